"""A refusal shows the part at fault and says truthfully whether it is convex."""

import numpy as np
import pytest
from forms import Model, make_data

from qmodel.errors import DataError, ModelError

UNSUPPORTED = "is convex, but qmodel cannot yet.*CVXPY"


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("norm2(X @ w - y)", r"norm2\(X @ w - y\) is convex.*sum_squares"),
        ("norm2(w - c)", UNSUPPORTED),
        ("tv(W)", UNSUPPORTED),
        ("sum(minimum(X @ w, 0))", "curves the wrong way"),
        ("norm2(w[:3]) + norm2(w[2:])", "groups in .* overlap.*CVXPY"),
        ("mixed_norm(W) + mixed_norm(W.T)", "overlap"),
        ("norm2(multiply(a, w))", "unequally"),
        ("mixed_norm(W) + normNuc(W)", "share a coefficient"),
        ("normNuc(X @ W)", UNSUPPORTED),
        ("normNuc(multiply(H, E))", "distinct coefficients under one scale"),
        ("sum(log_sum_exp(X @ W, axis=0))", UNSUPPORTED),
        ("sum(log_sum_exp(X @ W, axis=1)) + abs(b)", UNSUPPORTED),
        ("sum(log_sum_exp(multiply(H, X @ W), axis=1))", UNSUPPORTED),
        ("sum(log_sum_exp(X @ W, axis=1)) + tv(W[0])", "cannot yet combine"),
        ("sum(log_sum_exp(X @ W, axis=1)) + normNuc(W) + norm1(W)", "cannot yet combine"),
        ("-sum(log_sum_exp(X @ W, axis=1))", "negative weight"),
        ("log_sum_exp(X @ w)", UNSUPPORTED),
        ("norm_inf(w)", UNSUPPORTED),
        ("square(norm1(w))", UNSUPPORTED),
        ("sum(exp(abs(X @ w)))", "kink and a curve"),
        ("sum(power(X @ w, 3))", "defined for every margin"),
        ("sum(power(power(power(X @ w + 1, 30), 30), 30))", UNSUPPORTED),
        ("sum(sqrt(h + square(X @ w)))", "kink and a curve"),
        ("sum(sqrt(y + square(X @ w)))", "defined for every margin"),
        ("sum(exp(multiply(y, square(X @ w))))", "cannot be shown convex.*signs of its data"),
        ("sum(cosh(X @ w) - 0.51 * square(X @ w))", "other terms on its margins is not convex"),
        ("sum(cosh(X @ w) - 2 * lam * square(X @ w))", "cannot be shown convex"),
        ("y @ cosh(X @ w)", "negative weight"),
        # The dip is too shallow and too far out for any sample to show.
        ("sum(power(X @ w - 1e6, 4) - 1e-9 * square(X @ w - 1e6))", "not convex|cannot be shown"),
        ("sum(maximum(square(X @ w), 1))", UNSUPPORTED),
        ("sum(maximum(X @ w, Z @ v, 0))", UNSUPPORTED),
        ("-sum(log(X @ w))", "is concave, but qmodel cannot yet"),
        ("sum(log(1 + square(X @ w - y)))", r"log\(1 \+ square\(X @ w - y\)\) is not convex"),
        ("sum(sigmoid(X @ w))", "is not convex"),
        ("sum(sqrt(w))", "not convex.*concave and is minimised"),
        ("-norm2(w)", "negative weight"),
        ("-norm_inf(w)", "not convex.*convex and is maximised"),
        ("-norm1(X @ w)", "negative weight"),
        # Equal to a known loss on much of the line, but not on all of it.
        ("sum(minimum(square(X @ w), 1e12))", "cannot be shown convex"),
        ("sum(exp(2 * log(w)))", "cannot be shown convex"),
        ("sum(sqrt(w) ** 4)", "cannot be shown convex"),
        ("sum_squares(b * (X @ w) - y)", r"both operands of b \* \(X @ w\)"),
        ("w[1:] @ v", "both operands"),
        ("Maximize(sum_squares(X @ w - y))", "negative weight -1"),
        ("y @ logistic(X @ w)", r"logistic\(X @ w\).*negative weight"),
        ("sum_squares(X @ w) - lam * norm1(w)", r"norm1\(w\).*negative weight -0.3"),
        ("c @ square(w) - 9 * sum_squares(w)", "negative weight"),
        ("quad_form(w, P - 1.2 * D / 2)", "positive semidefinite"),
        ("sum(huber(X @ w, -lam))", "threshold -lam"),
        ("sum_squares(X @ w) + Parameter(name='mu') * norm1(w)", "mu has no value"),
        ("np.sum([square(X[i % 7] @ w - y[i % 7]) for i in range(10_000)])", r"X @ w - y"),
    ],
)
def test_objectives(objective, message):
    with pytest.raises(ModelError, match=message):
        Model(objective).recipe.bind()


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ("quad_form(w, P) <= 1", "not diagonal"),
        ("norm2(w - c) <= 1", UNSUPPORTED),
        ("norm2(X @ w) <= 1", UNSUPPORTED),
        ("norm1(w) <= b", UNSUPPORTED),
        ("norm1(w) + sum_squares(w) <= 1", UNSUPPORTED),
        ("norm(Variable((3, 9)), 2, axis=0) <= 1", "9 balls"),
        ("log(w) >= 1", UNSUPPORTED),
        ("norm1(w) <= 1, norm2(w[1:]) <= 1", "share a coefficient.*CVXPY"),
        ("norm2(w) >= 1", "not convex"),
        ("norm2(w) == 1", "not convex"),
        ("multiply(c - 9, abs(w)) <= 1", "not convex"),
        ("-lam * norm2(w) <= 1", "not convex"),
        ("b * w <= 1", r"cannot be shown convex, because of b \* w"),
        ("w", "compares expressions"),
    ],
)
def test_constraints(constraints, message):
    with pytest.raises(ModelError, match=message):
        Model("sum_squares(X @ w - y)", f"[{constraints}]").recipe.bind()


@pytest.mark.parametrize(
    ("name", "place", "objective", "constraints", "message"),
    [
        ("y", 2, "sum_squares(X @ w - y)", "", "y has NaN at entry 2"),
        ("Y", (3, 1), "sum_squares(X @ W - Y)", "", "Y has NaN at row 3, column 1"),
        ("X", (1, 2), "sum_squares(X @ w + Z @ v)", "", "X has NaN at row 1, column 2"),
        ("X", (1, 2), "sum(X @ w)", "", "X has NaN at row 1, column 2"),
        ("P", (0, 1), "quad_form(w, P)", "", "P has NaN at row 0, column 1"),
        ("a", 3, "norm1(w)", "w <= a", "a has NaN at entry 3"),
        ("a", 3, "sum_squares(X @ w - log(y))", "", r"log\(y\) has NaN"),
        ("a", 3, "np.inf * norm1(w)", "", "infinite"),
        ("a", 3, "sum_squares(X @ w / h)", "", "divides by h"),
    ],
)
def test_bad_numbers_are_located(name, place, objective, constraints, message):
    data = make_data()
    data[name] = data[name].copy()
    data[name][place] = np.nan
    with pytest.raises(DataError, match=message):
        Model(objective, f"[{constraints}]", data).recipe.bind()


def test_data_with_no_rows():
    with pytest.raises(DataError, match="data1 is empty"):
        Model("sum_squares(np.zeros((0, 4)) @ w)")

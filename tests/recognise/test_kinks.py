"""Piecewise-linear losses become blocks with one kink in each row."""

import numpy as np
import pytest
from forms import Model, assert_same_objective, assert_source_follows_new_data, cases, lines

from qmodel.errors import QModelWarning
from qmodel.functions.kink import KINK

R = "(y - X @ w - b)"
QUANTILES = f"""
    sum(0.5 * abs{R} + (lam - 0.5) * {R})
    0.5 * norm1{R} + (lam - 0.5) * sum{R}
    mean(lam * pos{R} + (1 - lam) * neg{R})
    0.3 * sum(pos{R}) + 0.7 * sum(pos(-{R}))
    0.3 * sum(pos{R}) + 0.7 * sum(pos(X @ w + b - y))
    k @ maximum(lam * {R}, (lam - 1) * {R})
    sum(maximum(0.3 * {R}, -0.7 * {R}))
    Maximize(sum(minimum(-0.3 * {R}, 0.7 * {R})))
    """
IN_PLACE = {
    1: QUANTILES.rstrip()
    + """
    norm1(X @ w - y) + lam * norm1(w)
    norm(multiply(k, X @ w + b - y), 1)
    mean(pos(1 - multiply(s, X @ w - b))) + sum_squares(w)
    h @ maximum(0, 1 - multiply(s, X @ w + y))
    sum(neg(multiply(s, X @ w) - 1))
    norm1(pos(X @ w - y))
    sum(maximum(X @ w, y))
    sum(maximum(multiply(k, X @ w), multiply(y, X @ w) + s))
    h @ abs(X @ w - y) + y @ (X @ w)
    sum(abs(multiply(h, X @ w) - y)) + k @ (X @ w)
    """,
    2: """
    sum(pos(abs(X @ w - y) - 0.5))
    k @ maximum(abs(X @ w + b - y) - lam, 0)
    sum(pos(abs(X @ w) - y))
    sum(pos(X @ w - y - lam) + pos(y - X @ w - lam))
    sum(maximum(X @ w - y, 2 * (X @ w), k))
    sum(maximum(multiply(s, X @ w), X @ w + y, multiply(h, X @ w) - 1))
    sum(maximum(X @ w, 2 * (X @ w) - 1, 4 * (X @ w) - 4))
    -sum(minimum(X @ w, 1, 3 - 2 * (X @ w)))
    """,
}
OTHERS = """
    sum_squares(alpha - y) + lam * tv(alpha)
    sum_squares(alpha - y) + norm1(diff(alpha, 2))
    sum_squares(X @ w - y) + norm1(S @ w) + norm1(w)
    norm1(w - c) + a @ pos(w - 1)
    norm1(y - b)
    norm1(X @ W - Y)
    sum(maximum(X @ w, Z @ v))
    -sum(minimum(w[1:], v))
    """


@pytest.mark.parametrize(("count", "text"), cases(IN_PLACE))
def test_kinks_on_the_callers_matrix(count, text):
    model = Model(text)
    form = model.recipe.bind()
    assert [block.loss for block in form.blocks] == [KINK] * count
    assert all(block.matrix is model.data["X"] for block in form.blocks)
    assert not form.regulariser.linear.any()
    assert_same_objective(model, form)
    assert_source_follows_new_data(text)


@pytest.mark.parametrize("text", lines(OTHERS))
def test_other_kinks(text):
    assert Model(text).recipe.bind().blocks[-1].loss is KINK
    assert_source_follows_new_data(text)


@pytest.mark.parametrize("text", lines(QUANTILES))
def test_a_quantile_has_its_two_slopes(text):
    (block,) = Model(text).recipe.bind().blocks
    slopes = np.sort([-block.scale * end for end in block.shape], axis=0)
    np.testing.assert_allclose(slopes[0] / slopes[1], -0.7 / 0.3)


def test_a_hinge_is_exactly_flat_on_one_side():
    (block,) = Model("mean(pos(1 - multiply(s, X @ w)))").recipe.bind().blocks
    assert [list(row) for row in (block.weight, *block.shape)] == [[1 / 7], [0], [1]]


def test_a_hinge_names_wrong_labels():
    with pytest.warns(QModelWarning, match="0 and 1"):
        Model("sum(pos(1 - multiply(h, X @ w)))").recipe.bind()

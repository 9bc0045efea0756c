"""The default grid starts at the smallest penalty that zeroes the penalised coefficients."""

import numpy as np
import pytest

import qmodel as qm

rng = np.random.default_rng(0)
N, P = 40, 6
X = rng.normal(size=(N, P)) + 0.5
y = X @ [1.0, -2.0, 0.0, 0.0, 0.5, 0.0] + 3.0 + rng.normal(size=N)
Y = np.column_stack([y, X[:, 2] - y, rng.normal(size=N)])
signs = np.where(y > np.quantile(y, 0.3), 1.0, -1.0)
row_weights = rng.uniform(0.0, 3.0, N)
charges = np.array([0.0, 2.0, 1.0, 0.5, 0.0, 1.0])
pulls = X.T @ (y - y.mean())  # on w = 0, with the intercept fitted


def leaves():
    return qm.Variable(P, name="w"), qm.Variable(name="b"), qm.Parameter(nonneg=True, name="lam")


def largest(objective, constraints=()):
    path = qm.Problem(objective, constraints).path("lam", count=2, min_ratio=0.98)
    return path.parameter_values[0], path


def squares(w, b):
    return qm.sum_squares(X @ w + b - y) / 2


CLOSED_FORMS = {
    "sum": (lambda w, b, lam: squares(w, b) + lam * qm.norm1(w), abs(pulls).max()),
    "mean": (lambda w, b, lam: squares(w, b) / N + lam * qm.norm1(w), abs(pulls).max() / N),
    "no intercept": (lambda w, b, lam: squares(w, 0) + lam * qm.norm1(w), abs(X.T @ y).max()),
    "elastic net": (
        lambda w, b, lam: squares(w, b) + lam * (0.3 * qm.norm1(w) + 0.7 * qm.sum_squares(w)),
        abs(pulls).max() / 0.3,
    ),
    "squared parameter": (
        lambda w, b, lam: squares(w, b) + lam**2 * qm.norm1(w),
        np.sqrt(abs(pulls).max()),
    ),
    "beside a fixed penalty": (
        lambda w, b, lam: squares(w, b) + (lam + 5) * qm.norm1(w),
        abs(pulls).max() - 5,
    ),
    "ridge around a point": (
        lambda w, b, lam: squares(w, b) + qm.sum_squares(w - 3) + lam * qm.norm1(w),
        abs(pulls + 6).max(),
    ),
    "row weights": (
        lambda w, b, lam: row_weights @ qm.square(X @ w + b - y) + lam * qm.norm1(w),
        2 * abs(X.T @ (row_weights * (y - np.average(y, weights=row_weights)))).max(),
    ),
    "groups": (
        lambda w, b, lam: squares(w, b) + lam * (qm.norm2(w[:2]) + 0.1 * qm.norm2(w[2:])),
        max(np.linalg.norm(pulls[:2]), 10 * np.linalg.norm(pulls[2:])),
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    model, expected = CLOSED_FORMS[name]
    top, path = largest(qm.Minimize(model(*leaves())))
    assert top == pytest.approx(expected, rel=1e-7)
    assert not path["w"][0].any() and path["w"][1].any()


def test_unpenalised_columns_are_fitted_first():
    w, b, lam = leaves()
    free = np.column_stack([X[:, charges == 0], np.ones(N)])
    residual = y - free @ np.linalg.lstsq(free, y)[0]
    top, path = largest(qm.Maximize(-squares(w, b) - lam * qm.norm1(qm.multiply(charges, w))))
    assert top == pytest.approx((abs(X.T @ residual)[charges > 0] / charges[charges > 0]).max())
    assert np.array_equal(path[w][0] != 0, charges == 0)


def test_a_sign_constraint_ignores_the_pull_against_it():
    w, b, lam = leaves()
    assert pulls.max() < -pulls.min()
    for penalty in (qm.norm1(w), qm.sum(w)):
        top, _ = largest(qm.Minimize(squares(w, b) + lam * penalty), [w >= 0, w <= 2])
        assert top == pytest.approx(pulls.max())


def test_logistic_loss_with_unbalanced_classes():
    w, b, lam = leaves()
    loss = qm.mean(qm.logistic(-qm.multiply(signs, X @ w + b)))
    top, path = largest(qm.Minimize(loss + lam * qm.norm1(w)))
    positive = signs > 0
    assert top == pytest.approx(abs(X.T @ (positive - positive.mean())).max() / N, rel=1e-6)
    assert not path[w][0].any()


@pytest.mark.parametrize(
    ("penalty", "dual_norm"),
    [
        (qm.normNuc, lambda G: np.linalg.norm(G, 2)),
        (lambda W: qm.mixed_norm(W, 2, 1), lambda G: np.linalg.norm(G, axis=1).max()),
    ],
)
def test_matrix_models(penalty, dual_norm):
    W, c, lam = qm.Variable((P, 3)), qm.Variable((1, 3)), qm.Parameter(name="lam")
    top, path = largest(qm.Minimize(qm.sum_squares(X @ W + c - Y) / 2 + lam * penalty(W)))
    assert top == pytest.approx(dual_norm(X.T @ (Y - Y.mean(axis=0))), rel=1e-6)
    assert path[W].shape == (2, P, 3)
    assert not path[W][0].any() and path[W][1].any()


NO_CLOSED_FORM = {
    "sparse groups": lambda w, b, lam: (
        squares(w, b) + lam * (qm.norm2(w[:3]) + qm.norm2(w[3:]) + qm.norm1(w)),
        [],
    ),
    "groups of fixed weight": lambda w, b, lam: (
        squares(w, b) + 20 * (qm.norm2(w[:3]) + qm.norm2(w[3:])) + lam * qm.norm1(w),
        [],
    ),
    "a ridge on the intercept": lambda w, b, lam: (
        squares(w, b) + lam * (qm.norm1(w) + qm.square(b)),
        [],
    ),
    "hinge": lambda w, b, lam: (
        qm.mean(qm.pos(1 - qm.multiply(signs, X @ w + b))) + lam * qm.norm1(w),
        [],
    ),
    "zero sum": lambda w, b, lam: (squares(w, b) + lam * qm.norm1(w), [qm.sum(w) == 0]),
}


@pytest.mark.parametrize("name", NO_CLOSED_FORM)
def test_the_first_value_zeroes_them_and_a_smaller_does_not(name):
    w, b, lam = leaves()
    objective, constraints = NO_CLOSED_FORM[name](w, b, lam)
    top, path = largest(qm.Minimize(objective), constraints)
    assert abs(path[w][0]).max() < 1e-7
    assert abs(path[w][1]).max() > 1e-4
    lam.value = top  # a cold start finds nothing better than the zeros
    cold = qm.Problem(qm.Minimize(objective), constraints).solve()
    assert cold == pytest.approx(path.values[0], rel=1e-7)


def test_a_bound_that_excludes_zero_holds_the_coefficient_at_the_bound():
    w, b, lam = leaves()
    top, path = largest(qm.Minimize(squares(w, b) + lam * qm.norm1(w)), [w[0] >= 0.25])
    residual = y - 0.25 * X[:, 0]
    assert top == pytest.approx(abs(X.T @ (residual - residual.mean())).max(), rel=2e-3)
    assert path[w][0].tolist() == [0.25, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda w, b, lam: squares(w, b) + lam * qm.sum_squares(w), "not the weight of an ℓ1"),
        (lambda w, b, lam: lam * squares(w, b) + qm.norm1(w), "not the weight of an ℓ1"),
        (lambda w, b, lam: squares(w, lam) + lam * qm.norm1(w), "also appears in a loss"),
        (lambda w, b, lam: squares(w, b) + (lam + 1e6) * qm.norm1(w), "however small"),
        (lambda w, b, lam: qm.sum_squares(X @ w + b - 3) + lam * qm.norm1(w), "however small"),
        (lambda w, b, lam: squares(w, b) + qm.tanh(lam) * qm.norm1(w), "no value of it"),
    ],
)
def test_values_are_asked_for_where_there_is_no_largest(model, reason):
    w, b, lam = leaves()
    with pytest.raises(qm.ModelError, match=f"no default grid for lam.*{reason}.*values="):
        qm.Problem(qm.Minimize(model(w, b, lam))).path(lam)
    assert lam.value is None

"""Paths and cross-validation against scikit-learn and closed forms."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.linear_model import LassoCV, lasso_path
from sklearn.model_selection import PredefinedSplit

import qmodel as qm

rng = np.random.default_rng(1)
N, P = 63, 12
X = rng.normal(size=(N, P))
y = X[:, :3] @ [2.0, -1.0, 0.5] + 1.0 + rng.normal(size=N)
VALUES = [3.0, 1.0, 0.3]


def leaves():
    return qm.Variable(P, name="w"), qm.Variable(name="b"), qm.Parameter(nonneg=True, name="lam")


def lasso(intercept=True, matrix=X):
    w, b, lam = leaves()
    loss = qm.mean(qm.square(matrix @ w + (b if intercept else 0) - y)) / 2
    return qm.Problem(qm.Minimize(loss + lam * qm.norm1(w)))


def refitted(folds, loss, penalty, shape, values):
    """The held-out losses that models written on each fold's own rows give."""
    table = []
    for fold in np.unique(folds):
        w, lam = qm.Variable(shape), qm.Parameter()
        problem = qm.Problem(qm.Minimize(loss(w, folds != fold) + lam * penalty(w)))
        table.append([])
        for lam.value in values:
            problem.solve(tol=1e-11)
            table[-1].append(float(loss(w, folds == fold).value))
    return np.transpose(table)


@pytest.mark.parametrize("matrix", [X, sp.csc_array(X)], ids=["dense", "sparse"])
def test_the_default_path_is_that_of_scikit_learn(matrix):
    path = lasso(intercept=False, matrix=matrix).path("lam", tol=1e-12)
    alphas, coefficients, _ = lasso_path(X, y, tol=1e-13)
    np.testing.assert_allclose(path.parameter_values, alphas)
    np.testing.assert_allclose(path["w"], coefficients.T, atol=1e-5)
    assert path.statuses == ["optimal"] * 100
    assert (path.gaps <= 1e-12 * path.values).all()


def test_cross_validation_is_that_of_scikit_learn():
    path = lasso().path("lam", cv=5, count=30, tol=1e-12)
    cv = path.cv
    theirs = LassoCV(alphas=path.parameter_values, cv=PredefinedSplit(cv.folds), tol=1e-13)
    errors = theirs.fit(X, y).mse_path_ / 2
    np.testing.assert_allclose(cv.fold_scores, errors, rtol=1e-5)
    np.testing.assert_allclose(cv.standard_errors, errors.std(axis=1, ddof=1) / 5**0.5, rtol=1e-4)
    assert cv.best_value == theirs.alpha_
    np.testing.assert_allclose(path["b"][cv.best_index], theirs.intercept_, rtol=1e-5)
    near = cv.scores <= cv.scores.min() + cv.standard_errors[cv.best_index]
    assert cv.one_se_value == path.parameter_values[near].max() > cv.best_value


def test_folds_are_even_and_seeded():
    first, again, other = (lasso().path("lam", [1], cv=4, seed=s).cv.folds for s in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert sorted(np.bincount(first)) == [15, 16, 16, 16]


def test_a_weight_on_the_loss_selects_the_same_model_as_its_inverse_on_the_penalty():
    w, b, C = leaves()
    loss = qm.mean(qm.square(X @ w + b - y)) / 2
    usual = lasso().path("lam", cv=3, count=15, tol=1e-12)
    problem = qm.Problem(qm.Maximize(-C * loss - qm.norm1(w)))
    turned = problem.path(C, 1 / usual.parameter_values, cv=3, tol=1e-12).cv
    np.testing.assert_allclose(turned.scores, -usual.cv.scores, rtol=1e-5)
    assert (turned.best_index, turned.one_se_index) == (usual.cv.best_index, usual.cv.one_se_index)


WEIGHTS, CLASSES = rng.uniform(0.5, 2.0, N), np.eye(3)[rng.integers(3, size=N)]


def weighted_sum(w, rows):
    return WEIGHTS[rows] @ qm.square(X[rows] @ w - y[rows]) * (WEIGHTS.sum() / WEIGHTS[rows].sum())


def likelihood(w, rows):
    z = X[rows] @ w
    return (qm.sum(qm.logistic(z)) - (y[rows] > 1) @ z) / rows.sum()


def hinge(w, rows):
    return qm.mean(qm.pos(1 - qm.multiply(np.sign(y[rows] - 1), X[rows] @ w)))


def multinomial(W, rows):
    Z = X[rows] @ W
    return (qm.sum(qm.log_sum_exp(Z, axis=1)) - qm.sum(qm.multiply(CLASSES[rows], Z))) / rows.sum()


@pytest.mark.parametrize(
    ("loss", "penalty", "shape"),
    [
        (weighted_sum, qm.norm1, P),
        (weighted_sum, qm.tv, P),
        (likelihood, qm.sum_squares, P),
        (hinge, qm.sum_squares, P),
        (multinomial, qm.sum_squares, (P, 3)),
    ],
)
def test_masks_give_what_fits_on_the_folds_own_rows_give(loss, penalty, shape):
    folds = np.array(["a", "b", "c"])[np.arange(N) % 5 % 3]
    w, lam = qm.Variable(shape), qm.Parameter()
    problem = qm.Problem(qm.Minimize(loss(w, np.ones(N, bool)) + lam * penalty(w)))
    scores = problem.path(lam, VALUES, cv=folds, tol=1e-11).cv.fold_scores
    np.testing.assert_allclose(scores, refitted(folds, loss, penalty, shape, VALUES), rtol=1e-4)


def test_the_problem_is_left_as_it_was():
    problem = lasso()
    w, lam = problem.var_dict["w"], problem.param_dict["lam"]
    lam.value = 0.2
    value, before, stats = problem.solve(), w.value.copy(), problem.solver_stats
    path = problem.path(lam, iter([1.0, 0.2]), solver="fista")
    assert (lam.value, problem.value, problem.solver_stats) == (0.2, value, stats)
    assert np.array_equal(w.value, before)
    assert path.values[1] == pytest.approx(value)
    assert np.array_equal(pickle.loads(pickle.dumps(path))["w"], path[w])


def test_a_parameter_in_the_data_and_a_matrix_variable():
    W, target = qm.Variable((P, 2)), qm.Parameter((N, 2))
    targets = rng.normal(size=(3, N, 2))
    path = qm.Problem(qm.Minimize(qm.sum_squares(X @ W - target))).path(target, targets, tol=1e-13)
    np.testing.assert_allclose(path[W], np.linalg.pinv(X) @ targets, atol=1e-5)
    assert "3 of 3 solves are optimal" in str(path)


def test_solves_that_fail_are_marked_and_share_one_warning():
    w, b, cap = qm.Variable(P), qm.Variable(), qm.Parameter(name="cap")
    problem = qm.Problem(qm.Minimize(qm.sum_squares(X @ w + b - y)), [w >= 0, w <= cap])
    with pytest.warns(qm.QModelWarning, match=r"2 of the 4 solves.*2 infeasible.*cap = -1") as told:
        path = problem.path(cap, [1, -1, -2, 0.5])
    assert len(told) == 1 and told[0].filename == __file__
    assert path.statuses == ["optimal", "infeasible", "infeasible", "optimal"]
    assert np.isnan(path[w][1]).all() and path[w][3].max() == 0.5


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda w, lam: qm.sum_squares(w - y[:P]) + lam * qm.tv(w), "no loss on the rows"),
        (
            lambda w, lam: qm.sum_squares(X @ w - y) + lam * qm.sum_squares(X[:9] @ w - y[:9]),
            "which rows to hold out",
        ),
        (lambda w, lam: qm.sum(qm.huber(X @ w - y, lam)), "lam changes the loss"),
        (
            lambda w, lam: qm.sum(qm.logistic(X @ w)) - (X.T @ (y > 0)) @ w + lam * qm.norm1(w),
            "linear term",
        ),
    ],
)
def test_cross_validation_is_refused_where_the_rows_are_unclear(model, reason):
    w, _, lam = leaves()
    with pytest.raises(qm.ModelError, match=f"cannot be cross-validated.*{reason}"):
        qm.Problem(qm.Minimize(model(w, lam))).path(lam, VALUES, cv=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "mu"}, "It has: lam"),
        ({"values": []}, "one or more values"),
        ({"values": 0.1}, "one or more values"),
        ({"values": [1, -1]}, "nonneg"),
        ({"values": [1], "count": 5}, "Give them or values"),
        ({"count": 1}, "count must be"),
        ({"min_ratio": 2}, "min_ratio must be"),
        ({"cv": 1}, "at least 2"),
        ({"cv": [0, 1]}, "each of the 63 rows"),
        ({"cv": np.zeros(N)}, "at least 2 folds"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(qm.QModelError, match=message):
        lasso().path(**{"parameter": "lam", **options})

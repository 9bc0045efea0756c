"""Inputs on which solvers tend to claim a wrong answer."""

import tracemalloc

import cvxpy
import models
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from models import SIGNS, TARGET, N, P, X, lasso, logistic
from sklearn.linear_model import Lasso

import qmodel as qm

SOME = [None, "ista", "qning-svrg", "catalyst-saga", "catalyst-miso", "cd", "isqa-lbfgs"]


def sklearn_lasso(A, y, lam):
    return Lasso(alpha=lam, fit_intercept=False, tol=1e-14, max_iter=100_000).fit(A, y).coef_


@pytest.mark.parametrize("solver", SOME)
@pytest.mark.parametrize(("x_scale", "y_scale"), [(1e-9, 1e-9), (1e9, 1), (1, 1e12), (1e-40, 1e30)])
def test_a_lasso_at_any_scale(solver, x_scale, y_scale):
    problem, w = lasso(X * x_scale, TARGET * y_scale, 0.05 * x_scale * y_scale)
    problem.solve(solver, max_passes=400)
    expected = sklearn_lasso(X, TARGET, 0.05)
    np.testing.assert_array_equal(w.value != 0, expected != 0)
    np.testing.assert_allclose(w.value * x_scale / y_scale, expected, atol=1e-3)


@pytest.mark.parametrize("solver", SOME)
def test_closed_forms(solver):
    least_squares = np.linalg.lstsq(X, TARGET)[0]
    for lam, weights in ((0.1, np.zeros(P)), (0.0, 1.0)):
        problem, w = lasso(X, TARGET, lam, weights)
        problem.solve(solver, max_passes=400)
        np.testing.assert_allclose(w.value, least_squares, atol=1e-3)
    problem, w = lasso(X, TARGET, 100.0, np.arange(P) > 2)
    problem.solve(solver, max_passes=400)
    np.testing.assert_allclose(w.value[:3], np.linalg.lstsq(X[:, :3], TARGET)[0], atol=1e-3)
    assert not w.value[3:].any()
    qm.Problem(qm.Minimize(qm.sum_squares(X @ w - TARGET) + 3 * qm.sum_squares(w))).solve(solver)
    ridge = np.linalg.solve(X.T @ X + 3 * np.eye(P), X.T @ TARGET)
    np.testing.assert_allclose(w.value, ridge, atol=1e-3)


@pytest.mark.parametrize("solver", SOME)
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_target(solver, level):
    problem, w = lasso(X, np.full(N, level), 0.1, intercept=True)
    assert problem.solve(solver, max_passes=600) == pytest.approx(0, abs=1e-14)
    assert not w.value.any()
    assert problem.var_dict["b"].value == pytest.approx(level)


def test_an_exact_fit_and_a_model_without_a_loss():
    w, truth = qm.Variable(P), np.arange(P) - 3.0
    for objective in (qm.sum_squares(X @ w - X @ truth), qm.sum_squares(w - truth)):
        problem = qm.Problem(qm.Minimize(objective))
        assert problem.solve(warm_start=False) <= problem.solver_stats.gap <= 1e-12
        np.testing.assert_allclose(w.value, truth, atol=1e-7)


@pytest.mark.parametrize("solver", [None, "qning-svrg", "cd"])
def test_an_unreachable_tolerance_ends_by_itself(solver):
    twins = np.c_[X, X[:, 1] * (1 + 1e-9)]
    problem, _ = lasso(twins, TARGET, 0.01)
    with pytest.warns(qm.QModelWarning, match="proved within"):
        value = problem.solve(solver, tol=1e-30)
    assert problem.status == "optimal_inaccurate"
    assert value == pytest.approx(lasso(X, TARGET, 0.01)[0].solve(), rel=1e-8)
    assert problem.solver_stats.gap < 1e-8
    assert problem.solver_stats.passes < 3000


@pytest.mark.parametrize("solver", [None, "lbfgs", "qning-svrg", "saga"])
def test_no_finite_minimiser(solver):
    shifted = X + np.sign(X[:, :1] + 1e-9) * np.eye(P)[0]
    separable = logistic(shifted, np.sign(shifted[:, 0]), 0.0)[0]
    one_class = logistic(X, np.ones(N), 0.1, intercept=True)[0]
    for problem in (separable, one_class):
        with pytest.warns(qm.QModelWarning, match="No finite minimiser"):
            problem.solve(solver, max_passes=2000)
        assert problem.status == "unbounded"


def test_unbounded_and_infeasible():
    w, A = qm.Variable(3), np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 1.0]])
    cases = [
        (qm.sum_squares(A @ w) + w[0], [], "unbounded"),
        (qm.sum(w), [w <= 1], "unbounded"),
        (qm.sum(w), [A @ w <= 1], "unbounded"),
        (qm.sum_squares(w), [w >= 1, w <= 0], "infeasible"),
        (qm.sum_squares(w), [A @ w <= -1, w >= 0], "infeasible"),
        (w[0], [A[:1] @ w == 1, A[:1] @ w == 2], "infeasible"),
    ]
    for objective, constraints, status in cases:
        problem = qm.Problem(qm.Minimize(objective), constraints)
        value = models.solve_quietly(problem, max_passes=3000)
        assert (problem.status, w.value) == (status, None), problem
        assert value == (np.inf if status == "infeasible" else -np.inf)


def test_huge_margins_do_not_overflow():
    offsets = 1000.0 * np.sign(np.sin(np.arange(N)))

    def model(m):
        w = m.Variable(P)
        rows = m.logistic(-m.multiply(SIGNS, X @ w + offsets))
        return m.Problem(m.Minimize(m.sum(rows) / N + m.sum_squares(w)))

    assert model(qm).solve() == pytest.approx(models.reference(model(cvxpy)), rel=1e-7)


@pytest.mark.parametrize("solver", [None, "isqa-newton"])
def test_poisson_with_a_large_column(solver):
    def fit(A):
        w = qm.Variable(P)
        z = A @ w + qm.Variable()
        loss = qm.mean(qm.exp(z) - qm.multiply(models.COUNTS, z))
        return qm.Problem(qm.Minimize(loss)).solve(solver, max_passes=100)

    large = X.copy()
    large[:, 0] = 1e4 * large[:, 0] + 5e4
    assert fit(large) == pytest.approx(fit(X), rel=1e-8)


def test_a_sum_a_mean_and_a_maximum_have_the_same_solution():
    w = qm.Variable(P)
    base, bound = qm.mean(qm.square(X @ w - TARGET)) + 0.05 * qm.norm1(w), w <= 0.2
    value = qm.Problem(qm.Minimize(base), [bound]).solve()
    solution, dual = w.value, bound.dual_value
    assert dual.max() > 0
    for factor in (N, 3, -1):
        problem = qm.Problem((qm.Minimize if factor > 0 else qm.Maximize)(factor * base), [bound])
        assert problem.solve(warm_start=False) == pytest.approx(factor * value)
        np.testing.assert_allclose(w.value, solution, atol=1e-6)
        np.testing.assert_allclose(bound.dual_value, abs(factor) * dual, rtol=1e-5)
        models.solve_quietly(problem, "ista", max_passes=3, warm_start=False)
        error = abs(problem.value - factor * value)
        assert error <= problem.solver_stats.gap <= 1e3 * error


def test_a_huge_penalty_leaves_the_log_odds_under_every_method():
    w, b, y = qm.Variable(P), qm.Variable(), np.r_[np.ones(90), -np.ones(10)]
    loss = qm.mean(qm.logistic(-qm.multiply(y, X[:100] @ w + b)))
    problem = qm.Problem(qm.Minimize(loss + 1e3 * qm.norm1(w)))
    for name in [None, *models.applicable(problem, models.NAMES)]:
        problem.solve(name, warm_start=False, max_passes=1000)
        assert not w.value.any(), name
        assert b.value == pytest.approx(np.log(9), abs=1e-3), name


@pytest.mark.parametrize("labels", [(0, 1), (1, 2)])
def test_other_labels_in_a_margin_loss_are_solved_as_written(labels):
    y = np.where(SIGNS > 0, labels[1], labels[0]).astype(float)
    with pytest.warns(qm.QModelWarning, match=f"{labels[0]}.*{labels[1]}"):
        value = logistic(X, y, 0.1)[0].solve()
    assert value == pytest.approx(models.reference(logistic(X, y, 0.1, m=cvxpy)[0]), rel=1e-7)


@pytest.mark.parametrize("regulariser", ["ridge", "l1", "sign", "l1 ball"])
def test_a_start_at_the_optimum_stops_at_once(regulariser):
    solved, problem = models.build("logistic", regulariser), models.build("logistic", regulariser)
    solved.solve("qning-svrg")
    for name in [None, *models.applicable(problem, models.NAMES)]:
        for key, variable in problem.var_dict.items():
            variable.value = solved.var_dict[key].value
        problem.solve(name, tol=1e-7)
        assert problem.solver_stats.passes == 0, name


def test_zeros_and_bounds_are_exact_under_every_method():
    Q = np.linalg.qr(np.random.default_rng(1).standard_normal((N, P)))[0] * np.sqrt(N)
    truth = np.r_[3.0, -2.0, 1.5, np.full(P - 3, 0.1)]
    sparse, w = lasso(Q, Q @ truth, 0.5)
    for name in [None, *models.applicable(sparse, models.NAMES)]:
        sparse.solve(name, warm_start=False)
        assert w.value[3:].tobytes() == np.zeros(P - 3).tobytes(), name
        np.testing.assert_allclose(w.value[:3], [2.5, -1.5, 1.0], atol=1e-3)
    truth = np.where(np.arange(P) % 2, 2.0, 0.05)
    boxed = qm.Problem(qm.Minimize(qm.sum_squares(Q @ w - Q @ truth)), [w >= -0.1, w <= 0.3])
    for name in [None, *models.applicable(boxed, models.CORE)]:
        boxed.solve(name, warm_start=False)
        assert (w.value[1::2] == 0.3).all(), name


@pytest.mark.parametrize("regulariser", ["l1 ball", "l2 ball", "simplex"])
def test_a_start_far_outside_a_set_is_projected_to_a_finite_value(regulariser):
    problem = models.build("logistic", regulariser)
    problem.var_dict["w"].value = 1e3 * np.sin(np.arange(P))
    value = models.solve_quietly(problem, max_passes=0)
    assert value == pytest.approx(problem.objective.value)
    assert all(np.max(c.violation()) <= 2e-16 for c in problem.constraints)


@pytest.mark.parametrize("penalty", ["ridge", "l1", "none", "l1 ball"])
@pytest.mark.parametrize("trouble", ["tidy", "large column", "weights", "collinear"])
def test_the_automatic_choice_copes_with_untidy_data(trouble, penalty):
    rng = np.random.default_rng(2)
    A, weights = (rng.random((400, 8)) < 0.3).astype(float), np.ones(400)
    y = np.sign(A @ rng.standard_normal(8) + 2 * rng.standard_normal(400))
    if trouble == "large column":
        A[:, 0] = 1e5 + 100 * rng.standard_normal(400) + 50 * y
    elif trouble == "weights":
        weights = 500 * rng.random(400) ** 6 * (rng.random(400) < 0.9)
    elif trouble == "collinear":
        A[:, 0], A[:, 3] = A[:, 1] + A[:, 2], 1 - A[:, 4]

    def model(m, A):
        w = m.Variable(8)
        total = weights @ m.logistic(-m.multiply(y, A @ w + m.Variable())) / weights.sum()
        extra = {"ridge": 1e-3 * m.sum_squares(w), "l1": 3e-3 * m.norm1(w)}.get(penalty, 0)
        return m.Problem(m.Minimize(total + extra), [m.norm1(w) <= 1] * (penalty == "l1 ball"))

    expected = models.reference(model(cvxpy, A - A.mean(axis=0)))
    assert model(qm, A).solve(max_passes=60) == pytest.approx(expected, rel=1e-7)


def storages(A, folder):
    mapped = np.lib.format.open_memmap(folder / "X.npy", "w+", float, A.shape)
    mapped[:] = A
    coo, wide = sp.coo_array(A), sp.csr_array(A)
    halves = np.tile(coo.data / 2, 2), (np.tile(coo.row, 2), np.tile(coo.col, 2))
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    yield from (A, np.asfortranarray(A), np.repeat(A, 2, axis=1)[:, ::2], mapped)
    yield from (sp.csr_matrix(A), sp.csc_array(A), sp.coo_array(halves, shape=A.shape), wide)
    yield from (A.astype(kind) for kind in (np.float32, np.int8, bool))
    yield qm.Constant(pd.DataFrame(A))


@pytest.mark.parametrize(("rows", "solver"), [(60, None), (12_000, None), (12_000, "saga")])
def test_every_storage_gives_one_answer_and_is_left_unchanged(rows, solver, tmp_path):
    rng = np.random.default_rng(3)
    A = (rng.random((rows, P)) < 0.4).astype(float)
    y = A @ np.sin(np.arange(P)) + rng.standard_normal(rows)
    expected, kept = sklearn_lasso(A, y, 0.02), y.copy()
    for stored in storages(A.copy(), tmp_path):
        before = stored.data.copy() if sp.issparse(stored) else None
        problem, w = lasso(stored, y, 0.02)
        problem.solve(solver)
        np.testing.assert_allclose(w.value, expected, atol=1e-3)
        after = stored.value if isinstance(stored, qm.Constant) else stored
        np.testing.assert_array_equal(*((after, A) if before is None else (stored.data, before)))
    np.testing.assert_array_equal(y, kept)


@pytest.mark.parametrize("solver", SOME)
def test_degenerate_shapes(solver):
    holes = X[:40].copy()
    holes[:, 2], holes[5] = 0, 0
    for A in (holes, X[1:2] + 1, X[:40, :1], np.zeros((4, 3))):
        y = TARGET[: len(A)]
        expected = models.reference(lasso(A, y, 0.01, m=cvxpy)[0])
        assert lasso(A, y, 0.01)[0].solve(solver) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("store", [np.array, sp.csc_array])
def test_a_value_that_is_not_finite_is_named_with_its_place(bad, store):
    A = X.copy()
    A[7, 3] = bad
    with pytest.raises(qm.DataError, match=f"features has {bad} at row 7, column 3"):
        lasso(qm.Constant(store(A), name="features"), TARGET, 0.1)[0].solve()
    with pytest.raises(qm.DataError, match=r"target.*7"):
        lasso(X, qm.Constant(A[:, 3], name="target"), 0.1)[0].solve()


def test_no_rows_is_refused():
    with pytest.raises(qm.QModelError):
        qm.Problem(qm.Minimize(qm.mean(qm.square(np.zeros((0, 3)) @ qm.Variable(3))))).solve()


def peak_bytes(task):
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_large_sparse_model_is_never_made_dense():
    rng, rows, p = np.random.default_rng(4), 100_000, 20_000
    parts = rng.standard_normal(10 * rows), rng.integers(p, size=10 * rows, dtype=np.int32)
    A = sp.csr_array((*parts, np.arange(0, 10 * rows + 1, 10, dtype=np.int32)), shape=(rows, p))
    A.sum_duplicates()
    w, y = qm.Variable(p), qm.Parameter(rows, value=A[:, :300].sum(axis=1) + rng.random(rows))
    problem = qm.Problem(qm.Minimize(qm.sum_squares(A @ w - y) + 30 * qm.norm1(w[10:])))
    problem.solve(max_passes=200)
    peak = peak_bytes(lambda: problem.solve(warm_start=False))
    assert peak < 4 * (A.data.nbytes + A.indices.nbytes)


def test_pythons_sum_over_many_rows_is_refused_with_the_vector_form():
    w, A = qm.Variable(3), np.ones((10_000, 3))
    with pytest.raises(qm.ModelError, match="X @ w"):
        qm.Problem(qm.Minimize(sum(qm.square(row @ w - 1) for row in A))).solve()

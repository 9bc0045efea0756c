"""The code that only large data runs: small dense matrices go through BLAS instead."""

import cvxpy
import models
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import expit

import qmodel as qm
from qmodel.backends import design, oracles, threads
from qmodel.backends.base import OracleBase
from qmodel.functions.losses import SQUARE
from qmodel.methods.isqa import face, newton
from qmodel.methods.linear_solve import Cholesky
from qmodel.methods.outer.opening import OpenedQNing


@pytest.fixture(autouse=True)
def nothing_is_small(monkeypatch):
    monkeypatch.setattr(design, "SMALL_BYTES", 0)


@pytest.mark.parametrize("regulariser", ["ridge", "l1", "sign", "box", "groups"])
@pytest.mark.parametrize("loss", ["squared", "logistic", "huber"])
def test_the_kernels_reach_the_optimum(loss, regulariser):
    problem = models.build(loss, regulariser)
    assert problem.solve() == pytest.approx(models.optimum(loss, regulariser), rel=2e-8)
    assert problem.status == "optimal"
    assert problem.solver_stats.passes < 200


STORAGES = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "single": lambda X: X.astype(np.float32),
    "sparse": sp.csr_array,
}


@pytest.mark.parametrize("storage", STORAGES)
def test_products_are_numpys(storage):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((37, 70)).astype(np.float32).astype(float), rng.standard_normal(37)
    fit = qm.sum_squares(STORAGES[storage](X) @ qm.Variable(70) + qm.Variable() - y)
    oracle = oracles.oracle_for(qm.Problem(qm.Minimize(fit))._recipe.bind())
    A, D = np.c_[X, np.ones(37)], rng.random(37) * (rng.random(37) < 0.8)
    for x in (rng.standard_normal(71), np.eye(71)[5] + np.eye(71)[70], np.zeros(71)):
        point = oracle.evaluate(x)
        assert point.loss == pytest.approx(np.sum((A @ x - y) ** 2))
        np.testing.assert_allclose(point.gradient, 2 * A.T @ (A @ x - y), atol=1e-11)
        np.testing.assert_allclose(oracle.hessian_times(D, x), A.T @ (D * (A @ x)), atol=1e-11)
    np.testing.assert_allclose(oracle.correlate_each([D, y]), np.array([D, y]) @ A, atol=1e-12)
    np.testing.assert_allclose(oracle.squares(D, x + 1)[1], D @ A**2)
    for chosen in (np.arange(71), np.arange(0, 71, 2), np.arange(3, 9), np.arange(66, 71)):
        exact = A[:, chosen].T @ (D[:, None] * A[:, chosen])
        np.testing.assert_allclose(oracle.hessian(D, chosen), exact, atol=1e-12)
        np.testing.assert_allclose(oracle.hessian(D, chosen, rough=True), exact, atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_both_walks_end_at_the_least_point_of_their_last_face(seed):
    rng = np.random.default_rng(seed)
    A, slope, ends = rng.standard_normal((12, 8)), 4 * rng.standard_normal(8), rng.random(8) / 3
    H, z, by_kernel = A.T @ A, np.zeros(8), np.zeros(8)
    face._walk_by_new_factors(H, slope, -ends, ends, z)
    factor = Cholesky(H.copy())
    oracle = OracleBase(SQUARE, models.build("squared", "l1")._recipe.bind().regulariser, 1)
    arrays = factor.upper, factor.scale, slope, -ends, ends, by_kernel, np.empty(8)
    oracle.on_vectors(face.walk_face)(*arrays)
    free = np.abs(z) < ends
    assert 0 < free.sum() < 8
    np.testing.assert_allclose((H @ z + slope)[free], 0, atol=1e-10)
    np.testing.assert_allclose(by_kernel, z, atol=1e-10)


def test_the_forecasts_know_the_layout():
    def cost(X, solver):
        w = qm.Variable(models.P)
        plan = qm.Problem(qm.Minimize(qm.sum_squares(X @ w - 1) + qm.sum_squares(w))).plan(solver)
        return plan._method.forecast(plan._profile).cost

    by_rows, by_columns = models.X, np.asfortranarray(models.X)
    assert cost(by_rows, "saga") < cost(by_columns, "saga")
    assert cost(by_rows, "cd") > cost(by_columns, "cd")


@pytest.mark.parametrize("loss", ["squared hinge", "huber"])
def test_products_that_skip_flat_rows(loss):
    problem = models.build(loss, "ridge", sparse=True)
    oracle = oracles.oracle_for(problem._recipe.bind())
    D, v = models.WEIGHTS * (models.SIGNS > 0), np.arange(models.P, dtype=float)
    np.testing.assert_allclose(oracle.hessian_times(D, v), models.X.T @ (D * (models.X @ v)))


def test_a_working_set_of_groups_and_single_coefficients():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, 900))
    y = X[:, [0, 1, 2, 700]].sum(axis=1)

    def build(m):
        w = m.Variable(900)
        groups = m.mixed_norm(m.reshape(w[:600], (200, 3), order="C"), 2, 1)
        fit = m.sum_squares(X @ w + m.Variable() - y)
        return m.Problem(m.Minimize(fit + 4 * groups + 3 * m.norm1(w[300:])))

    problem = build(qm)
    value = problem.solve(qm.ISQA(working_set=True))
    assert value == pytest.approx(models.reference(build(cvxpy)), rel=2e-8)
    assert problem.status == "optimal"


def very_wide(rows=300, columns=40_000):
    """Vectors of this length are large enough for numpy to reuse temporaries."""
    rng = np.random.default_rng(0)
    X = sp.random(rows, columns, 0.003, "csr", float, rng)
    return X, np.sign(rng.standard_normal(rows))


@pytest.mark.parametrize("solver", [None, "isqa-newton", "sdca", "qning-sdca", "lbfgs"])
def test_very_wide_ridge_regression_meets_its_closed_form(solver):
    (X, y), w = very_wide(), qm.Variable(40_000)
    problem = qm.Problem(qm.Minimize(qm.sum_squares(X @ w - y) + 0.5 * qm.sum_squares(w)))
    problem.solve(solver, max_passes=400, tol=1e-10)
    exact = X.T @ np.linalg.solve((X @ X.T).toarray() + 0.5 * np.eye(len(y)), y)
    assert problem.status == "optimal"
    np.testing.assert_allclose(w.value, exact, atol=1e-5)


@pytest.mark.parametrize("ridge", [1e-2, 1e-4])
def test_sdca_takes_long_steps_on_a_logistic_loss(ridge):
    (X, y), w = very_wide(), qm.Variable(40_000)
    loss = qm.sum(qm.logistic(-qm.multiply(y, X @ w)))
    problem = qm.Problem(qm.Minimize(loss + ridge / 2 * qm.sum_squares(w)))
    problem.solve("sdca", max_passes=60)
    assert problem.status == "optimal"
    slopes = -y * expit(-y * (X @ w.value))
    np.testing.assert_allclose(ridge * w.value, -X.T @ slopes, atol=1e-3 * np.abs(slopes).max())


@pytest.mark.parametrize("shared", [0.0, 3.0])
def test_the_opening_hands_over_to_qning_only_if_rows_are_alike(shared):
    (X, y), w = very_wide(), qm.Variable(40_000)
    X = sp.vstack([X, X + shared * X[::-1]] if shared else [X], format="csr")
    y = np.resize(y, X.shape[0])
    problem = qm.Problem(qm.Minimize(qm.sum_squares(X @ w - y) + qm.sum_squares(w)))
    problem.solve(OpenedQNing(), max_passes=600)
    exact = y @ np.linalg.solve((X @ X.T).toarray() + np.eye(len(y)), y)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(exact, rel=1e-8))
    assert ("unit steps" in problem.solver_stats.extra_stats) == bool(shared)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("storage", ["rows", "strided", "single"])
def test_sweeps_on_gathered_columns_reach_the_optimum(loss, storage, monkeypatch):
    monkeypatch.setattr(newton, "LARGEST_MATRIX", 0)
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((70, 900)).astype(np.float32), np.sign(rng.standard_normal(70))

    def problem(m, X):
        w = m.Variable(900)
        z = X @ w + m.Variable()
        fit = m.sum_squares(z - y) if loss == "squared" else m.sum(m.logistic(-m.multiply(y, z)))
        return m.Problem(m.Minimize(fit + 4 * m.norm1(w)))

    ours = problem(qm, STORAGES[storage](X.astype(float)))
    ours.solve(qm.ISQA(working_set=True), max_passes=200)
    assert ours.status == "optimal"
    assert ours.value == pytest.approx(problem(cvxpy, X).solve(solver="CLARABEL"), rel=1e-7)


@pytest.mark.parametrize(
    ("is_constrained", "solver"), [(False, "qning-sdca"), (True, "isqa-newton")]
)
def test_a_hinge_loss_on_wide_sparse_data_goes_to_the_dual(is_constrained, solver):
    X, y = very_wide(columns=5000)

    def problem(m):
        w = m.Variable(5000)
        objective = m.sum(m.pos(1 - m.multiply(y, X @ w))) + 2 * m.sum_squares(w)
        return m.Problem(m.Minimize(objective), [m.sum(w) == 1] if is_constrained else [])

    ours = problem(qm)
    assert ours.solve() == pytest.approx(problem(cvxpy).solve(solver="CLARABEL"), rel=1e-7)
    assert (ours.status, ours.solver_stats.solver_name) == ("optimal", solver)
    assert ours.solver_stats.passes < 1000


@pytest.mark.parametrize("cores", [1, 2, 5])
def test_pieces_cover_the_rows_and_come_back_in_order(cores, monkeypatch):
    monkeypatch.setattr(threads, "core_count", lambda: cores)
    ranges = threads.pieces(100_003, 1e9)
    assert len(ranges) == (8 * cores if cores > 1 else 1)
    np.testing.assert_array_equal(np.hstack(threads.run_each(np.arange, ranges)), range(100_003))
    with pytest.raises(ZeroDivisionError):
        threads.run_each(lambda first, last: 1 / (100_003 - last), ranges)

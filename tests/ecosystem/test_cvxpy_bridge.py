"""solve(method="qmodel") on real CVXPY problems."""

import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import qmodel as qm
from qmodel.cvxpy import translate

rng = np.random.default_rng(4)
X, y = rng.normal(size=(20, 3)), rng.normal(size=20)


def variable(shape, name):
    return cp.Variable(shape, name=name, value=rng.normal(size=shape))


w, b, W, S = variable(3, "w"), variable((), "b"), variable((3, 2), "W"), variable((3, 3), "S")
row, column, c = variable((1, 2), "row"), variable((3, 1), "column"), variable(2, "c")
lam = cp.Parameter(nonneg=True, value=0.7, name="lam")

# fmt: off
EXPRESSIONS = [
    X @ w + b - y, X @ W + c, X @ W + row, X @ W - b, sp.csr_array(X) @ w, w @ X.T, w / lam,
    cp.multiply(y[:, None], X @ W), cp.multiply(X, w), column + row, cp.promote(b, (3,)) + 1,
    np.ones((3, 1)) @ row + 2, column @ np.ones((1, 2)) + np.ones((3, 1)) @ row,
    w[1:], w[::-1], w[-1], w[None, :], w[[2, 0]], w[np.array([True, False, True])], W[0], W[:, 1],
    W[[0, 1], [1, 1]], W.T, cp.vec(W, order="C"), cp.reshape(W, (2, 3), order="F"),
    cp.hstack([w, b]), cp.vstack([w, w]), cp.bmat([[W, W]]), cp.concatenate([W, row]),
    cp.concatenate([W, column], axis=1), cp.concatenate([W, w], axis=None),
    cp.diag(w), cp.diag(S, 1), cp.trace(S), cp.outer(w, y), cp.cumsum(W, axis=1), cp.diff(w, 2),
    cp.sum(W, axis=0, keepdims=True), cp.mean(W, axis=1), cp.vdot(X[:3, :2], W), cp.var(w),
    cp.sum(cp.vec(W, order="F"), keepdims=True), cp.sum_squares(W), cp.quad_over_lin(w, lam),
    cp.quad_form(w, cp.psd_wrap(X.T @ X)), w**4, cp.sqrt(lam) * w, 2**w, cp.huber(w, lam),
    cp.pos(w), cp.neg(w), cp.abs(w), cp.scalene(w, 1, 2), cp.maximum(w, b, 0.1), cp.minimum(w, 0),
    cp.logistic(w), cp.log(cp.exp(w)), cp.log1p(cp.exp(w)), cp.log_sum_exp(W, axis=1),
    cp.norm(w), cp.norm(column, 1), cp.norm(W, "fro"), cp.norm(W, "nuc"), cp.norm(W, 2, axis=1),
    cp.norm1(W), cp.norm_inf(w), cp.pnorm(w, 3), cp.mixed_norm(W, 2, 1), cp.tv(w),
    cp.entr(lam) * w, cp.max(X) * w,
]
# fmt: on


@pytest.mark.parametrize("k", range(len(EXPRESSIONS)))
def test_a_translation_has_the_same_shape_and_value(k):
    expression = EXPRESSIONS[k]
    ours = translate(cp.Problem(cp.Minimize(0), [expression <= 0])).constraints[0].args[0]
    assert ours.shape == expression.shape
    value = ours.value.toarray() if sp.issparse(ours.value) else ours.value
    np.testing.assert_allclose(value, expression.value)


def test_the_solver_works_on_the_array_that_cvxpy_holds():
    matrix, x, offset = cp.Constant(X), cp.Variable(3), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.mean(cp.square(y - matrix @ x - offset))))
    (block,) = translate(problem)._recipe.bind().blocks
    assert np.shares_memory(block.matrix, matrix.value)


def test_parameters_are_read_at_each_solve():
    x, target, cap = cp.Variable(3), cp.Parameter(20), cp.Parameter(nonneg=True)
    z = cp.Variable(3, bounds=[None, cap])
    loss = cp.sum_squares(X @ x - target) + cp.entr(cap) * cp.sum(x) + cp.sum_squares(z - 1)
    problem = cp.Problem(cp.Minimize(loss))
    with pytest.raises(qm.ModelError, match="has no value"):
        problem.solve(method="qmodel")
    for target.value, cap.value in ((y, 0.1), (-2 * y, 0.5)):
        value = problem.solve(method="qmodel", tol=1e-12)
        best = np.linalg.solve(X.T @ X, X.T @ target.value - cp.entr(cap).value / 2)
        np.testing.assert_allclose(x.value, best, atol=1e-5)
        np.testing.assert_allclose(z.value, cap.value)
        assert value == problem.value == pytest.approx(loss.value)


def test_options_and_statistics():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X @ x - y)))
    with pytest.warns(qm.QModelWarning, match="user_limit"):
        problem.solve(method="qmodel", solver="ista", max_passes=2)
    assert problem.status == cp.USER_LIMIT and x.value is not None
    problem.solve(method="qmodel", solver="fista")
    stats = problem.solver_stats
    assert (problem.status, stats.solver_name) == (cp.OPTIMAL, "fista")
    assert stats.num_iters == len(stats.extra_stats["history"]) and stats.solve_time > 0
    with pytest.raises(qm.SolverError, match="no option gp"):
        problem.solve(method="qmodel", gp=True)
    with pytest.raises(qm.SolverError, match="SCS"):
        problem.solve(method="qmodel", solver=cp.SCS)
    alive = weakref.ref(problem)
    del problem
    gc.collect()
    assert alive() is None


@pytest.mark.filterwarnings("ignore::qmodel.QModelWarning")
def test_infeasible_and_unbounded():
    x = cp.Variable(3, value=np.ones(3))
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.NonNeg(x - 1), x <= 0])
    assert (problem.solve(method="qmodel"), problem.status) == (-np.inf, cp.INFEASIBLE)
    assert x.value is None
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x >= 0])
    assert (problem.solve(method="qmodel"), problem.status) == (np.inf, cp.UNBOUNDED)


@pytest.mark.parametrize(
    ("objective", "constraints", "name"),
    [
        (-cp.sum(cp.entr(w)), [], r"function entr, in entr\(w\)"),
        (cp.max(w), [], "function max"),
        (-cp.geo_mean(w), [], "function geo_mean"),
        (cp.quad_over_lin(w, b), [], "function quad_over_lin"),
        (cp.norm(X @ w - y), [], "norm2"),
        (cp.trace(S), [S >> 0], "semidefinite"),
        (b, [cp.SOC(b, w)], "second-order cone"),
        (cp.sum(cp.Variable(2, integer=True)), [], "integer"),
        (cp.sum(cp.Variable((2, 2, 2))), [], "two axes"),
    ],
)
def test_what_is_outside_is_refused_by_name(objective, constraints, name):
    with pytest.raises(qm.ModelError, match=name):
        cp.Problem(cp.Minimize(objective), constraints).solve(method="qmodel")

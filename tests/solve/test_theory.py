"""Constants against the published formulas, and algorithms that must coincide."""

import math

import cvxpy
import models
import numpy as np
import pytest
import scipy.sparse as sp

import qmodel as qm
from qmodel import solving
from qmodel.functions.elementary import any_log, any_log1p, exp, log, log1p_of_fraction
from qmodel.methods.inner.gradient_steps import GradientSteps

UNIT_ROWS = models.X[np.abs(models.X).sum(axis=1) > 0]
UNIT_ROWS = UNIT_ROWS / np.linalg.norm(UNIT_ROWS, axis=1, keepdims=True)
n, MU = len(UNIT_ROWS), 1e-4
LABELS = models.SIGNS[:n]


def values(problem, solver, passes):
    models.solve_quietly(problem, solver, tol=0, max_passes=passes, warm_start=False)
    return np.array([record.value for record in problem.solver_stats.history])


@pytest.mark.parametrize("inner", ["svrg", "saga", "miso"])
def test_kappa_for_incremental_methods(inner):
    problem, L = models.logistic(UNIT_ROWS, LABELS, MU)[0], 0.25 + MU
    catalyst, qning = problem.plan(f"catalyst-{inner}"), problem.plan(f"qning-{inner}")
    assert (catalyst.outer, catalyst.inner, catalyst.n, catalyst.p) == ("catalyst", inner, n, 12)
    assert (catalyst.L, catalyst.mu) == pytest.approx((L, MU))
    assert catalyst.kappa == pytest.approx((L - MU) / (n + 1) - MU)
    assert qning.kappa == pytest.approx(L / (2 * n))


def test_kappa_for_full_gradients_and_coordinates():
    problem = models.logistic(UNIT_ROWS, LABELS, MU)[0]
    L = np.linalg.norm(UNIT_ROWS, 2) ** 2 / (4 * n) + MU
    assert problem.plan("catalyst-ista").kappa == pytest.approx(L - 2 * MU, rel=1e-3)
    assert problem.plan("qning-ista").kappa == pytest.approx(L, rel=1e-3)
    along_one = (UNIT_ROWS**2).sum(axis=0).max() / (4 * n) + MU
    assert problem.plan("catalyst-cd").kappa == pytest.approx(along_one - 2 * MU)
    assert problem.plan(qm.QNing(qm.SVRG(), kappa=0.3)).kappa == 0.3


def test_constants_are_in_the_units_written():
    mean = models.logistic(UNIT_ROWS, LABELS, MU)[0]
    total = qm.Problem(qm.Maximize(-n * mean.objective.expr))
    for name in ("L", "mu", "kappa"):
        plans = (getattr(problem.plan("catalyst-saga"), name) for problem in (total, mean))
        assert next(plans) == pytest.approx(n * next(plans))


def test_uneven_rows_are_sampled_by_their_smoothness():
    problem = models.logistic(models.X, models.SIGNS, MU)[0]
    norms = (models.X**2).sum(axis=1) / 4
    assert pytest.approx(norms.mean() + MU) == problem.plan("svrg").L
    assert pytest.approx(norms.max() + MU) == problem.plan(qm.SVRG(sampling="uniform")).L


def test_catalyst_steps_aside_where_it_cannot_help():
    problem = models.logistic(UNIT_ROWS, LABELS, 0.1)[0]
    plan = problem.plan("catalyst-svrg")
    assert (plan.solver_name, plan.outer, plan.kappa) == ("svrg", None, None)
    problem.solve("catalyst-svrg")
    assert problem.solver_stats.solver_name == "svrg"


def test_acceleration_pays_on_an_ill_conditioned_problem():
    problem = models.logistic(UNIT_ROWS, LABELS, 1e-5)[0]
    problem.solve("catalyst-miso", max_passes=200)
    with pytest.warns(qm.QModelWarning, match="user_limit"):
        problem.solve("miso", max_passes=200, warm_start=False)


def test_qning_without_its_quasi_newton_step_is_the_proximal_point_method():
    A, y, kappa, ridge = models.X, models.TARGET, 0.5, 0.01
    w = qm.Variable(12)
    problem = qm.Problem(
        qm.Minimize(qm.sum_squares(A @ w - y) / 300 + ridge / 2 * qm.sum_squares(w))
    )
    H, x, expected = A.T @ A / 150 + ridge * np.eye(12), np.zeros(12), []
    step = 1 / np.linalg.norm(H, 2)
    for _ in range(10):  # each proximal step is one step of ISTA, as in the one-pass variant
        x = (x / step - A.T @ (A @ x - y) / 150 + kappa * x) / (1 / step + kappa + ridge)
        expected.append(np.sum((A @ x - y) ** 2) / 300 + ridge / 2 * x @ x)
    method = qm.QNing(qm.ISTA(step=step), kappa=kappa, steps=(0,))
    assert values(problem, method, 40)[:10] == pytest.approx(expected, rel=1e-12)


def test_isqa_with_a_multiple_of_the_identity_is_ista():
    problem, L = models.build("logistic", "l1"), 1.0
    ista = values(problem, qm.ISTA(step=1 / L), 16)
    isqa = values(problem, qm.ISQA(qm.IdentityMetric(zeta=L)), 17)
    assert isqa[:15] == pytest.approx(ista[:15], rel=1e-13)
    assert ista[14] < ista[13]


@pytest.mark.parametrize("remember", [False, True])
@pytest.mark.parametrize("kappa", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_lazy_sparse_steps_equal_naive_ones(seed, kappa, remember):
    rng, rows, p, eta = np.random.default_rng(seed), 40, 30, 0.3
    A = sp.random_array((rows, p), density=0.06, rng=rng, format="csr")
    y, l1 = rng.standard_normal(rows), 0.05 * rng.random(p) * (rng.random(p) < 0.8)
    ridge, low, high = rng.choice([0, 0.1, 0.1, 0.4], p), -rng.random(p), 2 * rng.random(p)
    w, b = qm.Variable(p), qm.Variable()
    penalty = l1 @ qm.abs(w) + ridge @ qm.square(w) / 2
    problem = qm.Problem(
        qm.Minimize(qm.sum_squares(A @ w + b - y) / (2 * rows) + penalty), [w >= low, w <= high]
    )
    dense = np.c_[A.toarray(), np.ones(rows)]
    l1, ridge, low, high = np.r_[l1, 0], np.r_[ridge, 0], np.r_[low, -np.inf], np.r_[high, np.inf]
    start, centre = np.clip(rng.standard_normal(p + 1), low, high), rng.standard_normal(p + 1)
    first_memory, order = rng.standard_normal(rows) / 8, rng.integers(rows, size=120)
    x, memory = start, first_memory.copy()
    with solving.analysed(problem._recipe.bind()) as oracle:
        steps = GradientSteps(oracle, kappa, np.full(1, float(rows)), remember)
        for count, i in enumerate(order, 1):
            slope = (dense[i] @ x - y[i]) / rows
            u = x / eta - rows * (slope - memory[i]) * dense[i] - dense.T @ memory + kappa * centre
            x = np.clip(
                np.sign(u) * np.maximum(abs(u) - l1, 0) / (1 / eta + ridge + kappa), low, high
            )
            memory[i] = slope if remember else memory[i]
            state = first_memory.copy(), dense.T @ first_memory
            lazy = steps.epoch(order[:count], eta, centre, start, *state)
            np.testing.assert_allclose(lazy, x, rtol=0, atol=1e-12)
            np.testing.assert_array_equal(lazy == 0, x == 0)


def test_printed_stochastic_owlqn_leaves_the_optimum_and_the_default_does_not():
    problem, optimum = models.build("logistic", "l1"), models.optimum("logistic", "l1")
    printed = values(problem, qm.SOWLQN(update="printed", step=0.2), 100)
    assert printed[-1] - optimum > 1e-5
    assert values(problem, qm.SOWLQN(), 100)[-1] == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize("budget", [10, "growing"])
def test_the_dual_of_the_squared_hinge_svm_through_its_sparse_factor(budget):
    A, C = sp.csr_array(models.X * models.SIGNS[:, None]), 0.1
    alpha = qm.Variable(models.N, nonneg=True)
    dual = qm.sum_squares(A.T @ alpha) / 2 - qm.sum(alpha) + qm.sum_squares(alpha) / (4 * C)
    problem = qm.Problem(qm.Minimize(dual))
    value = problem.solve(qm.ISQA(qm.BlockMetric(blocks=4), budget=budget), max_passes=4000)
    w = cvxpy.Variable(models.P)
    primal = cvxpy.sum_squares(w) / 2 + C * cvxpy.sum_squares(cvxpy.pos(1 - A @ w))
    assert -value == pytest.approx(
        models.reference(cvxpy.Problem(cvxpy.Minimize(primal))), rel=1e-7
    )
    assert (alpha.value == 0).any()


def test_the_vectorised_exponential_and_logarithm_are_good_to_two_ulps():
    for t in np.r_[np.linspace(-700, 709, 3001), np.linspace(-2, 2, 1001)]:
        assert exp(t) == pytest.approx(math.exp(t), rel=4.5e-16, abs=0)
    for u in np.r_[np.linspace(0, 1, 1001), np.logspace(-300, 0, 301)]:
        assert log1p_of_fraction(u) == pytest.approx(math.log1p(u), rel=4.5e-16, abs=0)
    for u in np.r_[np.linspace(0.5, 2, 1001), np.logspace(-320, 280, 601), 1 - 1e-16, 1 + 1e-15]:
        assert log(u) == pytest.approx(math.log(u), rel=4.5e-16, abs=0)
    with np.errstate(all="ignore"):
        for u in np.array([-2.0, -1.0, -0.5, -1e-20, 0.0, 1e-9, 3.0, 1e200, math.inf, math.nan]):
            np.testing.assert_allclose([any_log(u), any_log1p(u)], [np.log(u), np.log1p(u)], 5e-16)
        assert (exp(-1e4), exp(1e4)) == (0.0, math.inf)

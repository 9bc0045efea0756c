"""Seeded properties: the answer follows a change of the data, and the gap bounds the error."""

import grammar
import models
import numpy as np
import pytest
import scipy.sparse as sp

import qmodel as qm


def fit(A, y, weights, l1, solver=None, **options):
    w, b = qm.Variable(A.shape[1]), qm.Variable()
    loss = weights @ qm.logistic(-qm.multiply(y, A @ w + b))
    problem = qm.Problem(qm.Minimize(loss + l1 @ qm.abs(w)))
    value = models.solve_quietly(problem, solver, **{"tol": 1e-11, **options})
    return value, w.value, problem.solver_stats.gap


@pytest.fixture(params=range(12))
def case(request):
    rng = np.random.default_rng(request.param)
    n, p = rng.integers(20, 80), rng.integers(2, 25)
    A = rng.standard_normal((n, p)) * (rng.random((n, p)) < 0.6)
    y = np.r_[1, -1, np.sign(A[2:, 0] + rng.standard_normal(n - 2))]
    weights = np.r_[1, 1, rng.integers(4, size=n - 2)].astype(float)
    return rng, A, y, weights, 0.2 + 3 * rng.random(p)


def test_the_solution_follows_the_data(case):
    rng, A, y, weights, l1 = case
    value, w, _ = fit(A, y, weights, l1)
    scales, rows = 10 ** rng.uniform(-5, 5, len(w)), rng.permutation(len(y))
    columns, repeated = rng.permutation(len(w)), np.repeat(np.arange(len(y)), weights.astype(int))
    variants = [
        (fit(A * scales, y, weights, l1 * scales), lambda v: v * scales),
        (
            fit(A[rows][:, columns], y[rows], weights[rows], l1[columns]),
            lambda v: v[columns.argsort()],
        ),
        (fit(sp.csc_array(A), y, weights, l1), lambda v: v),
        (fit(A[repeated], y[repeated], np.ones(len(repeated)), l1), lambda v: v),
    ]
    for (other_value, other, gap), back in variants:
        assert gap <= 1e-11 * other_value
        assert other_value == pytest.approx(value, rel=1e-10)
        np.testing.assert_allclose(back(other), w, atol=1e-3)


def test_the_gap_bounds_the_error_wherever_a_solve_stops(case):
    rng, *data = case
    optimum = fit(*data)[0]
    for solver in (None, "fista", "qning-svrg", "catalyst-miso", "cd", "owlqn"):
        value, _, gap = fit(*data, solver, max_passes=int(rng.integers(1, 40)))
        assert value - optimum <= gap < np.inf


@pytest.mark.parametrize("seed", [*range(24), 654])  # 654 has a flat Hessian on an ℓ1 ball
def test_random_models_agree_with_cvxpy(seed):
    assert grammar.disagreement(seed) is None

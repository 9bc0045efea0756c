"""Models in CVXPY's everyday style give the same answers under both imports and the bridge."""

import cvxpy
import numpy as np
import pytest
import scipy.sparse

import qmodel
import qmodel.cvxpy

rng = np.random.default_rng(3)
m, n = 40, 8
A = rng.normal(size=(m, n))
truth = rng.normal(size=n) * (np.arange(n) < 4)
b = A @ truth + 0.5 * rng.normal(size=m)
outcomes = (b + rng.normal(size=m) > 0).astype(int)


def least_squares(cp):
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)))


def ridge(cp):
    beta = cp.Variable(n)
    lambd = cp.Parameter(nonneg=True)
    lambd.value = 2.5
    return cp.Problem(cp.Minimize(cp.pnorm(A @ beta - b, p=2) ** 2 + lambd * cp.pnorm(beta) ** 2))


def lasso(cp):
    beta = cp.Variable(n)
    lambd = cp.Parameter(nonneg=True, value=6.0)
    return cp.Problem(cp.Minimize(cp.norm2(A @ beta - b) ** 2 + lambd * cp.norm1(beta)))


def logistic_likelihood(cp):
    beta = cp.Variable(n)
    lambd = cp.Parameter(nonneg=True, value=0.02)
    log_likelihood = cp.sum(cp.multiply(outcomes, A @ beta) - cp.logistic(A @ beta))
    return cp.Problem(cp.Maximize(log_likelihood / m - lambd * cp.norm(beta, 1)))


def hinge_svm(cp):
    Y = (2.0 * outcomes - 1.0).reshape(m, 1)
    beta, v = cp.Variable((n, 1)), cp.Variable()
    loss = cp.sum(cp.pos(1 - cp.multiply(Y, A @ beta - v)))
    lambd = cp.Parameter(nonneg=True, value=0.03)
    return cp.Problem(cp.Minimize(loss / m + lambd * cp.norm(beta, 1)))


def huber_regression(cp):
    beta = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ beta - b, 0.3))))


def quantile_regression(cp):
    w, offset, tau = cp.Variable(n), cp.Variable(), cp.Parameter(value=0.77)
    residual = b - (A @ w + offset)
    return cp.Problem(cp.Minimize(cp.sum(0.5 * cp.abs(residual) + (tau - 0.5) * residual)))


def box_least_squares(cp):
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [0 <= x, x <= 0.3])  # noqa: SIM300


def nonnegative_least_squares(cp):
    x = cp.Variable(n, nonneg=True)
    return cp.Problem(cp.Minimize(cp.mean(cp.square(A @ x - b))))


def trend_filter(cp):
    signal = np.cumsum(b)
    D = scipy.sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(m - 2, m))
    x = cp.Variable(shape=m)
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(signal - x) + 4 * cp.norm(D @ x, 1)))


def portfolio(cp):
    w, gamma = cp.Variable(n), cp.Parameter(nonneg=True, value=2.0)
    gain = truth.T @ w - gamma * cp.quad_form(w, A.T @ A / m)
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, w >= 0])


def multinomial_regression(cp):
    Y = np.eye(3)[np.digitize(b, [-1, 1])]
    W, c = cp.Variable((n, 3)), cp.Variable((1, 3))
    Z = A @ W + c
    loss = cp.sum(cp.log_sum_exp(Z, axis=1)) - cp.vdot(Y, Z)
    return cp.Problem(cp.Minimize(loss + cp.sum_squares(W) + cp.sum_squares(c)))


# Clarabel falls just short of its own tolerance on a squared norm, though not of this test's.
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate:UserWarning")
@pytest.mark.parametrize(
    "model",
    [
        least_squares,
        ridge,
        lasso,
        logistic_likelihood,
        hinge_svm,
        huber_regression,
        quantile_regression,
        box_least_squares,
        nonnegative_least_squares,
        trend_filter,
        portfolio,
        multinomial_regression,
    ],
)
def test_the_three_ways_agree(model):
    reference, native, bridged = model(cvxpy), model(qmodel), model(cvxpy)
    reference.solve(solver=cvxpy.CLARABEL)
    native.solve(tol=1e-10)
    bridged.solve(method="qmodel", tol=1e-10)
    for problem in (native, bridged):
        assert problem.status == "optimal"
        assert problem.value == pytest.approx(reference.value, rel=1e-6)
        for ours, theirs in zip(problem.variables(), reference.variables(), strict=True):
            np.testing.assert_allclose(ours.value, theirs.value, atol=1e-3, strict=True)
        for ours, theirs in zip(problem.constraints, reference.constraints, strict=True):
            np.testing.assert_allclose(ours.dual_value, theirs.dual_value, atol=1e-3, strict=True)
    # The translation is recognised as the same finite sum, on the same number of rows.
    ours, theirs = native.plan(), qmodel.cvxpy.translate(bridged).plan()
    assert (ours.n, ours.p, ours.solver_name) == (theirs.n, theirs.p, theirs.solver_name)

"""Small models that build under qmodel and under CVXPY, which gives their optima."""

import functools
import warnings

import cvxpy
import numpy as np
import scipy.sparse as sp

import qmodel as qm

INNER = ["ista", "svrg", "saga", "miso"]
CORE = [*INNER, *(f"{outer}-{inner}" for outer in ("catalyst", "qning") for inner in INNER)]
OTHERS = [
    *["fista", "lbfgs", "owlqn", "cd", "sag", "sdca", "sowlqn"],
    *["catalyst-cd", "catalyst-sag", "catalyst-sdca", "qning-cd", "qning-sag", "qning-sdca"],
    *["isqa-identity", "isqa-newton", "isqa-lbfgs", "isqa-block"],
]
NAMES = [*CORE, *OTHERS]

_rng = np.random.default_rng(0)
N, P = 150, 12
X = _rng.standard_normal((N, P)) * (_rng.random((N, P)) < 0.3)
X += 0.5 * np.roll(X, 1, axis=1)
_signal = X @ (_rng.standard_normal(P) * (np.arange(P) % 2)) + 0.3
TARGET = _signal + _rng.standard_normal(N)
SIGNS = np.sign(_signal + 1.5 * _rng.standard_normal(N))
COUNTS = _rng.poisson(np.exp(_signal / 3)).astype(float)
WEIGHTS, OFFSETS = _rng.random(N) * 2, _rng.standard_normal(N) / 4
PENALTY_WEIGHTS = np.r_[0.0, _rng.random(P - 1) * 2]

LOSSES = {
    "squared": lambda m, z: m.square(z - TARGET) / 2,
    "logistic": lambda m, z: m.logistic(-m.multiply(SIGNS, z)),
    "squared hinge": lambda m, z: m.square(m.pos(1 - m.multiply(SIGNS, z))),
    "huber": lambda m, z: m.huber(z - TARGET, 0.5),
    "poisson": lambda m, z: m.exp(z) - m.multiply(COUNTS, z),
}
# Each is a penalty, constraints, and whether there is an intercept with weights and offsets.
REGULARISERS = {
    "ridge": lambda m, w: (0.005 * m.sum_squares(w), [], False),
    "l1": lambda m, w: (0.02 * m.norm1(m.multiply(PENALTY_WEIGHTS, w)), [], True),
    "elastic net": lambda m, w: (0.02 * m.norm1(w) + 0.005 * m.sum_squares(w), [], False),
    "sign": lambda m, w: (0, [w >= 0], True),
    "box": lambda m, w: (0.005 * m.sum_squares(w), [w >= -0.2, w <= 0.3], False),
    "l1 ball": lambda m, w: (0, [m.norm1(w) <= 1], True),
    "l2 ball": lambda m, w: (0, [m.norm2(w) <= 0.5], False),
    "simplex": lambda m, w: (0, [w >= 0, m.sum(w) == 1], False),
    "groups": lambda m, w: (0.05 * sum(m.norm2(w[k : k + 3]) for k in range(0, P, 3)), [], True),
}


def build(loss, regulariser, sparse=False, m=qm):
    w = m.Variable(P, name="w")
    penalty, constraints, extras = REGULARISERS[regulariser](m, w)
    z = (sp.csr_array(X) if sparse else X) @ w
    if extras:
        rows = m.multiply(WEIGHTS, LOSSES[loss](m, z + m.Variable(name="b") + OFFSETS))
    else:
        rows = LOSSES[loss](m, z)
    return m.Problem(m.Minimize(m.sum(rows) / N + penalty), constraints)


def reference(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return problem.solve(solver=cvxpy.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)


@functools.cache
def optimum(loss, regulariser):
    return reference(build(loss, regulariser, m=cvxpy))


def solve_quietly(problem, solver=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qm.QModelWarning)
        return problem.solve(solver, **options)


def applicable(problem, names):
    """The names that do not refuse this problem."""
    for name in names:
        try:
            problem.plan(name)
        except qm.SolverError:
            continue
        yield name


def lasso(A, y, lam, weights=1.0, m=qm, intercept=False):
    w = m.Variable(A.shape[1], name="w")
    z = A @ w + m.Variable(name="b") if intercept else A @ w
    fit = m.sum_squares(z - y) / (2 * A.shape[0])
    return m.Problem(m.Minimize(fit + lam * m.norm1(m.multiply(weights, w)))), w


def logistic(A, y, ridge, m=qm, intercept=False):
    w = m.Variable(A.shape[1], name="w")
    z = A @ w + m.Variable(name="b") if intercept else A @ w
    fit = m.sum(m.logistic(-m.multiply(y, z))) / A.shape[0]
    return m.Problem(m.Minimize(fit + ridge / 2 * m.sum_squares(w))), w

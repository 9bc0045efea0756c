"""Seeded random models, each written once and built under qmodel or CVXPY.

Run it as a script to compare many: python tests/solve/grammar.py FIRST LAST
"""

import sys
import warnings

import cvxpy
import numpy as np
import scipy.sparse as sp

import qmodel

LOSSES = {
    "squared": lambda m, z, d: m.square(z - d.target),
    "logistic": lambda m, z, d: m.logistic(-m.multiply(d.sign, z)),
    "likelihood": lambda m, z, d: m.logistic(z) - m.multiply((d.sign + 1) / 2, z),
    "squared hinge": lambda m, z, d: m.square(m.pos(1 - m.multiply(d.sign, z))),
    "huber": lambda m, z, d: m.huber(z - d.target, 0.7),
    "poisson": lambda m, z, d: m.exp(z) - m.multiply(d.count, z),
    "gamma": lambda m, z, d: m.multiply(d.count + 0.5, m.exp(-z)) + z,
    "quartic": lambda m, z, d: m.power(z - d.target, 4),
    "hinge": lambda m, z, d: m.pos(1 - m.multiply(d.sign, z)),
    "absolute": lambda m, z, d: m.abs(z - d.target),
    "quantile": lambda m, z, d: 0.5 * m.abs(d.target - z) + 0.3 * (d.target - z),
}
PENALTIES = {
    "l1": lambda m, w, d: d.lam * m.norm1(w),
    "weighted l1": lambda m, w, d: d.lam * m.norm1(m.multiply(d.some, w)),
    "ridge": lambda m, w, d: d.lam * m.sum_squares(w),
    "ridge around": lambda m, w, d: d.lam * m.sum_squares(w - d.point),
    "linear": lambda m, w, d: 0.1 * d.lam * d.point @ w,
    "groups": lambda m, w, d: d.lam * (m.norm2(w[:2]) + 2 * m.norm2(w[2:])),
    "tv": lambda m, w, d: d.lam * m.tv(w),
    "analysis": lambda m, w, d: d.lam * m.norm1(d.C @ w),
    "quadratic": lambda m, w, d: d.lam * m.quad_form(w, d.C.T @ d.C + 0.1 * np.eye(d.p)),
}
CONSTRAINTS = {
    "sign": lambda m, w, d: [w >= 0],
    "box": lambda m, w, d: [w >= -0.3, w <= 0.2 + d.some],
    "l1 ball": lambda m, w, d: [m.norm1(w) <= 0.8],
    "l2 ball": lambda m, w, d: [m.norm2(w) <= 0.6],
    "simplex": lambda m, w, d: [w >= 0, m.sum(w) == 1],
    "inequalities": lambda m, w, d: [d.C @ w <= d.limit],
    "equalities": lambda m, w, d: [d.C[:2] @ w == d.limit[:2]],
}
BALLS = {"l1 ball", "l2 ball", "simplex"}


class Data:
    def __init__(self, rng):
        self.n, self.p = int(rng.integers(25, 70)), int(rng.integers(4, 12))
        X = rng.standard_normal((self.n, self.p)) * (rng.random((self.n, self.p)) < 0.7)
        z = X @ rng.standard_normal(self.p) / np.sqrt(self.p)
        self.X = sp.csr_array(X) if rng.random() < 0.3 else X
        self.target = z + rng.standard_normal(self.n)
        self.sign = np.where(z + 3 * rng.standard_normal(self.n) > 0, 1.0, -1.0)
        self.count = rng.poisson(np.exp(z / 2) + 0.5).astype(float)
        self.weights = rng.random(self.n) * 2 * (rng.random(self.n) < 0.95)
        self.offset = 0.3 * rng.standard_normal(self.n)
        self.lam = 10 ** rng.uniform(-2.5, -0.5)
        self.some = rng.random(self.p) * (rng.random(self.p) < 0.8)
        self.point = rng.standard_normal(self.p)
        self.C, self.limit = rng.standard_normal((3, self.p)), 0.5 * rng.standard_normal(3)
        self.classes = np.eye(3)[rng.permutation(self.n) % 3]


def pick(rng, names, most):
    return list(map(str, rng.choice(list(names), rng.integers(most + 1), replace=False)))


def build(m, seed, losses=LOSSES):
    """The problem under the module m, and a description of it."""
    rng = np.random.default_rng(seed)
    d = Data(rng)
    intercept, weighted, offset, maximised = rng.random(4) < [0.5, 0.3, 0.2, 0.2]
    if losses is LOSSES and rng.random() < 0.12:
        total, constraints, parts = matrix_model(m, rng, d, intercept, weighted)
    else:
        w = m.Variable(d.p)
        z = d.X @ w + m.Variable() if intercept else d.X @ w
        z = z + d.offset if offset else z
        chosen = list(map(str, rng.choice(list(losses), 1 + (rng.random() < 0.1), replace=False)))
        rows = sum(LOSSES[name](m, z, d) for name in chosen)
        total = m.sum(m.multiply(d.weights, rows) if weighted else rows) / d.n
        penalties, limits = pick(rng, PENALTIES, 2), pick(rng, CONSTRAINTS, 2)
        if sum(name in BALLS for name in limits) + ("groups" in penalties) > 1:
            limits = [name for name in limits if name not in BALLS]
        for name in penalties:
            total = total + PENALTIES[name](m, w, d)
        constraints = [c for name in limits for c in CONSTRAINTS[name](m, w, d)]
        parts = [*chosen, *penalties, *limits]
    total = total * 10 ** rng.uniform(-1, 2)
    objective = m.Maximize(-total) if maximised else m.Minimize(total)
    return m.Problem(objective, constraints), ", ".join(parts)


def matrix_model(m, rng, d, intercept, weighted):
    W = m.Variable((d.p, 3))
    Z = d.X @ W + np.ones((d.n, 1)) @ m.Variable((1, 3)) if intercept else d.X @ W
    if rng.random() < 0.5:
        name, rows = (
            "multinomial",
            m.log_sum_exp(Z, axis=1) - m.sum(m.multiply(d.classes, Z), axis=1),
        )
    else:
        name, rows = "multi-task", m.sum(m.square(Z - d.classes), axis=1)
    penalties = {
        "l1": m.norm1(W),
        "ridge": m.sum_squares(W),
        "rows": m.mixed_norm(W, 2, 1),
        "nuclear": m.normNuc(W),
    }
    penalty = str(rng.choice(list(penalties)))
    bounded = penalty != "nuclear" and rng.random() < 0.3
    total = (d.weights @ rows if weighted else m.sum(rows)) / d.n + d.lam * penalties[penalty]
    return total, [W >= -0.05] if bounded else [], [name, penalty, *["bound"] * bounded]


def disagreement(seed, losses=LOSSES):
    """What qmodel and CVXPY differ on for this seed, or None."""
    (ours, parts), (theirs, _) = build(qmodel, seed, losses), build(cvxpy, seed, losses)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours.solve()
        try:
            theirs.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cvxpy.SolverError:
            theirs.solve(solver="SCS", eps=1e-9)
    status = theirs.status.removesuffix("_inaccurate")
    if ours.status == "unbounded" and np.isfinite(ours.value):
        # The infimum is not attained, which CVXPY does not tell from an optimum.
        return None if abs(theirs.value) < 1e-6 else f"{parts}: no minimiser, but {theirs.value}"
    if ours.status != status:
        return f"{parts}: {ours.status} against {theirs.status}"
    if status != "optimal":
        return None
    if abs(ours.value - theirs.value) > 1e-6 * abs(theirs.value) + 1e-8:
        return f"{parts}: value {ours.value} against {theirs.value}"
    if abs(ours.objective.value - ours.value) > 1e-9 * abs(ours.value) + 1e-11:
        return f"{parts}: value {ours.value}, but the objective is {ours.objective.value}"
    for k, constraint in enumerate(ours.constraints):
        if np.max(constraint.violation()) > 1e-7:
            return f"{parts}: {constraint} is missed by {np.max(constraint.violation())}"
        theirs_dual = theirs.constraints[k].dual_value
        slack = 2e-3 * (np.abs(theirs_dual).max() + abs(theirs.value))
        if np.abs(constraint.dual_value - theirs_dual).max() > slack:
            return None if are_multipliers(ours, theirs) else f"{parts}: dual of {constraint}"
    return None


def are_multipliers(ours, theirs):
    """Multipliers need not be unique. Right ones give a Lagrangian whose minimum is optimal."""
    sign = 1 if isinstance(theirs.objective, cvxpy.Minimize) else -1
    lagrangian = sign * theirs.objective.expr
    for own, other in zip(ours.constraints, theirs.constraints, strict=True):
        lagrangian = lagrangian + cvxpy.sum(cvxpy.multiply(own.dual_value, other.expr))
    optimum = sign * theirs.value
    near = [cvxpy.abs(v - v.value) <= 1 for v in theirs.variables()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        least = cvxpy.Problem(cvxpy.Minimize(lagrangian), near).solve(solver="CLARABEL")
    return abs(least - optimum) <= 1e-5 * abs(optimum) + 1e-7


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]), int(sys.argv[2]))
    faults = [(seed, fault) for seed in seeds if (fault := disagreement(seed))]
    for seed, fault in faults:
        print(seed, fault)
    print(f"{len(seeds) - len(faults)} of {len(seeds)} models agree")
    sys.exit(bool(faults))

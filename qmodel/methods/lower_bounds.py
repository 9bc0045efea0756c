"""Lower bounds on the optimum from Fenchel duality.

For any θ, with v = −Aᵀθ, the optimum is at least −Σ fᵢ*(θᵢ) − r*(v).
"""

import math

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.oracle import EPSILON, DualPoint, Oracle, Point


def subproblem_dual_value(oracle: Oracle, dual: DualPoint, centre: Vector, kappa: float) -> float:
    """The lower bound that θ gives on the minimum of F + κ/2‖· − centre‖²."""
    best = oracle.prox(kappa * centre - dual.correlation, kappa)
    penalty = oracle.regulariser.value_and_size(best)[0] + kappa / 2 * np.sum((best - centre) ** 2)
    return float(penalty + dual.correlation @ best) - oracle.conjugate(dual, 1.0)[0]


def subproblem_gap(
    oracle: Oracle, x: Vector, dual: DualPoint | None, centre: Vector, kappa: float
) -> float:
    """A bound on how far x is from minimising F + κ/2‖· − centre‖²."""
    point = oracle.evaluate(x, gradient=dual is None)
    v = -(point.gradient if dual is None else dual.correlation)
    best = oracle.prox(v + kappa * centre, kappa)
    pulled = 0.5 * kappa * (x + best) - kappa * centre
    gap = oracle.regulariser.change(best, x) + float((x - best) @ (pulled - v))
    if dual is not None:
        gap += point.loss + oracle.conjugate(dual, 1.0)[0] + float(v @ x)
    return gap


class LowerBounds:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self._column_norms = np.sqrt(oracle.profile.column_smoothness)
        r = oracle.regulariser
        low, high = r.dual_range
        self._limited = np.flatnonzero((low > -np.inf) | (high < np.inf))
        self._low, self._high = low[self._limited], high[self._limited]
        # Shrinking θ cannot bring v into a range that does not surround 0.
        self._rigid = (self._low >= 0.0) | (self._high <= 0.0)
        self.rigid = self._limited[self._rigid]

    def correlation_sizes(self, dual: DualPoint) -> Vector:
        """For each entry of Aᵀθ + linear, a bound on the sum of its terms' magnitudes."""
        sizes = self._column_norms * self._oracle.slope_norm(dual.slopes)
        return sizes + np.abs(self._oracle.regulariser.linear)

    def rounding(self, dual: DualPoint) -> Vector:
        return EPSILON * (16.0 + math.sqrt(self._oracle.n)) * self.correlation_sizes(dual)

    def allowance(self, point: Point) -> float:
        """For the rounding in F itself and in the margins that it was computed from."""
        reach = float(self._column_norms @ np.abs(point.x)) * self._oracle.slope_norm(point.slopes)
        return 4.0 * EPSILON * (point.size + reach / math.sqrt(self._oracle.n))

    def bound(self, point: Point, dual: DualPoint, hopeful: bool = False) -> float:
        """The dual value at θ, shrunk if it must be; −∞ if shrinking cannot make it feasible.

        `hopeful` pretends that the rigid coordinates are met, and so is only a forecast.
        """
        oracle, x = self._oracle, point.x
        v, scale, moved = -dual.correlation, 1.0, 0.0
        if self._limited.size:
            limited = v[self._limited]
            inside = np.minimum(np.maximum(limited, self._low), self._high)
            excess = np.abs(limited - inside)
            if excess.any():
                # An entry that misses its range by rounding alone counts as inside it.
                outside = excess > self.rounding(dual)[self._limited]
                if hopeful:
                    outside &= ~self._rigid
                elif outside[self._rigid].any():
                    return -math.inf
                if outside.any():
                    scale = float((inside[outside] / limited[outside]).min())
                    v *= scale
                    inside = np.minimum(np.maximum(scale * limited, self._low), self._high)
                    if oracle.regulariser.linear[self.rigid].any() and not hopeful:
                        excess = np.abs(scale * limited - inside)
                        if (excess > self.rounding(dual)[self._limited]).any():
                            return -math.inf
                moved = float((v[self._limited] - inside) @ x[self._limited])
                v[self._limited] = inside
        gap = self._gap_within_range(x, v) + (-moved if hopeful else abs(moved))
        if scale == 1.0 and dual.slopes is point.slopes:
            return point.value - gap  # the loss's own gap is zero at its slopes
        conjugate, size = oracle.conjugate(dual, scale)
        paired = scale * float(dual.correlation @ x)
        return point.value - gap - (point.loss + conjugate - paired) - 4.0 * EPSILON * size

    def _gap_within_range(self, x: Vector, v: Vector) -> float:
        r = self._oracle.regulariser
        u = v + r.pull
        if self._limited.size and r.linear.any():  # the sum may have rounded out of the range
            j = self._limited
            u[j] = np.where(self._low > -np.inf, np.maximum(u[j], -r.l1[j]), u[j])
            u[j] = np.where(self._high < np.inf, np.minimum(u[j], r.l1[j]), u[j])
        best, slack = self._oracle.respond(u, r.ridge.copy())
        if not math.isfinite(float(best.sum()) + slack):
            return math.inf
        return r.change(best, x) - float((x - best) @ v) + slack

    def trivial(self, point: Point) -> float:
        """The bound from θ = 0: each term at its own minimum."""
        zero = DualPoint(np.zeros(self._oracle.n), np.zeros(self._oracle.p))
        return self.bound(point, zero)

    def residual(self, point: Point) -> float:
        """The largest entry of a proximal-gradient step, relative to the terms that make it up."""
        oracle, r = self._oracle, self._oracle.regulariser
        sizes = self.correlation_sizes(DualPoint(point.slopes, point.gradient))
        if r.couplings:
            L = oracle.profile.L_mean
            slope = L * (point.x - oracle.prox(L * point.x - point.gradient, L))
        else:
            slope = r.least_subgradient(point.x, point.gradient)
        sizes += r.l1 + np.abs(r.ridge * (point.x - r.centre))
        return float((np.abs(slope) / np.where(sizes > 0.0, sizes, 1.0)).max())

"""Lower bounds on the optimum from Fenchel duality.

For any θ, with v = −Aᵀθ, the optimum is at least −Σ fᵢ*(θᵢ) − r*(v).
"""

import math
from functools import cached_property

import numpy as np

from qmodel.functions.coupling import Coupling
from qmodel.kernels import Indices, Vector
from qmodel.methods.oracle import EPSILON, DualPoint, Oracle, Point


def subproblem_dual_value(oracle: Oracle, dual: DualPoint, centre: Vector, kappa: float) -> float:
    """The lower bound that θ gives on the minimum of F + κ/2‖· − centre‖²."""
    best = oracle.prox(kappa * centre - dual.correlation, kappa)
    penalty = oracle.regulariser.value_and_size(best)[0] + kappa / 2 * np.sum((best - centre) ** 2)
    with oracle.meter.paused():
        near = oracle.evaluate(centre, gradient=False)
    return float(penalty + dual.correlation @ best) - oracle.conjugate(dual, 1.0, near)[0]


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
        gap += point.loss + oracle.conjugate(dual, 1.0, point)[0] + float(v @ x)
    return gap


class LowerBounds:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self._column_norms = oracle.profile.column_norms
        r = oracle.regulariser
        self._low, self._high = r.dual_range
        self._is_limited = bool(np.count_nonzero(r.unconfined))
        self._norms = [c for c in r.couplings if not c.bounded and r.unconfined[c.governed].any()]
        self._has_linear = r.has_linear
        self._allowed: tuple[Point, float] | None = None
        # Shrinking θ cannot bring v into a range that does not surround 0.
        self._is_rigid = (self._low >= 0.0) | (self._high <= 0.0)
        self.rigid = self._is_rigid.nonzero()[0]

    def correlation_sizes(self, dual: DualPoint, among: Indices | slice = slice(None)) -> Vector:
        """For each entry of Aᵀθ + linear, a bound on the sum of its terms' magnitudes."""
        sizes = self._column_norms[among] * self._oracle.slope_norm(dual.slopes)
        return sizes + np.abs(self._oracle.regulariser.linear[among])

    def allowance(self, point: Point) -> float:
        """For the rounding in F itself and in the margins that it was computed from."""
        if self._allowed is None or self._allowed[0] is not point:
            self._allowed = point, self._allowance(point)
        return self._allowed[1]

    def _allowance(self, point: Point) -> float:
        # Slopes are at most about √loss, in the norm that the columns are measured in.
        reach = float(self._column_norms @ np.abs(point.x)) * math.sqrt(
            2.0 * point.size / self._oracle.n
        )
        spacing = EPSILON * self._oracle.profile.largest_ridge * float(point.x @ point.x)
        return 4.0 * EPSILON * (point.size + reach + spacing)

    def bound(self, point: Point, dual: DualPoint, hopeful: bool = False) -> float:
        """The dual value at θ, shrunk if it must be; −∞ if shrinking cannot make it feasible.

        `hopeful` pretends that the rigid coordinates are met and that a dear conjugate adds
        nothing, and so is only a forecast.
        """
        oracle, x = self._oracle, point.x
        v, scale, moved = -dual.correlation, 1.0, 0.0
        if self._is_limited:
            scale = self._feasible_scale(dual, v, hopeful)
            if scale == 0.0:
                return -math.inf
            shrunk = v if scale == 1.0 else scale * v
            v = self._within_range(shrunk)
            moved = float((shrunk - v) @ x)
        gap = self._gap_within_range(x, v) + (-moved if hopeful else abs(moved))
        if scale == 1.0 and dual.slopes is point.slopes and point.is_tangent:
            return point.value - gap  # the loss's own gap is zero at its slopes
        if hopeful and self.is_dear(point, dual):
            return point.value - gap
        conjugate, size = oracle.conjugate(dual, scale, point)
        paired = scale * float(dual.correlation @ x)
        return point.value - gap - (point.loss + conjugate - paired) - 4.0 * EPSILON * size

    def is_dear(self, point: Point, dual: DualPoint) -> bool:
        """Whether shrinking the point's own slopes would start a search on every row."""
        is_own = dual.slopes is point.slopes and point.is_tangent
        return is_own and self._is_limited and self._oracle.loss.conjugate is None

    def _within_range(self, v: Vector) -> Vector:
        return np.minimum(np.maximum(v, self._low), self._high)

    def _misses(self, dual: DualPoint, v: Vector) -> tuple[Indices, Vector]:
        """The entries of v that miss their range by more than rounding, and where it ends."""
        inside = self._within_range(v)
        missed = (inside != v).nonzero()[0]
        if missed.size:
            rounding = EPSILON * (16.0 + math.sqrt(self._oracle.n))
            allowed = rounding * self.correlation_sizes(dual, missed)
            missed = missed[np.abs(inside[missed] - v[missed]) > allowed]
        return missed, inside[missed]

    def _feasible_scale(self, dual: DualPoint, v: Vector, hopeful: bool) -> float:
        """The largest scale of θ, up to 1, that puts v in range; 0 if there is none."""
        missed, ends = self._misses(dual, v)
        if self.rigid.size:
            flexible = ~self._is_rigid[missed]
            if not hopeful and not flexible.all():
                return 0.0
            missed, ends = missed[flexible], ends[flexible]
        scale = float((ends / v[missed]).min()) if missed.size else 1.0
        scale = min([scale, *(self._scale_for(norm, v) for norm in self._norms)])
        if scale < 1.0 and self._has_linear and not hopeful:
            return 0.0 if self._misses(dual, scale * v)[0].size else scale
        return scale

    def _scale_for(self, norm: Coupling, v: Vector) -> float:
        """The dual norm is convex in the scale, so a chord gives one that is safe."""
        r = self._oracle.regulariser

        def dual_norm(u: Vector) -> float:
            excess = u - np.minimum(np.maximum(u, -r.l1), r.l1) if r.has_l1 else u
            if r.has_bounds:
                excess = excess * (np.where(excess > 0.0, r.upper, -r.lower) == np.inf)
            return norm.dual_norm(excess * r.unconfined)

        at_one = dual_norm(v + r.pull)
        if at_one <= 1.0:
            return 1.0
        at_zero = dual_norm(r.pull) if self._has_linear else 0.0
        return max(1.0 - at_zero, 0.0) / (at_one - at_zero) if at_one > at_zero else 0.0

    def _gap_within_range(self, x: Vector, v: Vector) -> float:
        r = self._oracle.regulariser
        u = v + r.pull
        if self._is_limited and self._has_linear:  # the sum may have rounded out of the range
            u = np.where(self._low > -np.inf, np.maximum(u, -r.l1), u)
            u = np.where(self._high < np.inf, np.minimum(u, r.l1), u)
        best, slack = self._oracle.respond(u, r.ridge.copy())
        if not math.isfinite(float(best.sum()) + slack):
            return math.inf
        return r.change(best, x) - float((x - best) @ v) + slack

    def trivial(self, point: Point) -> float:
        """The bound from θ = 0: each term at its own minimum."""
        zero = DualPoint(0.0 * point.slopes, np.zeros(self._oracle.p))
        return self.bound(point, zero)

    @cached_property
    def _sizes_at_origin(self) -> Vector:
        origin = self._oracle.evaluate(self._oracle.origin, gradient=False)
        return self.correlation_sizes(DualPoint(origin.slopes, origin.gradient))

    def residual(self, point: Point) -> float:
        """The largest entry of a proximal-gradient step, relative to the terms that make it up."""
        oracle, r = self._oracle, self._oracle.regulariser
        sizes = self.correlation_sizes(DualPoint(point.slopes, point.gradient))
        if oracle.loss.attains_infimum:  # an exact fit has slopes of 0, which give no scale
            sizes += 1e-6 * self._sizes_at_origin
        if not r.in_blocks:
            L = oracle.profile.L_mean
            slope = L * (point.x - oracle.prox(L * point.x - point.gradient, L))
        else:
            slope = r.least_subgradient(point.x, point.gradient)
        sizes += r.l1 + np.abs(r.ridge * (point.x - r.centre))
        return float((np.abs(slope) / np.where(sizes > 0.0, sizes, 1.0)).max())

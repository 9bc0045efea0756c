"""The one certificate: the best lower bound on the optimum that has been proved so far.

The slopes at x are a dual point, but with an ℓ1 term or a constraint their gap is about the
square root of the error, and with an unpenalised coefficient they are not feasible at all.
A Newton step, applied to the slopes and not to x, mends both.
"""

import itertools
import math

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.faces import Face, face_at
from qmodel.methods.linear_solve import Cholesky, solve_on_planes
from qmodel.methods.lower_bounds import LowerBounds
from qmodel.methods.oracle import DualPoint, Oracle, Point

MOST_REFINED = 4000  # coefficients in one Newton step on the dual point
REFINEMENT_ROUNDS = 6
RECORD_EVERY = 25.0  # passes


class Certificate:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self.bounds = LowerBounds(oracle)
        self.lower = -math.inf
        self.slopes: Vector | None = None  # the dual point that proves `lower`
        self._last_refined, self._next_record = 0.0, 2.0 * RECORD_EVERY
        self._seen: list[tuple[float, float]] = []  # passes, and the plain gap then
        self.is_eager = False  # for a method whose every iterate costs several factorisations
        self.exists = self.bounds.rigid.size <= MOST_REFINED

    def gap(self, point: Point) -> float:
        return max(point.value - self.lower, 0.0) + self.bounds.allowance(point)

    def offer(self, point: Point, dual: DualPoint) -> None:
        self._keep(self.bounds.bound(point, dual), dual)

    def offer_zero(self, point: Point) -> None:
        self.lower = max(self.lower, self.bounds.trivial(point))

    def _keep(self, bound: float, dual: DualPoint) -> None:
        if bound > self.lower:
            self.lower, self.slopes = bound, dual.slopes

    def check(self, point: Point, own: DualPoint | None, target: float, settled: bool) -> float:
        """Raise the bound with the effort that is due, and return a forecast of the gap."""
        dual = own or DualPoint(point.slopes, point.gradient)
        rigid, is_dear = self.bounds.rigid.size > 0, self.bounds.is_dear(point, dual)
        hope = self.bounds.bound(point, dual, hopeful=rigid or is_dear)
        passes = self._oracle.meter.passes
        # A proof that takes extra passes is made near the end, and now and then for the record.
        near = point.value - hope <= target or passes >= self._next_record
        if near:
            self._next_record = passes + RECORD_EVERY * max(1.0, self._passes_to_refine(1) / 2.0)
        if own is not None and hope > self.lower:
            # A method keeps Aᵀθ up step by step, so it drifts. Only a fresh product is a proof.
            if near:
                dual = DualPoint(own.slopes, self._oracle.correlate(own.slopes))
                self.offer(point, dual)
        elif not (rigid or is_dear):
            self._keep(hope, dual)
        elif near and not rigid:
            self.offer(point, dual)
        if rigid and near and self._is_due(self.bounds.rigid.size):
            self._meet_rigid(point, dual)
        to_go = self._passes_to_go(point.value - hope, target)
        if settled and point.value - self.lower > target:
            size = self._face_size(point)
            is_quicker = 3.0 * self._passes_to_refine(size) < to_go  # it may well fail
            if is_quicker and self._is_due(size) and self.is_promising(point, target):
                self.refine(point)
        return point.value - max(hope, self.lower)

    def finish(self, point: Point, own: DualPoint | None, passes: float) -> None:
        """The best bound that about so many passes can buy."""
        dual = DualPoint(point.slopes, point.gradient)
        self.offer(point, dual)
        self.offer_zero(point)
        if own is not None:
            self.offer(point, DualPoint(own.slopes, self._oracle.correlate(own.slopes)))
        if self.bounds.rigid.size and self._passes_to_refine(self.bounds.rigid.size) <= passes:
            self._meet_rigid(point, dual)
        if self._passes_to_refine(self._face_size(point)) <= passes:
            self.refine(point)

    def refine_within(self, point: Point, passes: float) -> None:
        if self.exists and self._passes_to_refine(self._face_size(point)) <= passes:
            self.refine(point)
            self._last_refined = 0.0

    def _passes_to_go(self, gap: float, target: float) -> float:
        """Until the plain gap meets the target, at the best rate of the last few checks."""
        self._seen = [*self._seen[-3:], (self._oracle.meter.passes, gap)]
        paces = [
            (passes - passes_before) / math.log(before / after)
            for (passes_before, before), (passes, after) in itertools.pairwise(self._seen)
            if 0.0 < after < 0.999 * before < math.inf
        ]
        return min(paces) * math.log(gap / target) if paces and 0.0 < target < gap else math.inf

    def _passes_to_refine(self, size: int) -> float:
        if size > MOST_REFINED:
            return math.inf
        work = self._oracle.hessian_cost(size) + costs.cholesky(size)
        return 2.0 + work / costs.sweep(self._oracle.profile)

    def _is_due(self, size: int) -> bool:
        """Keeps refinement to a minor share of the solve."""
        passes, cost = self._oracle.meter.passes, self._passes_to_refine(size)
        if self.is_eager:
            return cost <= 200.0 + passes
        if self._last_refined == 0.0:
            return cost <= 5.0 + passes
        return (
            cost <= 4.0 and passes >= 1.1 * self._last_refined
        ) or 2.0 * cost <= passes - self._last_refined

    def _gains(self, point: Point) -> Vector:
        """What a step on each coordinate alone would gain."""
        r, profile = self._oracle.regulariser, self._oracle.profile
        slope = self._oracle.evaluate(point.x).least_subgradient(r)
        curvature = profile.column_smoothness + r.ridge
        return 0.5 * slope * slope / np.where(curvature > 0.0, curvature, np.inf)

    def is_far(self, point: Point, target: float) -> bool:
        """Whether a step on one coordinate looks to gain too much for the target to be met."""
        oracle = self._oracle
        can_tell = oracle.regulariser.in_blocks and point.is_tangent
        return can_tell and bool(self._gains(point).max() > 4.0 * target)

    def is_promising(self, point: Point, target: float) -> bool:
        """Whether a better dual point might prove the target, or x itself must first improve."""
        r = self._oracle.regulariser
        if not r.in_blocks or not point.is_tangent:
            return True
        if self._oracle.profile.has_global_L and self.is_far(point, target):
            return False
        # A Newton step cannot help while coefficients at a kink pull harder than the others.
        gains = self._gains(point)
        on_face = float(gains @ r.is_loose(point.x))
        return float(gains.sum()) - on_face <= on_face

    def _face_size(self, point: Point) -> int:
        r = self._oracle.regulariser
        if not r.has_faces:
            return MOST_REFINED + 1
        if not r.in_blocks:
            return face_at(r, point.x, self._oracle.evaluate(point.x).gradient).loose.size
        return int(r.is_loose(point.x).sum())

    def _meet_rigid(self, point: Point, dual: DualPoint) -> None:
        """Move θ just enough for the coordinates that scaling cannot mend."""
        r, rigid = self._oracle.regulariser, self.bounds.rigid
        v = -dual.correlation[rigid]
        nearest = np.clip(v, *(ends[rigid] for ends in r.dual_range))
        slope = r.least_subgradient(point.x, dual.correlation)[rigid]
        loose = r.is_loose(point.x)[rigid]
        kept = loose | (v != nearest)
        excess = np.where(loose, slope, nearest - v)[kept]
        self._newton(point, dual, Face.flat(rigid[kept], excess), only_feasible=True)

    def refine(self, point: Point) -> None:
        """Move θ to where it would be after a Newton step on the face that x lies in."""
        point, r = self._oracle.evaluate(point.x), self._oracle.regulariser
        face, dual = face_at(r, point.x, point.gradient), DualPoint(point.slopes, point.gradient)
        self._last_refined = max(self._oracle.meter.passes, 1e-9)
        self._newton(point, dual, face)

    def _newton(
        self, point: Point, dual: DualPoint, face: Face, only_feasible: bool = False
    ) -> None:
        oracle, chosen = self._oracle, face.loose
        if not chosen.size:
            self.offer(point, dual)
            return
        wanted = face.slope - dual.correlation[chosen]
        curvatures, rounds, pace = oracle.curvatures(point), REFINEMENT_ROUNDS, 0.25
        if not point.is_tangent:
            # Along a flat edge only rows at the end of their range can move. Half of each such
            # move is clipped, so it takes more rounds.
            curvatures = np.maximum(curvatures, 1e-8 * oracle.curvature_bounds)
            rounds, pace = 10 * rounds, 0.9
        hessian = oracle.hessian(curvatures, chosen)
        face.add_hessian(hessian)
        if not np.isfinite(hessian).all():
            return
        factor = Cholesky(hessian)
        direction, missed = np.zeros(oracle.p), math.inf
        for _ in range(rounds):  # rounding and clipping leave something each time
            excess = dual.correlation[chosen] + wanted
            direction[chosen] = step = solve_on_planes(factor.solve, -excess, face.normals)
            missed, before = abs(float(step @ excess)), missed
            if not missed < pace * before:
                break
            wanted += face.hessian_times(step)
            dual = oracle.move_dual(dual, curvatures, direction)
            bound = self.bounds.bound(point, dual)
            self._keep(bound, dual)
            if bound > -math.inf and point.value - bound <= 4.0 * missed + point.noise:
                break
            if bound > -math.inf and (only_feasible or before < math.inf):
                break

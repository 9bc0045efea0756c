"""The one loop that runs every method: stopping, limits, history and interrupts."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.certificate import Certificate
from qmodel.methods.meter import LimitReached
from qmodel.methods.oracle import DualPoint, Iterate, Oracle, Point
from qmodel.methods.runaway import Runaway, runaway_along

CANCELLATION = 1e-6  # a value this small beside its own terms is taken as an optimum of 0
PATIENCE = 40  # iterations without progress, at least, before a solve gives up


@dataclass(frozen=True)
class Progress:
    """One outer iteration or epoch. The value is F without the constant."""

    passes: float
    seconds: float
    value: float
    gap: float | None


@dataclass
class Outcome:
    status: str
    x: Vector
    value: float
    gap: float | None
    residual: float | None
    reason: str = ""  # why the status is not `optimal`
    runaway: Runaway | None = None
    slopes: Vector | None = None  # the dual point of the proof, for the next warm start
    history: list[Progress] = field(default_factory=list)


class Stop(Exception):
    def __init__(self, status: str, reason: str = "") -> None:
        self.status, self.reason = status, reason


class Driver:
    def __init__(
        self, oracle: Oracle, tol: float, constant: float, report: Callable[[Progress], bool]
    ) -> None:
        self._oracle, self._tol, self._constant, self._report = oracle, tol, constant, report
        self._certificate = Certificate(oracle)
        self._began = time.perf_counter()
        self._history: list[Progress] = []
        self._own_dual: DualPoint | None = None
        self._runaway: Runaway | None = None
        self._residual = self._least_error = self._forecast = math.inf
        self._last_progress = self._next_check = self._last_check = 0
        self._size_at_zero: float | None = None

    def run(
        self,
        iterates: Callable[[Vector], Iterator[Iterate]],
        start: Vector | None,
        slopes: Vector | None = None,
    ) -> Outcome:
        """`start` and `slopes` are a primal and a dual point kept from an earlier solve."""
        oracle, meter = self._oracle, self._oracle.meter
        with np.errstate(all="ignore"):
            with meter.paused():
                self._begin(start)
            try:
                with meter.paused():
                    self._check_start(start is not None, slopes)
                for iterate in iterates(self._best.x):
                    with meter.paused():
                        self._observe(iterate)
                    meter.check_clock()
                raise Stop("optimal_inaccurate", "the method can make no more progress")
            except Stop as stop:
                status, reason, effort = stop.status, stop.reason, 50.0 + meter.passes
            except LimitReached as limit:
                status, reason = "user_limit", f"it reached {limit}"
                effort = 10.0 + meter.passes / 10
            except KeyboardInterrupt:
                status, reason, effort = "user_limit", "it was interrupted", 3.0
            with oracle.meter.paused():
                return self._conclude(status, reason, effort)

    def _begin(self, start: Vector | None) -> None:
        oracle = self._oracle
        if start is not None:
            self._best = oracle.evaluate(oracle.project(start))
        if start is None or not math.isfinite(self._best.value):
            self._best = oracle.evaluate(oracle.origin)
            self._size_at_zero = self._best.size
        self._anchor = self._best.x
        self._progress_value = self._previous_value = self._best.value

    def _check_start(self, warm: bool, slopes: Vector | None) -> None:
        oracle, certificate, point = self._oracle, self._certificate, self._best
        if not math.isfinite(point.value):
            raise Stop("optimal_inaccurate", "the objective overflows at the start; rescale it")
        unused = oracle.profile.column_smoothness == 0.0
        if unused.any():
            self._look_for_runaway(np.where(unused, -point.gradient - oracle.regulariser.linear, 0))
        if slopes is not None:
            certificate.offer(point, DualPoint(slopes, oracle.correlate(slopes)))
        if warm and not self._is_proved(point):
            self._certify(point, None, settled=False)
            if self._forecast <= math.sqrt(self._target(point) * point.size):
                certificate.finish(point, None, 50.0)
        else:
            self._certify(point, None, settled=False)
        self._stop_if_proved()

    def _observe(self, iterate: Iterate) -> None:
        count = len(self._history) + 1
        due = count >= self._next_check
        point = self._oracle.evaluate(iterate.x, gradient=due and iterate.dual is None)
        self._own_dual = iterate.dual
        finite = math.isfinite(point.value)
        if finite and point.value <= self._best.value + self._best.noise:
            self._best = point
        settled = abs(self._previous_value - point.value) <= 10.0 * self._target(point)
        self._previous_value = point.value
        gap = None
        if finite and (due or point.has_gradient):
            self._certify(point, iterate.dual, settled)
            proved = point.value - self._certificate.lower
            if self._certificate.exists and proved <= 4.0 * abs(self._forecast) + point.noise:
                gap = self._certificate.gap(point)
        seconds = time.perf_counter() - self._began
        self._history.append(Progress(self._oracle.meter.passes, seconds, point.value, gap))
        wants_to_stop = self._report(self._history[-1])
        if not finite:
            raise Stop("optimal_inaccurate", "the method diverged; give it a smaller step")
        self._stop_if_proved()
        if wants_to_stop:
            raise Stop("user_limit", "the callback stopped it")
        if count >= 8 and count & (count - 1) == 0:
            self._look_for_runaway(point.x, point.x - self._anchor)
            self._anchor = point.x
        self._stop_if_stalled(count)

    def _certify(self, point: Point, dual: DualPoint | None, settled: bool) -> None:
        target, before = self._target(point), self._forecast
        if self._certificate.exists:
            self._forecast = self._certificate.check(point, dual, target, settled)
        else:
            target = self._tol
            self._forecast = self._certificate.bounds.residual(self._oracle.evaluate(point.x))
            if point is self._best:
                self._residual = self._forecast
        # Look again a third of the way to where the rate so far would reach the target.
        count, wait = len(self._history) + 1, 1.0
        if 0.0 < target < self._forecast < before < math.inf and not settled:
            rate = math.log(before / self._forecast) / max(count - self._last_check, 1)
            wait = min(math.log(self._forecast / target) / (3.0 * rate + 1e-300), 1 + count / 4, 10)
        self._last_check, self._next_check = count, count + max(1, int(wait))

    def _target(self, point: Point) -> float:
        value, size = abs(point.value + self._constant), point.size + abs(self._constant)
        return self._tol * max(value, CANCELLATION * size)

    def _is_proved(self, point: Point) -> bool:
        if self._tol == 0.0:
            return False
        certificate = self._certificate
        target = self._target(point)
        if point.value - certificate.lower <= target and certificate.gap(point) <= target:
            return True
        if not certificate.exists and self._residual <= self._tol:
            return True
        return self._is_zero(point)

    def _is_zero(self, point: Point) -> bool:
        """An exact fit has no relative gap, so it is measured against the objective at x = 0."""
        if self._size_at_zero is None:
            self._size_at_zero = self._oracle.evaluate(self._oracle.origin, False).size
        floor = 1e-8 * min(self._tol, 1e-8) * self._size_at_zero
        if not abs(point.value + self._constant) <= floor < math.inf:
            return False
        self._certificate.offer_zero(point)
        return self._certificate.gap(point) <= floor

    def _stop_if_proved(self) -> None:
        if self._is_proved(self._best):
            if not self._oracle.loss.attains_infimum:
                self._look_for_runaway(self._best.x)
            raise Stop("optimal")

    def _look_for_runaway(self, *directions: Vector) -> None:
        if self._oracle.regulariser.unconfined.any():
            for direction in directions:
                self._runaway = runaway_along(self._oracle, direction)
                if self._runaway:
                    raise Stop("unbounded", self._runaway.value)

    def _stop_if_stalled(self, count: int) -> None:
        best, meter = self._best, self._oracle.meter
        if best.value < self._progress_value - best.noise:
            self._progress_value, self._last_progress = best.value, count
        if best.noise < self._forecast < 0.9 * self._least_error:
            self._least_error, self._last_progress = self._forecast, count
        runs_to_limit = self._tol == 0.0 and meter.has_user_limit
        if count - self._last_progress > PATIENCE + count // 4 and not runs_to_limit:
            raise Stop("optimal_inaccurate", "it stopped making progress")

    def _conclude(self, status: str, reason: str, effort: float) -> Outcome:
        oracle, certificate, r = self._oracle, self._certificate, self._oracle.regulariser
        point = self._best
        if r.couplings:
            x = point.x.copy()
            for coupling in r.couplings:
                coupling.tighten(x, r.lower, r.upper)
            point = oracle.evaluate(x)
        if status != "optimal" and not self._runaway and math.isfinite(point.value):
            point = oracle.evaluate(point.x)
            if certificate.exists:
                certificate.finish(point, self._own_dual, effort)
            else:
                self._residual = certificate.bounds.residual(point)
            try:
                self._look_for_runaway(point.x, point.x - self._anchor)
            except Stop as stop:
                status, reason = stop.status, stop.reason
        if not self._runaway:
            if self._is_proved(point):
                status, reason = "optimal", ""
            elif status == "optimal":
                status, reason = "optimal_inaccurate", "rounding prevents a closer proof"
        by_gap = certificate.exists or certificate.lower > -math.inf
        return Outcome(
            status=status,
            x=point.x + 0.0,  # turns −0.0 into 0.0
            value=point.value,
            gap=certificate.gap(point) if by_gap else None,
            residual=None if by_gap else self._residual,
            reason=reason,
            runaway=self._runaway,
            slopes=certificate.slopes,
            history=self._history,
        )

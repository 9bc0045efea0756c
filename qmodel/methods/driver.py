"""The one loop that runs every method: stopping, limits, history and interrupts."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.judge import Judge
from qmodel.methods.meter import LimitReached
from qmodel.methods.oracle import DualPoint, Iterate, Point
from qmodel.methods.runaway import Runaway, runaway_along

PATIENCE = 40  # iterations without progress, at least, before a method is given up
INTERRUPTED = "it was interrupted"

Stage = Callable[[Vector], Iterator[Iterate]]


@dataclass(frozen=True)
class Progress:
    """One outer iteration or epoch. The value is F without the constant."""

    passes: float
    seconds: float
    value: float
    gap: float | None
    best: Vector  # the best point so far


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str
    reason: str  # why the status is not `optimal`
    point: Point | None  # None if the problem is infeasible or its objective has no lower bound
    stage: int  # the last that ran
    gap: float | None = None
    residual: float | None = None
    slopes: Vector | None = None  # the dual point of the proof, for the next warm start


class Stop(Exception):
    def __init__(self, status: str, reason: str = "") -> None:
        self.status, self.reason = status, reason


class Driver:
    def __init__(self, judge: Judge, report: Callable[[Progress], bool] = lambda _: False) -> None:
        self._judge, self._oracle, self._report = judge, judge.oracle, report
        self._began = time.perf_counter()
        self._own_dual: DualPoint | None = None
        self._least_error = math.inf
        self._count = self._stage = self._last_progress = self._next_check = self._last_check = 0

    def run(
        self,
        stages: Sequence[Stage],
        start: Vector | None = None,
        slopes: Vector | None = None,
        has_moved: bool = False,
    ) -> Outcome:
        """Each stage takes over when the one before stalls.

        `start` and `slopes` are the primal and dual points of an earlier solve. If the problem
        `has_moved` since, little is spent on trying to prove them.
        """
        meter = self._oracle.meter
        with np.errstate(all="ignore"):
            with meter.paused():
                self._begin(start)
            try:
                with meter.paused():
                    self._check_start(start is not None and not has_moved, slopes)
                for self._stage, stage in enumerate(stages):
                    self._follow(stage(self._best.x))
                raise Stop("optimal_inaccurate", "it stopped making progress")
            except Stop as stop:
                status, reason, effort = stop.status, stop.reason, 50.0 + meter.passes
            except LimitReached as limit:
                status, reason, effort = "user_limit", f"it reached {limit}", 10 + meter.passes / 10
            except KeyboardInterrupt:
                status, reason, effort = "user_limit", INTERRUPTED, 3.0
            with meter.paused():
                return self._conclude(status, reason, effort)

    def _begin(self, start: Vector | None) -> None:
        oracle = self._oracle
        warm = None if start is None else oracle.evaluate(oracle.project(start))
        self._best = warm if warm and warm.is_finite else oracle.evaluate(oracle.origin)
        self._anchor = self._best.x
        self._progress_value = self._previous_value = self._best.value

    def _check_start(self, warm: bool, slopes: Vector | None) -> None:
        oracle, judge, point = self._oracle, self._judge, self._best
        if not point.is_finite:
            raise Stop("optimal_inaccurate", "the objective overflows at the start; rescale it")
        r = oracle.regulariser
        if r.has_linear and (unused := oracle.profile.column_smoothness == 0.0).any():
            self._look_for_runaway(np.where(unused, -point.gradient - r.linear, 0))
        if not warm and judge.is_far(point):
            return
        self._examine(point, None, settled=False)
        may_be_solved = warm and not judge.is_proved(point)
        if may_be_solved and judge.certificate.is_promising(point, judge.target(point)):
            if slopes is not None:
                judge.certificate.offer(point, DualPoint(slopes, oracle.correlate(slopes)))
            if not judge.is_proved(point):
                judge.certificate.refine_within(point, 50.0)
        self._stop_if_proved()

    def _follow(self, iterates: Iterator[Iterate]) -> None:
        meter, self._last_progress = self._oracle.meter, self._count
        runs_to_limit = self._judge.tol == 0.0 and meter.has_user_limit
        for iterate in iterates:
            with meter.paused():
                self._observe(iterate)
            meter.check_clock()
            if self._has_stalled() and not runs_to_limit:
                return

    def _observe(self, iterate: Iterate) -> None:
        judge = self._judge
        self._count, self._own_dual = self._count + 1, iterate.dual
        due = self._count >= self._next_check
        point = self._oracle.evaluate(iterate.x, gradient=due and iterate.dual is None)
        if point.is_finite and judge.is_better(point, self._best):
            self._best = point
        settled = abs(self._previous_value - point.value) <= 10.0 * judge.target(point)
        self._previous_value, gap = point.value, None
        if point.is_finite and (due or point.has_gradient):
            self._examine(point, iterate.dual, settled)
            if point.value - judge.certificate.lower <= 4.0 * abs(judge.forecast) + point.noise:
                gap = judge.reported_gap(point)  # a bound from long ago would only mislead
        seconds = time.perf_counter() - self._began
        passes = self._oracle.meter.passes
        stop = self._report(Progress(passes, seconds, point.value, gap, self._best.x))
        if not point.is_finite:
            raise Stop("optimal_inaccurate", "the method diverged; give it a smaller step")
        self._stop_if_proved()
        if stop:
            raise Stop("user_limit", "the callback stopped it")
        if judge.is_infeasible():
            raise Stop("infeasible")
        if self._count >= 8 and self._count & (self._count - 1) == 0:
            self._look_for_runaway(point.x, point.x - self._anchor)
            self._anchor = point.x

    def _examine(self, point: Point, dual: DualPoint | None, settled: bool) -> None:
        judge, before, count = self._judge, self._judge.forecast, self._count
        judge.examine(point, dual, settled)
        # Look again a third of the way to where the rate so far would reach the target.
        target, wait = judge.target(point), 1.0
        if 0.0 < target < judge.forecast < before < math.inf and not settled:
            rate = math.log(before / judge.forecast) / max(count - self._last_check, 1)
            wait = min(math.log(judge.forecast / target) / (3.0 * rate + 1e-300), 1 + count / 4, 10)
        self._last_check, self._next_check = count, count + max(1, int(wait))

    def _stop_if_proved(self) -> None:
        if self._judge.is_proved(self._best):
            # A fading loss that is proved only by its smallness may still be running off.
            fades = not self._oracle.loss.attains_infimum
            if fades and not self._judge.has_relative_gap(self._best):
                self._look_for_runaway(self._best.x)
            raise Stop("optimal")

    def _look_for_runaway(self, *directions: Vector) -> None:
        if self._oracle.regulariser.unconfined.any():
            for direction in directions:
                if runaway := runaway_along(self._oracle, direction):
                    if self._judge.is_infeasible(suspected=True):
                        raise Stop("infeasible")
                    raise Stop("unbounded", runaway.value)

    def _has_stalled(self) -> bool:
        best, forecast = self._best, self._judge.forecast
        if best.value < self._progress_value - best.noise:
            self._progress_value, self._last_progress = best.value, self._count
        if best.noise < forecast < 0.9 * self._least_error:
            self._least_error, self._last_progress = forecast, self._count
        return self._count - self._last_progress > PATIENCE + self._count // 4

    def _conclude(self, status: str, reason: str, effort: float) -> Outcome:
        oracle, judge, r, point = self._oracle, self._judge, self._oracle.regulariser, self._best
        if any(coupling.bounded for coupling in r.couplings):
            x = point.x.copy()
            for coupling in r.couplings:
                coupling.tighten(x, r.lower, r.upper)
            point = oracle.evaluate(x)
        if status in ("user_limit", "optimal_inaccurate") and point.is_finite:
            point = oracle.evaluate(point.x)
            judge.finish(point, self._own_dual, effort)
            try:
                self._look_for_runaway(point.x, point.x - self._anchor)
            except Stop as stop:
                status, reason = stop.status, stop.reason
        if status == "optimal_inaccurate" and judge.is_infeasible(suspected=True):
            status = "infeasible"
        if status == "infeasible":
            return Outcome(status, "No point meets the constraints.", None, self._stage)
        if reason == Runaway.UNBOUNDED.value:
            return Outcome(status, reason, None, self._stage)
        if status == "unbounded":
            judge.finish(oracle.evaluate(point.x), None, 0.0)
        if status != "unbounded" and point.is_finite and judge.is_proved(point):
            status, reason = "optimal", ""
        elif status == "optimal":
            status, reason = "optimal_inaccurate", "rounding prevents a closer proof"
        gap = judge.reported_gap(point)
        residual = judge.reported_residual(point) if gap is None else None
        return Outcome(status, reason, point, self._stage, gap, residual, judge.certificate.slopes)

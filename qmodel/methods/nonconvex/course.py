"""A whole solve of a model that is not convex, which ends at a stationary point."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.course import Course, _within
from qmodel.methods.driver import Driver, Outcome, Progress
from qmodel.methods.judge import Judge
from qmodel.methods.oracle import DualPoint, Point
from qmodel.methods.stationarity import least_slope

MOST_PASSES = 20_000.0  # by default: an unpenalised network may have no stationary point


class StationaryCourse(Course):
    def run(
        self,
        oracle: Any,
        tol: float,
        constant: float,
        report: Callable[[Progress], bool] = lambda _: False,
        start: Vector | None = None,
        slopes: Vector | None = None,
        has_moved: bool = False,
    ) -> Outcome:
        """`start` is NaN where the user has set nothing. Dual points mean nothing here."""
        if not (oracle.is_linear or oracle.meter.has_user_limit):
            oracle.meter.max_passes = MOST_PASSES
        drawn = oracle.draw_start(oracle.rng)
        start = drawn if start is None else np.where(np.isnan(start), drawn, start)
        budgets = [self.fallback.after, self.fallback.lasts] if self.fallback else [math.inf]
        stages = [
            partial(_within, *pair, oracle) for pair in zip(self.methods, budgets, strict=True)
        ]
        outcome = Driver(StationarityJudge(oracle, tol, constant), report).run(stages, start)
        return replace(outcome, status="stationary") if outcome.status == "optimal" else outcome


class NoCertificate:
    """Duality gives no useful bound without convexity."""

    exists, lower, slopes = False, -math.inf, None

    def is_promising(self, point: Point, target: float) -> bool:
        return False


class StationarityJudge(Judge):
    """Decides by the least subgradient's largest entry, relative to the terms that make it up."""

    def __init__(self, oracle: Any, tol: float, constant: float) -> None:
        super().__init__(oracle, tol, constant)
        self.certificate = NoCertificate()  # type: ignore[assignment]
        self._sizes: Callable[[Point], Vector] = oracle.gradient_sizes
        with oracle.meter.paused(), np.errstate(all="ignore"):
            # An exact fit has no slopes to give a scale, and nor has a loss that fades away.
            share = 1e-6 if oracle.loss.attains_infimum else 1.0
            self._floor = np.nan_to_num(share * self._sizes(oracle.reference), posinf=0.0)

    def gap(self, point: Point) -> None:
        return None

    def residual(self, point: Point) -> float:
        if self._residual is None or self._residual[0].x is not point.x:
            r, at = self.oracle.regulariser, point
            at = at if at.has_gradient else self.oracle.evaluate(at.x)
            sizes = self._sizes(at) + self._floor + r.l1 + np.abs(r.linear)
            sizes += np.abs(r.ridge * (at.x - r.centre))
            slope = np.abs(least_slope(self.oracle, at.x, at.gradient))
            residual = float((slope / np.where(sizes > 0.0, sizes, 1.0)).max())
            self._residual = point, residual if np.isfinite(sizes).all() else math.inf
        return self._residual[1]

    def is_far(self, point: Point) -> bool:
        return False

    def examine(self, point: Point, dual: DualPoint | None, settled: bool) -> None:
        # Far above the rounding in the value, so that the driver sees the residual's progress.
        self.forecast = self.residual(point) * (point.size + abs(self.constant))

    def is_proved(self, point: Point) -> bool:
        return self.tol > 0.0 and point.has_gradient and self.residual(point) <= self.tol

"""The method of multipliers, for piecewise-linear losses and linear constraints.

Each subproblem is a smooth composite problem, which any other method solves. The certificate
judges the problem as written (Rockafellar, Augmented Lagrangians and Applications of the Proximal
Point Algorithm in Convex Programming).
"""

import itertools
import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from qmodel.kernels import Vector
from qmodel.methods.driver import Driver
from qmodel.methods.isqa.isqa import ISQA
from qmodel.methods.judge import Judge
from qmodel.methods.line_search import change_in_value
from qmodel.methods.method import Method
from qmodel.methods.oracle import DualPoint, Iterate, Point

GROWTH, STIFFEST = 5.0, 1e9  # of ρ
EASY, HARD = 12, 60  # Newton iterations in one subproblem; other methods get more


def multiplier_iterates(method: Method, oracle: Any, x: Vector) -> Iterator[Iterate]:
    factor, gain_before = 1.0, math.inf
    patience = 1 if method.is_second_order else 10
    for stage in itertools.count():
        smooth = oracle.smooth
        point, count = smooth.evaluate(x), 0
        iterates = method.resolved(smooth.profile)[0].iterates(smooth, x)
        for count, iterate in enumerate(itertools.islice(iterates, HARD * patience), 1):
            reached = smooth.evaluate(iterate.x)
            fall, point = abs(change_in_value(smooth, point, reached)), reached
            # What is left of the subproblem must be small beside the step of the multipliers.
            enough = 0.01 / patience * oracle.next_multipliers(point)[1]
            if iterate.is_full_step and count * fall <= enough:
                break
            if fall <= 1e-12 * point.noise:
                break
        x = point.x
        yield Iterate(x)
        if count == HARD * patience and stage % 3:
            continue  # multipliers from an unfinished subproblem would mislead
        oracle.multipliers, gain = oracle.next_multipliers(point)
        if count <= EASY * patience and gain > 1e-3 * gain_before / GROWTH:
            factor = min(GROWTH * factor, STIFFEST)
        elif count < HARD * patience / 2 and gain > 0.1 * gain_before:
            factor = min(2.0 * factor, STIFFEST)
        gain_before = gain if stage else 0.0
        oracle.stiffen(factor)


class KinkJudge(Judge):
    """A proof that also asks for the constraints to hold."""

    exact_fit = 1e-4  # a kink's value is of the first order in its residual

    def __init__(self, oracle: Any, tol: float, constant: float) -> None:
        super().__init__(oracle, tol, constant)
        self._kinked, self.certificate.is_eager = oracle, True
        self._misses: list[float] = []
        self._infeasible: bool | None = None if oracle.has_constraints else False
        self._violation: tuple[Point, float, float] | None = None

    def _violation_at(self, point: Point) -> tuple[float, float]:
        """The worst relative miss of a constraint, and what the misses do to the value."""
        if self._violation is None or self._violation[0].x is not point.x:
            miss, worth = self._kinked.violation(point)
            if not self.certificate.exists:  # no gap accounts for the smoothing
                worth += abs(point.value - self._kinked.smooth.evaluate(point.x).value)
            self._violation = point, miss, worth
        return self._violation[1:]

    def reported_gap(self, point: Point) -> float | None:
        # At a point that misses the constraints, even a true bound would mislead.
        return self.gap(point) if self._violation_at(point)[0] <= max(self.tol, 1e-12) else None

    def reported_residual(self, point: Point) -> float:
        miss = self._violation_at(point)[0]
        return miss if self.certificate.exists else max(miss, self.residual(point))

    def is_better(self, point: Point, best: Point) -> bool:
        # A lower value may only mean that the constraints are missed by more.
        return self._kinked.has_constraints or super().is_better(point, best)

    def examine(self, point: Point, dual: DualPoint | None, settled: bool) -> None:
        super().examine(point, dual, settled=True)
        miss, worth = self._violation_at(point)
        self._misses.append(miss)
        self.forecast = max(self.forecast, worth, miss * point.size)

    def is_proved(self, point: Point) -> bool:
        miss, worth = self._violation_at(point)
        if not miss <= self.tol or self.tol == 0.0:
            return False
        if abs(point.value + self.constant) <= self.zero_floor() + point.noise:
            self.certificate.offer_zero(point)  # as when all that is asked for is a feasible point
            if point.value - self.certificate.lower <= self.zero_floor() + point.noise:
                return True
        return worth <= max(self.target(point), self.zero_floor()) and super().is_proved(point)

    def is_infeasible(self, suspected: bool = False) -> bool:
        """Proved by a positive lower bound on the distance to the constraints."""
        misses = self._misses
        stuck = len(misses) > 6 and misses[-1] > max(0.5 * misses[-5], self.tol)
        if self._infeasible is None and (stuck or suspected):
            oracle = self._kinked.feasibility_problem()
            oracle.meter.reset(5000.0, self.oracle.meter.deadline - time.perf_counter())
            start = oracle.evaluate(oracle.origin, gradient=False).value
            found = Driver(Judge(oracle, 1e-3, 0.0)).run([partial(ISQA().iterates, oracle)])
            least = found.point.value - found.gap if found.point and found.gap is not None else 0.0
            self._infeasible = least > 1e-18 * start
        return bool(self._infeasible)

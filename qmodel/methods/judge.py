"""Decides whether a point is proved optimal, by the gap where one exists."""

import math

from qmodel.methods.certificate import Certificate
from qmodel.methods.oracle import EPSILON, DualPoint, Oracle, Point

CANCELLATION = 1e-6  # a value this small beside its own terms is taken as an optimum of 0


class Judge:
    exact_fit = 1e-8  # times tol: the share of F(0) below which a value counts as 0

    def __init__(self, oracle: Oracle, tol: float, constant: float) -> None:
        self.oracle, self.tol, self.constant = oracle, tol, constant
        self.certificate = Certificate(oracle)
        self.forecast = math.inf  # of the error that a full proof would show; not itself proved
        self._size_at_zero: float | None = None
        self._residual: tuple[Point, float] | None = None

    def target(self, point: Point) -> float:
        value, size = abs(point.value + self.constant), point.size + abs(self.constant)
        return self.tol * max(value, CANCELLATION * size)

    def gap(self, point: Point) -> float | None:
        if self.certificate.exists or self.certificate.lower > -math.inf:
            return self.certificate.gap(point) + EPSILON * abs(self.constant)
        return None

    def residual(self, point: Point) -> float:
        if self._residual is None or self._residual[0].x is not point.x:
            self._residual = point, self.certificate.bounds.residual(self.oracle.evaluate(point.x))
        return self._residual[1]

    def reported_gap(self, point: Point) -> float | None:
        return self.gap(point)

    def reported_residual(self, point: Point) -> float:
        return self.residual(point)

    def is_better(self, point: Point, best: Point) -> bool:
        return point.value <= best.value + best.noise

    def is_far(self, point: Point) -> bool:
        """Whether it is plain, without a proof's work, that the point is not good enough."""
        return self.certificate.is_far(point, max(self.target(point), self.zero_floor()))

    def examine(self, point: Point, dual: DualPoint | None, settled: bool) -> None:
        """`settled` says that the value has all but stopped moving."""
        if self.certificate.exists:
            self.forecast = self.certificate.check(point, dual, self.target(point), settled)
        else:
            self.forecast = self.residual(point) * (
                self.target(point) / self.tol if self.tol else 1
            )

    def finish(self, point: Point, dual: DualPoint | None, passes: float) -> None:
        if self.certificate.exists:
            self.certificate.finish(point, dual, passes)

    def is_infeasible(self, suspected: bool = False) -> bool:
        return False

    def is_proved(self, point: Point) -> bool:
        if self.tol == 0.0:
            return False
        if self._is_within(point, self.target(point)) or self._is_exact_fit(point):
            return True
        by_residual = not self.certificate.exists and point.has_gradient
        return by_residual and self.residual(point) <= self.tol

    def has_relative_gap(self, point: Point) -> bool:
        gap = self.gap(point)
        return gap is not None and gap <= min(self.target(point), 0.1 * abs(point.value))

    def _is_within(self, point: Point, error: float) -> bool:
        if point.value - self.certificate.lower > error:
            return False
        gap = self.gap(point)
        return gap is not None and gap <= error

    def zero_floor(self) -> float:
        if self._size_at_zero is None:
            self._size_at_zero = self.oracle.size_at_origin()
        floor = self.exact_fit * min(self.tol, 1e-8) * self._size_at_zero
        return floor if floor < math.inf else 0.0

    def _is_exact_fit(self, point: Point) -> bool:
        """An optimum of 0 has no relative gap, so it is measured against the objective at 0."""
        if not abs(point.value + self.constant) <= self.zero_floor():
            return False
        self.certificate.offer_zero(point)
        return self._is_within(point, self.zero_floor())

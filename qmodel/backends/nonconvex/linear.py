"""Linear models whose loss or penalty is not convex."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qmodel.backends.design import Design
from qmodel.backends.linear_model import LinearModelOracle
from qmodel.compiler.form import LossBlock
from qmodel.functions.concave import Rebate
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector
from qmodel.methods.inner.gradient_steps import projected_steps, separable_steps
from qmodel.methods.oracle import Point

FIRST_SPREAD = 0.1  # of the loss's argument at a drawn start


class NonconvexLinearOracle(LinearModelOracle):
    """Curvatures are given without their signs, so that Newton's models stay convex."""

    is_convex, is_linear = False, True

    def __init__(
        self,
        block: LossBlock,
        regulariser: Regulariser,
        design: Design,
        rebate: Rebate | None,
        has_convex_loss: bool,
    ) -> None:
        self.rebate, self._has_convex_loss = rebate, has_convex_loss
        super().__init__(block, regulariser, design)

    def _curvatures_at(self, margins: Vector) -> Vector:
        return np.abs(super()._curvatures_at(margins))

    def draw_start(self, rng: np.random.Generator) -> Vector:
        """Near 0, which may be a saddle. With a convex loss it is not, and is the best start."""
        if self._has_convex_loss:
            return self.origin
        columns = self.profile.column_smoothness
        stiffness = np.mean(self.curvature_bounds) / (np.mean(self._terms[1] ** 2) or 1.0) * self.n
        spread = np.sqrt(stiffness / self.p / np.where(columns > 0.0, columns, np.inf))
        return self.origin + FIRST_SPREAD * spread * rng.standard_normal(self.p)

    @cached_property
    def reference(self) -> Point:
        """A typical start that does not depend on the seed."""
        return self.evaluate(self.draw_start(np.random.default_rng(0)))

    def gradient_sizes(self, point: Point) -> Vector:
        """For each entry of the loss's gradient, a bound on the sum of its terms' magnitudes."""
        return np.sqrt(self.profile.column_smoothness) * self.slope_norm(point.slopes[: self.n])


class RebatedLinearOracle(NonconvexLinearOracle):
    """The smooth part is the loss less the rebate, whose gradient follows the rows' slopes.

    A stochastic epoch holds that gradient at its start. The rebate is convex, so the epoch then
    works on a function that lies above F and touches it there.
    """

    rebate: Rebate

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.slope_count = self.n + self.p

    def _evaluate(self, x: Vector, gradient: bool) -> Point:
        point, value, slope = (
            super()._evaluate(x, gradient),
            self.rebate.value(x),
            -self.rebate.gradient(x),
        )
        point.loss, point.loss_size = point.loss - value, point.loss_size + value
        point.value, point.size = point.value - value, point.size + value
        point.slopes = np.concatenate([point.slopes, slope])
        if point.has_gradient:
            point.gradient += slope
        return point

    def correlate(self, slopes: Vector) -> Vector:
        rows = super().correlate(slopes[: self.n])
        return rows + slopes[self.n :] if slopes.size > self.n else rows

    def slope_between(self, start: Point, end: Point) -> None:
        return None

    def rate_at_infinity(self, direction: Vector) -> tuple[float, float, bool]:
        # Far out the penalty is flat, so a loss that fades there makes no claim about the start.
        rate, size, _ = super().rate_at_infinity(direction)
        refund = float(self.rebate.cap @ np.abs(direction))
        return (rate - refund, size + refund, False) if math.isfinite(rate) else (rate, size, False)

    def on_rows(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        run = super().on_rows(kernel)
        if kernel not in (separable_steps, projected_steps):
            return run

        def steps(
            order: Indices,
            boost: Vector,
            remember: bool,
            memory: Vector,
            x: Vector,
            drift: Vector,
            *rest: Any,
        ) -> None:
            if remember:
                slope = -self.rebate.gradient(x)
                drift += memory[self.n :] - slope
                memory[self.n :] = slope
            run(order, boost, remember, memory, x, drift, *rest)

        return steps

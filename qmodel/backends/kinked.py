"""The oracle for a form with piecewise-linear losses or linear constraints.

Its values and conjugates are those of the problem as written. Its slopes and curvatures are those
of `smooth`, the augmented Lagrangian at the present multipliers.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qmodel.backends.design import Design
from qmodel.backends.linear_model import LinearModelOracle
from qmodel.backends.stacking import single_block
from qmodel.compiler.form import LossBlock
from qmodel.functions.kink import KINK, SMOOTHED_KINK
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Vector
from qmodel.methods.oracle import DualPoint, Point


class KinkedOracle:
    def __init__(self, blocks: tuple[LossBlock, ...], regulariser: Regulariser) -> None:
        zero = np.zeros(1)
        smoothed = tuple(
            replace(b, loss=SMOOTHED_KINK, shape=(*b.shape, zero)) if b.loss is KINK else b
            for b in blocks
        )
        self._block = block = single_block(smoothed, regulariser.ridge.size)
        self.design = design = Design(block.matrix, block.tail, block.matrix_name)
        is_kink = np.repeat([b.loss is KINK for b in blocks], [b.matrix.shape[0] for b in blocks])
        self._rows = np.flatnonzero(is_kink)
        own = (block.weight, block.scale, block.offset, *block.shape[:2])
        self._weight, self._scale, self._offset, self._low, self._high = (
            np.broadcast_to(array, design.n)[self._rows] for array in own
        )
        self._is_constraint = np.isinf(self._high - self._low)
        self.has_constraints = bool(self._is_constraint.any())
        self._has_only_constraints = int(self._is_constraint.sum()) == design.n
        self.smooth = LinearModelOracle(block, regulariser, design)
        self._lengths = np.abs(self._scale) * np.sqrt(self.smooth.profile.row_norms[self._rows])
        self.multipliers = np.clip(0.0, self._low, self._high)
        self._first_rho = self._natural_rho(is_kink)
        self.stiffen(1.0)
        self.slope_norm = self.smooth.slope_norm  # the certificate keeps these columns' norms

    def __getattr__(self, name: str) -> Any:
        return getattr(self.smooth, name)

    def _natural_rho(self, is_kink: np.ndarray) -> Vector:
        """A kink is rounded over its usual argument. A constraint is as stiff as the objective."""
        profile, r = self.smooth.profile, self.smooth.regulariser
        lengths, losses = np.where(self._lengths > 0.0, self._lengths, 1.0), ~self._is_constraint
        curvature = float(profile.row_smoothness[~is_kink].sum() / profile.p + r.ridge.mean())
        force = float(np.abs(self.smooth.correlate(self._smooth_slopes(is_kink)) - r.pull).max())
        distances = np.abs(self._offset) / lengths
        if distances.any():
            distance = float(distances.mean())
        else:
            distance = force / curvature if force > 0.0 and curvature > 0.0 else 1.0
        rho = np.empty(self._rows.size)
        widths = np.where(self._high > self._low, self._high - self._low, 1.0)
        rho[losses] = (widths / (distance * lengths))[losses]
        curvature += float((self._weight * rho * lengths**2)[losses].sum()) / profile.p
        curvature += (float(np.abs(r.linear).max() + r.l1.max())) / distance
        rho[~losses] = (10.0 * (curvature or 1.0) / lengths**2)[~losses]
        return rho

    def _smooth_slopes(self, is_kink: np.ndarray) -> Vector:
        return np.where(is_kink, 0.0, self.smooth.evaluate(self.smooth.origin, False).slopes)

    def stiffen(self, factor: float) -> None:
        """Rebuild `smooth` at the present multipliers, with ρ so many times its first value."""
        self._rho = factor * self._first_rho
        before, block = self.smooth, self._block
        # A kink is positively homogeneous, so ρ can go into the weight, the scale and the offset.
        block = replace(
            block,
            weight=self._with(block.weight, self._weight / self._rho),
            scale=self._with(block.scale, self._scale * self._rho),
            offset=self._with(block.offset, self._offset * self._rho),
            shape=(
                *block.shape[:2],
                self._with(block.shape[2], self.multipliers),
                *block.shape[3:],
            ),
        )
        self.smooth = LinearModelOracle(block, before.regulariser, self.design)
        self.smooth.meter, self.smooth.rng = before.meter, before.rng
        self.smooth.profile.has_constraints = self.has_constraints
        self._known: Point | None = None

    def _with(self, array: Vector, kink_values: Vector) -> Vector:
        full = np.array(np.broadcast_to(array, self.design.n))
        full[self._rows] = kink_values
        return full

    def _arguments(self, point: Point) -> Vector:
        return self._scale * point.margins[self._rows] + self._offset

    def next_multipliers(self, point: Point) -> tuple[Vector, float]:
        """With the gain in the dual function that moving to them brings."""
        moved = np.clip(
            self.multipliers + self._rho * self._arguments(point), self._low, self._high
        )
        return moved, 0.5 * float((self._weight / self._rho) @ (moved - self.multipliers) ** 2)

    def resume(self, slopes: Vector) -> None:
        """Start from the multipliers of an earlier solve."""
        self.multipliers = np.clip(self._multipliers_of(slopes), self._low, self._high)
        self.stiffen(1.0)

    def _multipliers_of(self, slopes: Vector) -> Vector:
        factor = self._weight * self._scale
        return np.where(factor != 0.0, slopes[self._rows] / factor, self.multipliers)

    def evaluate(self, x: Vector, gradient: bool = True) -> Point:
        if self._known is not None and self._known.x is x:
            return self._known
        point = self.smooth.evaluate(x)
        t, (s, gain) = self._arguments(point), self.next_multipliers(point)
        # What the kinks' true values add to their smoothed ones. A constraint's value is 0.
        true_slopes = np.where(self._is_constraint, 0.0, np.where(t > 0.0, self._high, self._low))
        more = float(self._weight @ ((true_slopes - s) * t)) + gain
        if self._has_only_constraints:
            more = -point.loss
        size = point.size + abs(more)
        self._known = replace(
            point, loss=point.loss + more, value=point.value + more, size=size, is_tangent=False
        )
        return self._known

    def size_at_origin(self) -> float:
        return self.evaluate(self.smooth.origin).size

    def conjugate(self, dual: DualPoint, scale: float, near: Point) -> tuple[float, float]:
        total, size = self.smooth.conjugate(dual, scale, near)
        if not math.isfinite(total):
            return total, size
        idle = self._weight * self._scale == 0.0
        s = np.where(idle, self.multipliers, self._multipliers_of(scale * dual.slopes))
        return total - 0.5 * float((self._weight / self._rho) @ (s - self.multipliers) ** 2), size

    def violation(self, point: Point) -> tuple[float, float]:
        """The worst miss of a constraint relative to its terms, and what all misses are worth."""
        if not self.has_constraints:
            return 0.0, 0.0
        t = self._arguments(point)
        misses = np.where(self._low < 0.0, np.abs(t), np.maximum(t, 0.0)) * self._is_constraint
        with self.meter.paused():
            reach = np.sqrt(self.smooth.squares(np.ones(1), point.x**2)[0][self._rows])
        sizes = np.abs(self._scale) * reach + np.abs(self._offset)
        # A row whose own terms all vanish is measured against the other coefficients.
        sizes = np.maximum(sizes, 1e-4 * self._lengths * np.abs(point.x).max())
        worth = float(np.abs(self.next_multipliers(point)[0]) @ misses)
        return float((misses / np.where(sizes > 0.0, sizes, 1.0)).max()), worth

    def feasibility_problem(self) -> LinearModelOracle:
        """Half the squared distances to the constraints, over the same bounds and sets."""
        r, block, zero = self.smooth.regulariser, self._block, np.zeros(1)
        lengths = np.where(self._lengths > 0.0, self._lengths, 1.0)
        weight = self._with(zero, self._is_constraint / lengths**2)
        none, sets = np.zeros(self.smooth.p), tuple(c for c in r.couplings if c.bounded)
        bare = replace(r, linear=none, ridge=none, centre=none, l1=none, couplings=sets)
        return LinearModelOracle(replace(block, weight=weight, tilt=zero), bare, self.design)

"""The oracle for a loss on the margins of one matrix in this process's memory."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qmodel.backends import gram, row_terms
from qmodel.backends.design import Design
from qmodel.backends.products import NO_FACTORS, NOTHING, Products
from qmodel.compiler.form import LossBlock
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector
from qmodel.methods.meter import Meter
from qmodel.methods.oracle import DualPoint, Point
from qmodel.methods.profile import Profile

KEPT_ENTRIES = 1 << 16  # a Gram matrix of this size is worth keeping, however small the data


class LinearModelOracle(Products):
    def __init__(self, block: LossBlock, regulariser: Regulariser, design: Design) -> None:
        super().__init__(block, regulariser, design)
        self._source = block
        self._gram: Vector | None = None  # a quadratic loss's Hessian, which a whole path shares
        self.profile = self._survey()

    def has_matrix_of(self, block: LossBlock) -> bool:
        own = self._source
        return block is own or (block.matrix is own.matrix and np.array_equal(block.tail, own.tail))

    def has_rows_of(self, block: LossBlock) -> bool:
        if block is self._source:
            return True
        arrays = [(b.weight, b.scale, b.offset, b.tilt, *b.shape) for b in (block, self._source)]
        return block.loss == self.loss and all(map(np.array_equal, *arrays))

    def with_regulariser(self, regulariser: Regulariser) -> "LinearModelOracle":
        """The same loss, with what is known of it, and with the same structure of regulariser."""
        other = self._twin()
        other.regulariser, other.meter, other.repays_compiling = regulariser, Meter(), True
        if regulariser.has_bounds or regulariser.couplings:
            origin = other.project(np.zeros(self.p))
            other.origin = self.origin if np.array_equal(origin, self.origin) else origin
        other._recent = [point.under(regulariser) for point in self._recent[:1]]
        other.profile = self.profile.of(other)
        return other

    def gathered(self, chosen: Indices) -> "LinearModelOracle":
        design = self.design.gathered(chosen)
        block = replace(self._source, matrix=design.rows.matrix, tail=design.tail)
        other = LinearModelOracle(block, self.regulariser.among(chosen), design)
        other.rng, other.meter.deadline = self.rng, self.meter.deadline
        return other

    def on_rows(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        rows = self.design.rows.packed
        return partial(self._compiled(kernel), rows, self._terms, self.regulariser.packed)

    def on_columns(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        columns = self.design.columns
        function = self._compiled(kernel, columns.storage)
        return partial(function, columns.packed, self._terms, self.regulariser.packed)

    def _survey(self) -> Profile:
        """One pass that finds the norms of rows and columns, and any value that is not finite."""
        weight, scale = self._terms[:2]
        if math.isfinite(self.loss.max_curvature):
            self.curvature_bounds = weight * scale**2 * self.loss.max_curvature
        else:
            self.curvature_bounds = self._local_bounds()
        row_norms, columns = self.squares(self.curvature_bounds, np.ones(self.p))
        if not math.isfinite(row_norms.sum()):
            raise self.design.complain_about(int(np.argmax(np.nan_to_num(row_norms, nan=np.inf))))
        design = self.design
        profile = Profile(self, row_norms, columns, design.entries, design.sparse, design.width)
        if not (design.sparse or design.is_small):
            profile.layout = design.rows.storage.layout
        return profile

    def _local_bounds(self) -> Vector:
        """At a margin of 0. A row that is flat there takes the curvature of a unit parabola."""
        weight, scale = self._terms[:2]
        local = self._curvatures_at(np.zeros(self.n))
        return np.where(local > 0.0, local, weight * scale**2)

    def _evaluate(self, x: Vector, gradient: bool) -> Point:
        margins, slopes = self.design.quick_margins(x), np.empty(self.n)
        if margins is None:
            margins = np.empty(self.n)
            loss, size, correlation = self._sweep(x, NO_FACTORS, margins, slopes, gradient)
        else:
            loss, size = self._row_task(row_terms.SLOPES, margins, slopes)
            correlation = self._correlate(slopes) if gradient else NOTHING
        return Point(x, loss, size, margins, slopes, correlation).under(self.regulariser)

    def _row_task(self, task: int, values: Vector, out: Vector, number: float = 0.0) -> Any:
        return self._compiled(row_terms.row_task)(self._tiled_terms, task, values, out, number)

    def _curvatures_at(self, margins: Vector) -> Vector:
        out = np.empty(self.n)
        self._row_task(row_terms.CURVATURES, margins, out)
        return out

    def curvatures(self, point: Point) -> Vector:
        if self.loss.quadratic:
            return self._constant_curvatures
        return self._curvatures_at(point.margins)

    @cached_property
    def _constant_curvatures(self) -> Vector:
        return np.ones(self.n) * self.curvature_bounds

    def hessian(self, curvatures: Vector, chosen: Indices, rough: bool = False) -> Vector:
        if chosen[0] >= self.design.width:
            tail = self.design.tail[chosen - self.design.width]
            return np.outer(tail, tail) * curvatures.sum()
        is_constant = self.loss.quadratic and curvatures is self._constant_curvatures
        if is_constant and self._gram is not None:
            whole = self._gram
            return whole.copy() if chosen.size == self.p else whole.take(chosen, 0).take(chosen, 1)
        norms = np.sqrt(self.profile.column_smoothness[chosen]) if rough else None
        matrix = gram.weighted(self.design, self._compiled, self.meter, curvatures, chosen, norms)
        is_slight = self.p**2 <= self.design.entries / 8 + KEPT_ENTRIES
        if is_constant and is_slight and not rough and chosen.size == self.p:
            self._gram = matrix.copy()
        return matrix

    def move_dual(self, dual: DualPoint, curvatures: Vector, direction: Vector) -> DualPoint:
        slopes = dual.slopes + curvatures * self.margins(direction)
        self._row_task(row_terms.CLIP, NOTHING, slopes)
        return DualPoint(slopes, self.correlate(slopes))

    def conjugate(self, dual: DualPoint, scale: float, near: Point) -> tuple[float, float]:
        return self._conjugate(dual.slopes, scale, near.margins)

    def _conjugate(self, slopes: Vector, scale: float, margins: Vector) -> tuple[float, float]:
        total, size = self._row_task(row_terms.CONJUGATES, margins, slopes, scale)
        return (total, size) if size < math.inf else (math.inf, 0.0)

    def slope_between(self, start: Point, end: Point) -> Callable[[float], float] | None:
        moves, slopes = end.margins - start.margins, np.empty(self.n)

        def slope(share: float) -> float:
            self._row_task(row_terms.SLOPES, start.margins + share * moves, slopes)
            return float(slopes @ moves)

        return slope

    def slope_norm(self, slopes: Vector) -> float:
        return math.sqrt(float((slopes * self._inverse_bounds) @ slopes))

    @cached_property
    def _inverse_bounds(self) -> Vector:
        return 1.0 / np.where(self.curvature_bounds > 0.0, self.curvature_bounds, np.inf)

    def rate_at_infinity(self, direction: Vector) -> tuple[float, float, bool]:
        # Moves that cancel to rounding, as along a null direction, are none.
        reach = float(np.sqrt(self.profile.column_smoothness) @ np.abs(direction))
        stiffness = float(self.curvature_bounds.mean()) * self.n
        noise = 1e-13 * reach / math.sqrt(stiffness) if stiffness > 0.0 else 0.0
        return self._final_rate(self.margins(direction), noise)

    def _final_rate(self, moves: Vector, noise: float) -> tuple[float, float, bool]:
        """Each row ends at the end of its range of slopes. Moves below `noise` count as none."""
        weight, scale, _, tilt, _ = self._terms
        moves = np.where(np.abs(moves) > noise, moves, 0.0)
        slopes = np.copysign(np.inf, moves)
        self._row_task(row_terms.CLIP, NOTHING, slopes)
        terms = np.where(moves != 0.0, slopes, 0.0) * moves
        size = float(np.abs(terms).sum() + np.abs(tilt * moves).sum())
        return float(terms.sum()), size, bool((weight * scale * moves < 0.0).any())

"""The oracle for a loss on the margins of one matrix in this process's memory."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from qmodel.backends import gram, row_terms, sweeps, threads
from qmodel.backends.base import OracleBase
from qmodel.backends.design import Design, frozen
from qmodel.backends.storage import Storage
from qmodel.compiler.form import LossBlock
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Packed, Vector
from qmodel.methods.meter import Meter
from qmodel.methods.oracle import DualPoint, Point
from qmodel.methods.profile import Profile

NOTHING = np.empty(0)
NO_FACTORS, ONE = frozen(NOTHING), frozen(np.ones(1))
BLOCK_ENTRIES = 1 << 14  # a block of rows that stays in the second-level cache
KEPT_ENTRIES = 1 << 16  # a Gram matrix of this size is worth keeping, however small the data
ROW_WORK = 12  # what a row's loss costs, in multiply-adds


class LinearModelOracle(OracleBase):
    def __init__(self, block: LossBlock, regulariser: Regulariser, design: Design) -> None:
        self.design, self._source = design, block
        super().__init__(block.loss, regulariser, design.n)
        self.repays_compiling = not design.is_small
        arrays = (block.weight, block.scale, block.offset, block.tilt, *block.shape)
        rows = [frozen(np.ascontiguousarray(array, dtype=float).ravel()) for array in arrays]
        self._terms: Packed = (*rows[:4], tuple(rows[4:]))
        self._tiled_terms = row_terms.tiled(self._terms, self.n)
        self._ranges = threads.split(self.n, self.design.entries + ROW_WORK * self.n)
        if design.sparse and len(self._ranges) > 1:
            self._ranges = threads.balanced(design.rows.matrix.indptr, ROW_WORK, len(self._ranges))
        by_columns = self.design.rows.storage.layout == "F"
        fitting = min(BLOCK_ENTRIES * self.n // (self.design.entries + 1), row_terms.TILE)
        self._block = max(512 if by_columns else 8, fitting - fitting % 8)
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

    def _compiled(self, kernel: Callable[..., Any], storage: Storage | None = None) -> Any:
        return super()._compiled(kernel, storage or self.design.rows.storage)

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
        return Profile(self, row_norms, columns, design.entries, design.sparse, design.width)

    def _local_bounds(self) -> Vector:
        """At a margin of 0. A row that is flat there takes the curvature of a unit parabola."""
        weight, scale = self._terms[:2]
        local = self._curvatures_at(np.zeros(self.n))
        return np.where(local > 0.0, local, weight * scale**2)

    def squares(self, row_weights: Vector, column_weights: Vector) -> tuple[Vector, Vector]:
        by_row, tail, width = np.empty(self.n), self.design.tail, self.design.width

        def part(first: int, last: int) -> Vector:
            kernel, rows = self._compiled(sweeps.square_entries), self.design.rows.packed
            by_column = np.zeros(self.p)
            kernel(rows, first, last, frozen(row_weights), column_weights, by_row, by_column)
            return by_column

        self.meter.charge(1)
        if self.design.is_small:
            squared, by_column = np.square(self.design.rows.matrix), np.empty(self.p)
            by_row = squared @ column_weights[:width]
            by_column[:width] = (np.ones(self.n) * row_weights) @ squared
        else:
            by_column = threads.total(threads.run_each(part, self._ranges))
        if tail.size:
            by_row += tail**2 @ column_weights[width:]
            by_column[width:] = tail**2 * (row_weights.sum() * self.n / row_weights.size)
        return by_row, by_column

    def _evaluate(self, x: Vector, gradient: bool) -> Point:
        margins, slopes = self.design.quick_margins(x), np.empty(self.n)
        if margins is None:
            margins = np.empty(self.n)
            loss, size, correlation = self._sweep(x, NO_FACTORS, margins, slopes, gradient)
        else:
            loss, size = self._row_task(row_terms.SLOPES, margins, slopes)
            correlation = self._correlate(slopes) if gradient else NOTHING
        return Point(x, loss, size, margins, slopes, correlation).under(self.regulariser)

    def _sweep(
        self, x: Vector, factors: Vector, margins: Vector, slopes: Vector, back: bool
    ) -> tuple[float, float, Vector]:
        kernel, data = (
            self._compiled(sweeps.sweep_rows),
            (self.design.rows.packed, self._tiled_terms),
        )

        def part(first: int, last: int) -> tuple[float, float, Vector]:
            out = np.zeros(self.p) if back else NOTHING
            loss, size = kernel(*data, first, last, self._block, x, factors, margins, slopes, out)
            return loss, size, out

        losses, sizes, outs = zip(*threads.run_each(part, self._ranges), strict=True)
        return sum(losses), sum(sizes), threads.total(outs)

    def margins(self, x: Vector) -> Vector:
        products = self.design.quick_margins(x)
        if products is None:
            products = np.empty(self.n)
            self._sweep(x, ONE, products, products, back=False)
        return products

    def correlate(self, slopes: Vector) -> Vector:
        return self._correlate(slopes)

    def correlate_each(self, slopes: list[Vector]) -> Vector:
        """Aᵀθ in a row for each θ, from one read of a dense matrix."""
        design, stacked = self.design, np.array(slopes)
        if design.sparse or design.rows.storage.layout == "A" or design.rows.matrix.dtype != float:
            return np.array([self.correlate(row) for row in stacked])
        own = stacked @ design.rows.matrix
        return (
            np.hstack([own, np.outer(stacked.sum(axis=1), design.tail)])
            if design.tail.size
            else own
        )

    def _correlate(self, slopes: Vector) -> Vector:
        design = self.design
        if not design.is_small:
            return self._sweep(NOTHING, NO_FACTORS, NOTHING, slopes, back=True)[2]
        own = slopes @ design.rows.matrix
        return np.concatenate([own, design.tail * slopes.sum()]) if design.tail.size else own

    def _row_task(self, task: int, values: Vector, out: Vector, number: float = 0.0) -> Any:
        return self._compiled(row_terms.row_task)(self._tiled_terms, task, values, out, number)

    def share_of_entries(self, chosen: Indices) -> float:
        return self.design.share_of_entries(chosen)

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

    def hessian_times(self, curvatures: Vector, v: Vector) -> Vector:
        self.meter.charge(1)
        if self.design.is_small:
            return self._correlate(curvatures * self.margins(v))
        return self._sweep(v, frozen(curvatures), np.empty(self.n), np.empty(self.n), back=True)[2]

    def hessian_cost(self, size: int, share: float | None = None) -> float:
        return gram.cost(self.design, size, size / self.p if share is None else share)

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
        if (
            is_constant
            and not rough
            and chosen.size == self.p
            and self.p**2 <= self.design.entries / 8 + KEPT_ENTRIES
        ):
            self._gram = matrix.copy()
        return matrix

    @property
    def is_banded(self) -> bool:
        return not self.regulariser.couplings and self.design.band is not None

    def hessian_bands(self, curvatures: Vector) -> tuple[Indices, Vector]:
        self.meter.charge(1)
        return gram.bands(self.design, curvatures)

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

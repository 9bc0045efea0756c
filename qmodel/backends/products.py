"""Products with one matrix in memory, each by the quickest route for its size and storage."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmodel.backends import gram, row_terms, sweeps, threads
from qmodel.backends.base import OracleBase
from qmodel.backends.design import Design, frozen
from qmodel.backends.storage import Storage
from qmodel.compiler.form import LossBlock
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Packed, Vector

NOTHING = np.empty(0)
NO_FACTORS, ONE = frozen(NOTHING), frozen(np.ones(1))
BLOCK_ENTRIES = 1 << 14  # a block of rows that stays in the second-level cache
ROW_WORK = 12  # what a row's loss costs, in multiply-adds


class Products(OracleBase):
    def __init__(self, block: LossBlock, regulariser: Regulariser, design: Design) -> None:
        self.design = design
        super().__init__(block.loss, regulariser, design.n)
        self.repays_compiling = not design.is_small
        arrays = (block.weight, block.scale, block.offset, block.tilt, *block.shape)
        rows = [frozen(np.ascontiguousarray(array, dtype=float).ravel()) for array in arrays]
        self._terms: Packed = (*rows[:4], tuple(rows[4:]))
        self._tiled_terms = row_terms.tiled(self._terms, self.n)
        cut = threads.split if design.sparse else threads.pieces
        self._ranges = cut(self.n, self.design.entries + ROW_WORK * self.n)
        if design.sparse and len(self._ranges) > 1:
            self._ranges = threads.balanced(design.rows.matrix.indptr, ROW_WORK, len(self._ranges))
        by_columns = self.design.rows.storage.layout == "F"
        fitting = min(BLOCK_ENTRIES * self.n // (self.design.entries + 1), row_terms.TILE)
        self._block = max(512 if by_columns else 8, fitting - fitting % 8)

    def _compiled(self, kernel: Callable[..., Any], storage: Storage | None = None) -> Any:
        return super()._compiled(kernel, storage or self.design.rows.storage)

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

    def share_of_entries(self, chosen: Indices) -> float:
        return self.design.share_of_entries(chosen)

    def hessian_times(self, curvatures: Vector, v: Vector) -> Vector:
        self.meter.charge(1)
        if self.design.is_small:
            return self._correlate(curvatures * self.margins(v))
        is_piecewise = self.loss.attains_infimum and not self.loss.quadratic
        if is_piecewise and self.design.sparse and curvatures.size == self.n:
            return self._bend_curved_rows(curvatures, v)
        return self._sweep(v, frozen(curvatures), np.empty(self.n), np.empty(self.n), back=True)[2]

    def _bend_curved_rows(self, curvatures: Vector, v: Vector) -> Vector:
        """Under a hinge or Huber loss most rows may be flat."""
        kernel, rows = self._compiled(sweeps.bend_rows), (curvatures != 0.0).nonzero()[0]

        def part(first: int, last: int) -> Vector:
            out = np.zeros(self.p)
            kernel(self.design.rows.packed, rows[first:last], frozen(curvatures), v, out)
            return out

        work = self.design.entries * rows.size / self.n
        return threads.total(threads.run_each(part, threads.split(rows.size, work)))

    def hessian_cost(self, size: int, share: float | None = None) -> float:
        return gram.cost(self.design, size, size / self.p if share is None else share)

    @property
    def is_banded(self) -> bool:
        return not self.regulariser.couplings and self.design.band is not None

    def hessian_bands(self, curvatures: Vector) -> tuple[Indices, Vector]:
        self.meter.charge(1)
        return gram.bands(self.design, curvatures)

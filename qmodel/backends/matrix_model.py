"""The oracle for a vector of margins on each row: multinomial and multi-task models.

Its products are matrix products, which BLAS does better than a kernel would. Slopes are flat
arrays of n·K entries. Curvatures are n × K: a row's Hessian is diag(D), less DDᵀ/ΣD for softmax.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qmodel.backends import gram, kronecker, threads
from qmodel.backends.base import OracleBase
from qmodel.backends.design import Design
from qmodel.compiler.form import MatrixBlock
from qmodel.functions.losses import LOGISTIC, SQUARE
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector
from qmodel.methods.oracle import DualPoint, Point
from qmodel.methods.profile import Profile

SOFTMAX = replace(LOGISTIC, name="multinomial", text="log Σ exp(t)", max_curvature=0.5)
PANEL_ENTRIES = 1 << 16
RowWork = Callable[[slice, Vector], Vector]  # rows, and their margins -> their slopes


class MatrixModelOracle(OracleBase):
    def __init__(self, block: MatrixBlock, regulariser: Regulariser, design: Design) -> None:
        super().__init__(SOFTMAX if block.softmax else SQUARE, regulariser, design.n)
        self.design, self._softmax, self._K = design, block.softmax, block.outputs
        self._shape, self.slope_count = (self.n, self._K), self.n * self._K
        self._weight = np.broadcast_to(np.reshape(block.weight, (-1, 1)), (self.n, 1))
        self._offset, self._tilt = (_dense(a, self._shape) for a in (block.offset, block.tilt))
        self._panels = self._split_rows()
        self.curvature_bounds = np.broadcast_to(self.loss.max_curvature * self._weight, self._shape)
        row_norms, columns = self.squares(self.curvature_bounds, np.ones(self.p))
        if not math.isfinite(row_norms.sum()):
            raise design.complain_about(int(np.argmax(np.nan_to_num(row_norms, nan=np.inf))))
        self.profile = Profile(
            self,
            row_norms[:, None],
            columns,
            design.entries * max(1, self._K // 3),
            design.sparse,
            is_preconditioned=design.p <= kronecker.WIDEST,
            no_single_rows="each row has several margins, which its kernels do not handle",
        )

    def _split_rows(self) -> list[tuple[slice, Any]]:
        design = self.design
        depth = max(64, PANEL_ENTRIES * self.n // (design.entries + 1))
        if design.sparse:  # each panel's product has p entries, so there must be few
            depth = -(-self.n // threads.core_count())
        matrix = design.rows.matrix
        parts = [slice(first, min(first + depth, self.n)) for first in range(0, self.n, depth)]
        return [(rows, matrix if depth >= self.n else matrix[rows]) for rows in parts]

    def _over_panels(self, task: Callable[[slice, Any], Any]) -> Any:
        def part(first: int, last: int) -> Any:
            with np.errstate(all="ignore"):
                total = task(*self._panels[first])
                for panel in self._panels[first + 1 : last]:
                    total += task(*panel)
            return total

        ranges = threads.split(len(self._panels), self.design.entries * self._K / 2)
        return threads.total(threads.run_each(part, ranges))

    def _sweep(self, x: Vector | None, work: RowWork, back: bool = True) -> Vector:
        width = self.design.width
        W = np.zeros((0, self._K)) if x is None else x.reshape(-1, self._K)

        def task(rows: slice, panel: Any) -> Vector:
            margins = W if x is None else panel @ W[:width] + W[width:].sum(axis=0)
            slopes = work(rows, margins)
            if not back:
                return np.empty(0)
            out = np.empty((self.p // self._K, self._K))
            out[:width], out[width:] = (slopes.T @ panel).T, slopes.sum(axis=0)
            return out

        return self._over_panels(task).ravel()

    def _evaluate(self, x: Vector, gradient: bool) -> Point:
        margins, slopes = np.empty((2, *self._shape))
        losses, tilted = np.empty((2, self.n))

        def work(rows: slice, Z: Vector) -> Vector:
            margins[rows], T, weight = Z, Z + self._offset[rows], self._weight[rows]
            if self._softmax:
                top = T.max(axis=1, keepdims=True)
                E = np.exp(T - top)
                total = E.sum(axis=1, keepdims=True)
                values, slope = (top + np.log(total))[:, 0], E / total
            else:
                values, slope = np.einsum("ik,ik->i", T, T), 2.0 * T
            losses[rows] = weight[:, 0] * values
            tilted[rows] = np.einsum("ik,ik->i", self._tilt[rows], Z)
            slopes[rows] = weight * slope + self._tilt[rows]
            return slopes[rows]

        correlation = self._sweep(x, work, gradient)
        loss, size = float((losses + tilted).sum()), float((abs(losses) + abs(tilted)).sum())
        return Point(x, loss, size, margins, slopes.ravel(), correlation).under(self.regulariser)

    def margins(self, x: Vector) -> Vector:
        W, width = x.reshape(-1, self._K), self.design.width
        return np.concatenate([A @ W[:width] for _, A in self._panels]) + W[width:].sum(axis=0)

    def correlate(self, slopes: Vector) -> Vector:
        return self._sweep(None, lambda rows, _: slopes.reshape(self._shape)[rows])

    def curvatures(self, point: Point) -> Vector:
        if not self._softmax:
            return self.curvature_bounds
        T = point.margins + self._offset
        E = np.exp(T - T.max(axis=1, keepdims=True))
        return E * (self._weight / E.sum(axis=1, keepdims=True))

    def _bend(self, D: Vector, Z: Vector) -> Vector:
        bent = D * Z
        if self._softmax:
            bent -= D * (bent @ np.ones(self._K) / _positive(D @ np.ones(self._K)))[:, None]
        return bent

    def hessian_times(self, curvatures: Vector, v: Vector) -> Vector:
        self.meter.charge(1)
        return self._sweep(v, lambda rows, Z: self._bend(curvatures[rows], Z))

    def squares(self, row_weights: Vector, column_weights: Vector) -> tuple[Vector, Vector]:
        D, width, by_row = row_weights, self.design.width, np.empty(self.n)
        if self._softmax and D is not self.curvature_bounds:
            D = D * (1.0 - D / _positive(D.sum(axis=1, keepdims=True)))
        weights = column_weights.reshape(-1, self._K).mean(axis=1)

        def task(rows: slice, panel: Any) -> Vector:
            squared = panel.astype(float, copy=False) ** 2
            by_row[rows] = squared @ weights[:width] + weights[width:].sum()
            tail = np.tile(D[rows].sum(axis=0), (weights.size - width, 1))
            return np.vstack([squared.T @ np.ascontiguousarray(D[rows]), tail])

        self.meter.charge(1)
        return by_row, self._over_panels(task).ravel()

    def share_of_entries(self, chosen: Indices) -> float:
        return 1.0  # a product reads every column, whichever are chosen

    def hessian_cost(self, size: int, share: float | None = None) -> float:
        return self.n * size * (0.06 * size + 4.0) + 8.0 * size**2

    def hessian(self, curvatures: Vector, chosen: Indices, rough: bool = False) -> Vector:
        columns, outputs = np.divmod(chosen, self._K)
        own = columns[columns < self.design.width]
        depth = max(256, PANEL_ENTRIES // chosen.size)
        self.meter.charge(self.n * chosen.size**2 / (4 * self._K * self.design.entries + 1))

        def task(rows: slice, panel: Any) -> Vector:
            total, kept = np.zeros((2, chosen.size, chosen.size)), panel[:, own]
            for first in range(0, kept.shape[0], depth):
                self.meter.check_clock()
                part, D = kept[first : first + depth], curvatures[rows][first : first + depth]
                A = np.ones((len(D), chosen.size))
                A[:, : own.size] = part.toarray() if self.design.sparse else part
                A *= np.sqrt(D[:, outputs])
                total[0] += A.T @ A
                if self._softmax:
                    A *= np.sqrt(D / _positive(D.sum(axis=1, keepdims=True)))[:, outputs]
                    total[1] += A.T @ A
            return total

        within, across = self._over_panels(task)
        return within * (outputs[:, None] == outputs) - across

    def preconditioner(self, curvatures: Vector, stiffness: Vector) -> Callable[..., Any] | None:
        design, D = self.design, np.array(curvatures)
        if design.p > kronecker.WIDEST:
            return None
        traces, outputs = D.sum(axis=1), np.diag(D.sum(axis=0))
        if self._softmax:
            shares = D / _positive(traces)[:, None]
            traces, outputs = traces - (D * shares).sum(axis=1), outputs - D.T @ shares
        weights = kronecker.sample(np.maximum(traces, 0.0), design.p, self.rng)
        norms = np.sqrt(self.profile.column_smoothness[:: self._K])
        compiled = partial(self._compiled, storage=design.rows.storage)
        with self.meter.paused():
            G = gram.weighted(design, compiled, self.meter, weights, np.arange(design.p), norms)
        self.meter.charge(np.count_nonzero(weights) * design.entries / (4 * self._K * self.n**2))
        # A rare column may have missed the sample.
        G.flat[:: design.p + 1] += (
            0.02 * norms**2 * traces.sum() / self.curvature_bounds[:, 0].sum()
        )
        return kronecker.inverse(G, outputs / (np.trace(outputs) or 1.0), stiffness)

    def move_dual(self, dual: DualPoint, curvatures: Vector, direction: Vector) -> DualPoint:
        slopes = dual.slopes.reshape(self._shape) + self._bend(curvatures, self.margins(direction))
        if self._softmax:
            shares = np.maximum(slopes - self._tilt, 0.0)
            outside = (slopes < self._tilt).any(axis=1, keepdims=True)
            shares *= self._weight / _positive(shares.sum(axis=1, keepdims=True))
            slopes = np.where(outside, shares + self._tilt, slopes)
        return DualPoint(slopes.ravel(), self.correlate(slopes))

    def conjugate(self, dual: DualPoint, scale: float, near: Point) -> tuple[float, float]:
        own = scale * dual.slopes.reshape(self._shape) - self._tilt
        S, idle = own / _positive(self._weight), self._weight[:, 0] == 0.0
        if own[idle].any():
            return math.inf, 0.0
        if not self._softmax:
            terms = 0.25 * S * S
        elif S.min() < -1e-14 or np.abs(S.sum(axis=1) - 1.0)[~idle].max(initial=0.0) > 1e-13:
            return math.inf, 0.0
        else:
            terms = S * np.log(_positive(S))
        terms = self._weight * (terms - S * self._offset)
        return float(terms.sum()), float(np.abs(terms).sum())

    def slope_norm(self, slopes: Vector) -> float:
        squared = slopes.reshape(self._shape) ** 2 / _positive(self.curvature_bounds)
        return math.sqrt(float(squared.sum()))

    def rate_at_infinity(self, direction: Vector) -> tuple[float, float, bool]:
        moves = self.margins(direction)
        noise = 1e-13 * float(np.sqrt(self.profile.row_norms.max()) * np.linalg.norm(direction))
        if not self._softmax and (self._weight * (np.abs(moves) > noise)).any():
            return math.inf, 0.0, False
        top = moves.max(axis=1, keepdims=True) if self._softmax else np.zeros((self.n, 1))
        # Measured from the largest move, a row whose own class leads has a rate of exactly 0.
        level = (self._weight * self._softmax + self._tilt.sum(axis=1, keepdims=True)) * top
        terms = self._tilt * (moves - top)
        falls = bool((self._weight * (top - moves) > noise * self._weight).any())
        size = float(np.abs(terms).sum() + np.abs(self._weight * top).sum())
        return float(terms.sum() + level.sum()), size, falls and self._softmax


def _dense(array: Any, shape: tuple[int, int]) -> Vector:
    values = 0.0 if array is None else array.toarray() if hasattr(array, "toarray") else array
    return np.broadcast_to(np.asarray(values, dtype=float), shape)


def _positive(values: Vector) -> Vector:
    return np.where(values > 0.0, values, 1.0)

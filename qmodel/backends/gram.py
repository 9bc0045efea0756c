"""The matrix Aᵀ diag(weights) A, over chosen rows and columns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmodel.backends import threads
from qmodel.backends.design import Design, frozen
from qmodel.backends.gram_kernels import add_narrow, add_pairs, fill_panel, mirror
from qmodel.kernels import Indices, Vector
from qmodel.methods.meter import Meter

PANEL_BYTES = 1 << 19
LEAST_PANEL_ROWS = 1024  # BLAS needs this depth to run at full speed
PRODUCT_COST, PAIR_COST = 0.022, 0.4  # a multiply-add in BLAS, and a scattered one
NARROW, NARROW_DEPTH = 20, 264  # the most columns for `add_narrow`, and the rows of its blocks
NO_PANEL, NO_ROUGH_PANEL = np.empty((0, 0)), np.empty((0, 0), dtype=np.float32)


def bands(design: Design, curvatures: Vector) -> tuple[Indices, Vector]:
    assert design.band is not None
    order, width = design.band
    A = design.rows.matrix[:, order]
    product = (A.T @ A.multiply(curvatures[:, None]).tocsr()).tocoo()
    out, below = np.zeros((width + 1, design.p)), product.row >= product.col
    out[(product.row - product.col)[below], product.col[below]] = product.data[below]
    return order, out


def _row_costs(design: Design, size: int, filled: float) -> tuple[float, float]:
    """By panels and by pairs, for a row with so many entries in the chosen columns."""
    misses = 1.0 if size < 512 else 3.0  # the matrix outgrows the cache
    by_pairs = misses * PAIR_COST * filled * (filled + 3.0) / 2.0 if design.sparse else np.inf
    return PRODUCT_COST * size * (size / 2.0 + 24.0) + 15.0, by_pairs


def _is_narrow(design: Design, size: int) -> bool:
    return size <= NARROW and not (design.sparse or design.is_small)


def cost(design: Design, size: int, share: float) -> float:
    """For so many columns, which hold this share of the entries."""
    if _is_narrow(design, size):
        return design.n * size * (0.5 + 0.04 * size)
    filled = share * design.entries / design.n
    reading = design.entries if design.sparse else design.n * size
    return design.n * (min(_row_costs(design, size, filled)) + 5.0) + 0.5 * reading + 8.0 * size**2


def weighted(
    design: Design,
    compiled: Callable[..., Any],
    meter: Meter,
    curvatures: Vector,
    chosen: Indices,
    norms: Vector | None,
) -> Vector:
    """Given the columns' norms, it works in single precision."""
    size, packed = chosen.size, design.rows.packed
    if _is_narrow(design, size):
        meter.charge(design.n * size * (size + 1.0) / (4 * design.entries))
        return _narrow(design, compiled(add_narrow), curvatures, chosen)
    rows = np.flatnonzero(curvatures != 0.0)
    weights = curvatures[rows]
    filled = design.share_of_entries(chosen) * design.entries / design.n
    by_panels, by_pairs = _row_costs(design, size, filled)
    # A gradient takes two multiply-adds for each entry.
    meter.charge(rows.size * filled * (filled + 1.0) / max(4 * design.entries, 1))
    ranges = threads.split(rows.size, rows.size * min(by_panels, by_pairs))

    if by_pairs < by_panels:
        add, place = compiled(add_pairs), np.full(design.p, -1)
        place[chosen] = np.arange(size)

        def from_pairs(first: int, last: int) -> Vector:
            lower, part = np.zeros((size, size)), slice(first, last)
            scratch = np.empty(size + 1, dtype=np.uint32), np.empty(size + 1)
            add(packed, rows[part], weights[part], place, *scratch, lower)
            return lower

        lower = threads.total(threads.run_each(from_pairs, ranges))
        compiled(mirror)(lower)
        return lower
    if weights.min(initial=0.0) < 0.0:
        parts = [np.maximum(sign * curvatures, 0.0) for sign in (1.0, -1.0)]
        more, less = (weighted(design, compiled, meter, part, chosen, norms) for part in parts)
        return more - less

    is_rough = norms is not None
    # Columns of one size keep single precision within its range.
    units = np.ones(size) if norms is None else np.where(norms > 0.0, norms, 1.0)
    fill = _filler(design, compiled, chosen, 1.0 / units)

    def from_panels(first: int, last: int) -> Vector:
        depth = max(1, min(max(LEAST_PANEL_ROWS, PANEL_BYTES // (8 * size)), last - first))
        panel = np.empty((depth, size), dtype=np.float32 if is_rough else np.float64)
        total = None
        for begin in range(first, last, depth):
            meter.check_clock()
            part = slice(begin, min(begin + depth, last))
            used = panel[: part.stop - begin]
            fill(rows[part], np.sqrt(weights[part]), used)
            if total is None:
                total = (used.T @ used).astype(float, copy=False)
            else:
                total += used.T @ used
        return np.zeros((size, size)) if total is None else total

    matrix = threads.total(threads.run_each(from_panels, ranges))
    if is_rough:
        matrix *= units
        matrix *= units[:, None]
    return matrix


def _narrow(design: Design, add: Callable[..., None], weights: Vector, chosen: Indices) -> Vector:
    size, chosen = chosen.size, np.array(chosen, dtype=np.intp)

    def part(first: int, last: int) -> Vector:
        out, columns = np.zeros((size + 3, size + 3)), np.zeros((size + 3, NARROW_DEPTH))
        add(design.rows.packed, first, last, frozen(weights), chosen, columns, out)
        return out

    ranges = threads.split(design.n, cost(design, size, 1.0))
    lower = threads.total(threads.run_each(part, ranges))[:size, :size]
    return np.where(np.tri(size, dtype=bool), lower, lower.T)


def _filler(
    design: Design, compiled: Callable[..., Any], chosen: Indices, scales: Vector
) -> Callable[[Indices, Vector, Vector], None]:
    """Puts the chosen columns of some rows in a panel, each row times its root."""
    own = picks = np.array(chosen[: np.searchsorted(chosen, design.width)], dtype=np.intp)
    tail = design.tail[chosen[own.size :] - design.width] * scales[own.size :]
    if design.sparse:
        picks = np.full(design.width, -1)
        picks[own] = np.arange(own.size)

    def fill(rows: Indices, roots: Vector, panel: Vector) -> None:
        if design.is_small:
            values = design.rows.matrix.take(own, axis=1).take(rows, axis=0)
            panel[:, : own.size] = values * scales[: own.size] * roots[:, None]
        else:
            both = (panel, NO_ROUGH_PANEL) if panel.itemsize == 8 else (NO_PANEL, panel)
            compiled(fill_panel)(design.rows.packed, rows, roots, picks, scales, *both)
        if tail.size:
            panel[:, own.size :] = roots[:, None] * tail

    return fill

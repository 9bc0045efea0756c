"""The matrix Aᵀ diag(weights) A, over chosen rows and columns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmodel.backends import threads
from qmodel.backends.design import Design
from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.meter import Meter
from qmodel.primitives import SPARSE, entry, prefetch_row, span

PANEL_BYTES = 1 << 19
LEAST_PANEL_ROWS = 1024  # BLAS needs this depth to run at full speed
PRODUCT_COST, PAIR_COST = 0.022, 0.4  # a multiply-add in BLAS, and a scattered one


@kernel
def gather_rows(
    A: Packed,
    rows: Indices,
    weights: Vector,
    chosen: Indices,
    place: Indices,
    scales: Vector,
    panel: Vector,
) -> None:
    """Copy the chosen entries of each row into the panel, times √weight and the column's scale."""
    tail = A[1]
    width = place.size - tail.size
    for r in range(rows.size):
        i, root = rows[r], np.sqrt(weights[r])
        prefetch_row(A, rows[min(r + 2, rows.size - 1)])
        first, last = span(A, i)
        if SPARSE:
            for k in range(chosen.size):
                panel[r, k] = 0.0
            for position in range(first, last):
                j, a = entry(A, i, position)
                if place[j] >= 0:
                    panel[r, place[j]] = root * a * scales[place[j]]
        elif chosen.size == place.size:
            for position in range(first, last):
                panel[r, position] = root * entry(A, i, position)[1] * scales[position]
        else:
            for k in range(chosen.size):
                if chosen[k] < width:
                    panel[r, k] = root * entry(A, i, np.uint64(chosen[k]))[1] * scales[k]
        for k in range(tail.size):
            if place[width + k] >= 0:
                panel[r, place[width + k]] = root * tail[k] * scales[place[width + k]]


@kernel
def add_pairs(
    A: Packed,
    rows: Indices,
    weights: Vector,
    place: Indices,
    places: Indices,
    values: Vector,
    lower: Vector,
) -> None:
    """Add each row's outer product to the lower triangle, at the cost of its pairs of non-zeros."""
    tail = A[1]
    for r in range(rows.size):
        i, count = rows[r], 0
        first, last = span(A, i)
        for position in range(first, last):
            j, a = entry(A, i, position)
            places[count], values[count] = place[j], a
            count += place[j] >= 0
        for k in range(tail.size):
            places[count], values[count] = place[place.size - tail.size + k], tail[k]
            count += place[place.size - tail.size + k] >= 0
        for one in range(count):
            row, factor = lower[places[one]], weights[r] * values[one]
            for other in range(one + 1):
                row[places[other]] += factor * values[other]


@kernel
def gather_rows_single(
    A: Packed,
    rows: Indices,
    weights: Vector,
    chosen: Indices,
    place: Indices,
    scales: Vector,
    panel: Vector,
) -> None:
    """The same for a float32 panel. A cached kernel has one signature."""
    gather_rows(A, rows, weights, chosen, place, scales, panel)


def _row_costs(design: Design, size: int) -> tuple[float, float]:
    """By panels and by pairs."""
    filled = size * design.entries / (design.n * design.p)
    by_pairs = PAIR_COST * filled * (filled + 3.0) / 2.0 if design.sparse else np.inf
    return PRODUCT_COST * size * (size / 2.0 + 24.0), by_pairs


def cost(design: Design, size: int) -> float:
    reading = design.entries if design.sparse else design.n * size
    return design.n * (min(_row_costs(design, size)) + 5.0) + 0.5 * reading


def weighted(
    design: Design,
    compiled: Callable[..., Any],
    meter: Meter,
    curvatures: Vector,
    chosen: Indices,
    norms: Vector | None,
) -> Vector:
    """Given the columns' norms, it works in single precision on columns scaled by them."""
    size, packed = chosen.size, design.rows.packed
    rows = np.flatnonzero(curvatures != 0.0)
    weights = curvatures[rows]
    place = np.full(design.p, -1)
    place[chosen] = np.arange(size)
    by_panels, by_pairs = _row_costs(design, size)
    # A gradient takes two multiply-adds for each entry.
    filled = size * design.entries / (design.n * design.p)
    meter.charge(rows.size * filled * (filled + 1.0) / max(4 * design.entries, 1))
    ranges = threads.split(rows.size, 2.0 * rows.size * min(by_panels, by_pairs))

    if by_pairs < by_panels:
        add = compiled(add_pairs)

        def from_pairs(first: int, last: int) -> Vector:
            lower, part = np.zeros((size, size)), slice(first, last)
            scratch = np.empty(size + 1, dtype=np.uint32), np.empty(size + 1)
            add(packed, rows[part], weights[part], place, *scratch, lower)
            return lower

        lower = threads.total(threads.run_each(from_pairs, ranges))
        matrix = lower + lower.T
        matrix.flat[:: size + 1] = lower.diagonal()
        return matrix

    units = np.ones(size) if norms is None else np.where(norms > 0.0, norms, 1.0)
    gather = compiled(gather_rows if norms is None else gather_rows_single)

    def from_panels(first: int, last: int) -> Vector:
        depth = max(1, min(max(LEAST_PANEL_ROWS, PANEL_BYTES // (8 * size)), last - first))
        panel = np.empty((depth, size), dtype=np.float64 if norms is None else np.float32)
        total = np.zeros((size, size))
        for begin in range(first, last, depth):
            meter.check_clock()
            part = slice(begin, min(begin + depth, last))
            used = panel[: part.stop - begin]
            gather(packed, rows[part], weights[part], chosen, place, 1.0 / units, used)
            total += used.T @ used
        return total

    matrix = threads.total(threads.run_each(from_panels, ranges))
    return matrix if norms is None else matrix * units * units[:, None]

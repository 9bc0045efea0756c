"""The matrix Aᵀ diag(weights) A, over chosen rows and columns."""

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.primitives import SPARSE, entry, prefetch_row, span

PANEL_BYTES = 1 << 19
LEAST_PANEL_ROWS = 1024  # BLAS needs this depth to run at full speed
PAIR_COST = 24.0  # a scattered update, in multiply-adds of a matrix product


@kernel
def gather_rows(
    A: Packed,
    rows: Indices,
    weights: Vector,
    chosen: Indices,
    place: Indices,
    panel: Vector,
) -> None:
    """Copy √weight times the chosen entries of each row into the panel."""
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
                    panel[r, place[j]] = root * a
        elif chosen.size == place.size:
            for position in range(first, last):
                panel[r, position] = root * entry(A, i, position)[1]
        else:
            for k in range(chosen.size):
                if chosen[k] < width:
                    panel[r, k] = root * entry(A, i, np.uint64(chosen[k]))[1]
        for k in range(tail.size):
            if place[width + k] >= 0:
                panel[r, place[width + k]] = root * tail[k]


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


def cost_per_row(size: int, density: float) -> tuple[float, bool]:
    """A row's cost in multiply-adds of a matrix product, and whether pairs are the cheaper way."""
    by_panel = 0.5 * size * size + 8.0 * size
    by_pairs = PAIR_COST * 0.5 * (density * size) * (density * size + 3.0)
    return min(by_panel, by_pairs), by_pairs < by_panel


def panel_rows(size: int) -> int:
    return max(LEAST_PANEL_ROWS, PANEL_BYTES // (8 * size))

"""Kernels that build a Gram matrix, or the panels from which BLAS does."""

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, inline, kernel
from qmodel.primitives import SPARSE, entry, span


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
        if count % 2:
            lower[places[0], places[0]] += weights[r] * values[0] * values[0]
        for one in range(
            np.uint64(count % 2), np.uint64(count), np.uint64(2)
        ):  # two rows at a time
            two = one + np.uint64(1)
            row, factor = lower[places[one]], weights[r] * values[one]
            next_row, next_factor = lower[places[two]], weights[r] * values[two]
            for other in range(two):
                column, a = places[other], values[other]
                row[column] += factor * a
                next_row[column] += next_factor * a
            next_row[places[two]] += next_factor * values[two]


@kernel
def add_narrow(
    A: Packed,
    first: int,
    last: int,
    weights: Vector,
    chosen: Indices,
    columns: Vector,
    lower: Vector,
) -> None:
    """For a few dense columns. Blocks of rows are turned over, so that vectors run along them.

    `columns` needs three spare rows and `lower` three spare columns.
    """
    width, depth = A[0].shape[1], columns.shape[1]
    for begin in range(first, last, depth):
        start, count = np.uint64(begin), np.uint64(min(depth, last - begin))
        for one in range(chosen.size):
            j = np.uint64(chosen[one])
            if j < width:
                for k in range(count):
                    columns[one, k] = A[0][start + k, j]
            else:
                for k in range(count):
                    columns[one, k] = A[1][chosen[one] - width]
            for other in range(0, one + 1, 4):  # four sums share each load
                a = b = c = d = 0.0
                for k in range(count):
                    term = weights[start + k] * columns[one, k]
                    a += term * columns[other, k]
                    b += term * columns[other + 1, k]
                    c += term * columns[other + 2, k]
                    d += term * columns[other + 3, k]
                lower[one, other] += a
                lower[one, other + 1] += b
                lower[one, other + 2] += c
                lower[one, other + 3] += d


@inline
def fill_line(A: Packed, i: int, root: float, picks: Indices, scales: Vector, line: Vector) -> None:
    first, last = span(A, i)
    if SPARSE:
        for k in range(line.size):
            line[k] = 0.0
        for position in range(first, last):
            j, a = entry(A, i, position)
            if picks[j] >= 0:
                line[picks[j]] = root * a * scales[picks[j]]
    elif picks.size == last:
        for position in range(first, last):
            line[position] = root * entry(A, i, position)[1] * scales[position]
    else:
        for k in range(picks.size):
            line[k] = root * entry(A, i, picks[k])[1] * scales[k]


@kernel
def fill_panel(
    A: Packed,
    rows: Indices,
    roots: Vector,
    picks: Indices,
    scales: Vector,
    panel: Vector,
    rough: Vector,
) -> None:
    """Scaled rows, into whichever panel is not empty.

    `picks` holds each column's place if A is sparse, and the chosen columns if it is dense.
    """
    for r in range(rows.size):
        if rough.size:
            fill_line(A, rows[r], roots[r], picks, scales, rough[r])
        else:
            fill_line(A, rows[r], roots[r], picks, scales, panel[r])


@kernel
def mirror(lower: Vector) -> None:
    for row in range(lower.shape[0]):
        for column in range(row):
            lower[column, row] = lower[row, column]

"""Kernels that build a Gram matrix, or the panels from which BLAS does."""

from typing import Any

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, inline, kernel
from qmodel.primitives import SPARSE, entry, span


@inline
def add_outer(
    weight: float, places: Indices, values: Vector, first: Any, last: Any, lower: Vector
) -> None:
    """For the entries from first to last, whose places rise."""
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    even = first + (last - first) % four
    for k in range(first, even):
        for other in range(first, k + one):
            lower[places[k], places[other]] += weight * values[k] * values[other]
    # Four rows share each load. They spill above the diagonal, which `mirror` overwrites.
    for k in range(even, last, four):
        e, f = lower[places[k]], lower[places[k + one]]
        g, h = lower[places[k + two]], lower[places[k + three]]
        a, b = weight * values[k], weight * values[k + one]
        c, d = weight * values[k + two], weight * values[k + three]
        for other in range(first, k + four):
            j, x = places[other], values[other]
            e[j], f[j], g[j], h[j] = e[j] + a * x, f[j] + b * x, g[j] + c * x, h[j] + d * x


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
    """Add each sparse row's outer product to the lower triangle, at the cost of its pairs."""
    tail, width = A[1], place.size - A[1].size
    for r in range(rows.size):
        first, last = span(A, rows[r])
        if place.size == lower.shape[0] and not tail.size:
            add_outer(weights[r], A[0][1], A[0][0], first, last, lower)
            continue
        count = np.uint64(0)
        for position in range(first, last):
            j, a = entry(A, rows[r], position)
            places[count], values[count] = place[j], a
            count += np.uint64(place[j] >= 0)
        for k in range(tail.size):
            places[count], values[count] = place[width + k], tail[k]
            count += np.uint64(place[width + k] >= 0)
        add_outer(weights[r], places, values, np.uint64(0), count, lower)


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

    `columns` needs three spare rows, and `lower` three spare rows and columns.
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
        for one in range(0, chosen.size, 2):
            for other in range(0, one + 2, 4):  # eight sums share seven loads
                a = b = c = d = e = f = g = h = 0.0
                for k in range(count):
                    weight = weights[start + k]
                    s, t = weight * columns[one, k], weight * columns[one + 1, k]
                    u, v = columns[other, k], columns[other + 1, k]
                    w, x = columns[other + 2, k], columns[other + 3, k]
                    a, b, c, d = a + s * u, b + s * v, c + s * w, d + s * x
                    e, f, g, h = e + t * u, f + t * v, g + t * w, h + t * x
                sums = (a, b, c, d, e, f, g, h)
                for k in range(8):
                    lower[one + k // 4, other + k % 4] += sums[k]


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

"""Kernels that read a range of rows once, in order."""

import numpy as np

from qmodel.backends.row_terms import fill_slopes
from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.primitives import at, block_add, block_dot, entry, row_add, row_dot, span, upcoming


@kernel
def sweep_rows(
    A: Packed,
    terms: Packed,
    first: int,
    last: int,
    block: int,
    x: Vector,
    factors: Vector,
    margins: Vector,
    slopes: Vector,
    out: Vector,
) -> tuple[float, float]:
    """margins = A x; slopes = fᵢ'(margins), or factors·margins if there are any; out += Aᵀ slopes.

    An empty x or out skips its stages. Each block of rows is still in the cache when the last
    stage reads it again. Returns the loss and the sum of its terms' magnitudes.
    """
    tail, shift, loss, size, total_slope = A[1], 0.0, 0.0, 0.0, 0.0
    for k in range(tail.size if x.size else 0):
        shift += tail[k] * x[x.size - tail.size + k]
    for begin in range(first, last, block):
        end = begin + block if begin + block < last else last
        if x.size:
            block_dot(A, begin, end, x, margins)
            for i in range(np.uint64(begin), np.uint64(end if tail.size else 0)):
                margins[i] += shift
        if factors.size:
            for i in range(np.uint64(begin), np.uint64(end)):
                slopes[i] = margins[i] * at(factors, i)
        elif x.size:
            block_loss, block_size = fill_slopes(terms, begin, end, margins, slopes)
            loss, size = loss + block_loss, size + block_size
        if out.size:
            block_add(A, begin, end, slopes, out)
            for i in range(np.uint64(begin), np.uint64(end if tail.size else 0)):
                total_slope += slopes[i]
    for k in range(tail.size if out.size else 0):
        out[out.size - tail.size + k] += total_slope * tail[k]
    return loss, size


@kernel
def bend_rows(A: Packed, rows: Indices, curvatures: Vector, v: Vector, out: Vector) -> None:
    """out += Aᵀ diag(curvatures) A v over these rows alone."""
    for k in range(rows.size):
        i = rows[k]
        row_add(A, i, curvatures[i] * row_dot(A, i, v, upcoming(rows, k)), out)


@kernel
def square_entries(
    A: Packed,
    first: int,
    last: int,
    row_weights: Vector,
    column_weights: Vector,
    by_row: Vector,
    by_column: Vector,
) -> None:
    """Weighted sums of the squared entries along each row and each column, without the tail."""
    for i in range(first, last):
        total, weight = 0.0, at(row_weights, i)
        begin, end = span(A, i)
        for position in range(begin, end):
            j, a = entry(A, i, position)
            square = np.float64(a) * a
            total += column_weights[j] * square
            by_column[j] += weight * square
        by_row[i] = total

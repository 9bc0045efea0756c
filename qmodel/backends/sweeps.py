"""Kernels that read a range of rows once, in order."""

import numpy as np

from qmodel.kernels import Packed, Vector, kernel
from qmodel.primitives import (
    at,
    block_add,
    block_dot,
    entry,
    loss_slope,
    loss_value,
    row_argument,
    row_shape,
    span,
)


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
        block_loss = 0.0
        if x.size:
            block_dot(A, begin, end, x, margins)
        for i in range(np.uint64(begin), np.uint64(end if x.size and not factors.size else 0)):
            margin = margins[i] + shift
            weight, tilt, shape = at(terms[0], i), at(terms[3], i), row_shape(terms, i)
            t = row_argument(terms, i, margin)
            value = weight * loss_value(t, shape)
            margins[i] = margin
            slopes[i] = weight * at(terms[1], i) * loss_slope(t, shape) + tilt
            block_loss += value + tilt * margin
            size += abs(value) + abs(tilt * margin)
        for i in range(np.uint64(begin), np.uint64(end if factors.size else 0)):
            slopes[i] = (margins[i] + shift) * at(factors, i)
        loss += block_loss
        if out.size:
            block_add(A, begin, end, slopes, out)
            for i in range(np.uint64(begin), np.uint64(end if tail.size else 0)):
                total_slope += slopes[i]
    for k in range(tail.size if out.size else 0):
        out[out.size - tail.size + k] += total_slope * tail[k]
    return loss, size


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

"""Kernels that read a range of rows once, in order."""

import numpy as np

from qmodel.kernels import Packed, Vector, inline, kernel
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


@inline
def tail_dot(A: Packed, x: Vector) -> float:
    tail, total = A[1], 0.0
    for k in range(tail.size):
        total += tail[k] * x[x.size - tail.size + k]
    return total


@inline
def tail_add(A: Packed, factor: float, out: Vector) -> None:
    tail = A[1]
    for k in range(tail.size):
        out[out.size - tail.size + k] += factor * tail[k]


@kernel
def evaluate_rows(
    A: Packed,
    terms: Packed,
    first: int,
    last: int,
    block: int,
    x: Vector,
    margins: Vector,
    slopes: Vector,
    gradient: Vector,
) -> tuple[float, float]:
    """The loss and the sum of its terms' magnitudes. An empty `gradient` is not computed.

    Each block of rows is still in the cache when the gradient reads it again.
    """
    shift, loss, size = tail_dot(A, x), 0.0, 0.0
    for begin in range(first, last, block):
        end = min(begin + block, last)
        block_dot(A, begin, end, x, margins)
        block_loss, block_slope = 0.0, 0.0
        for i in range(np.uint64(begin), np.uint64(end)):
            margin = margins[i] + shift
            weight, tilt, shape = at(terms[0], i), at(terms[3], i), row_shape(terms, i)
            t = row_argument(terms, i, margin)
            value = weight * loss_value(t, shape)
            slope = weight * at(terms[1], i) * loss_slope(t, shape) + tilt
            margins[i], slopes[i] = margin, slope
            block_loss += value + tilt * margin
            block_slope += slope
            size += abs(value) + abs(tilt * margin)
        loss += block_loss
        if gradient.size:
            block_add(A, begin, end, slopes, gradient)
            tail_add(A, block_slope, gradient)
    return loss, size


@kernel
def multiply_rows(
    A: Packed,
    first: int,
    last: int,
    block: int,
    x: Vector,
    factors: Vector,
    products: Vector,
    out: Vector,
) -> None:
    """products = factors·(A x), then out += Aᵀ products. A step with an empty array is skipped."""
    shift = tail_dot(A, x) if x.size else 0.0
    for begin in range(first, last, block):
        end = min(begin + block, last)
        if x.size:
            block_dot(A, begin, end, x, products)
            for i in range(np.uint64(begin), np.uint64(end)):
                products[i] = (products[i] + shift) * at(factors, i)
        if out.size:
            block_add(A, begin, end, products, out)
            total = 0.0
            for i in range(np.uint64(begin), np.uint64(end)):
                total += products[i]
            tail_add(A, total, out)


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

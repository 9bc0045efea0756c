"""Reading the design a column at a time. Here `A` holds the transposed matrix."""

import numpy as np

from qmodel.kernels import Packed, Vector, inline, kernel
from qmodel.primitives import entry, line_dot, span


@kernel
def column_dot(A: Packed, j: int, p: int, v: Vector, ahead: int) -> float:
    total, width = 0.0, p - A[1].size
    if j >= width:
        for k in range(v.size):
            total += v[k]
        return A[1][j - width] * total
    return line_dot(A, j, v, min(ahead, width - 1))


@inline
def column_span(A: Packed, j: int, p: int, n: int) -> tuple[int, int]:
    return span(A, j) if j < p - A[1].size else (np.uint64(0), np.uint64(n))  # type: ignore[return-value]


@inline
def column_entry(A: Packed, j: int, p: int, position: int) -> tuple[int, float]:
    if j < p - A[1].size:
        i, a = entry(A, j, position)
        return np.uint64(i), np.float64(a)  # type: ignore[return-value]
    return position, A[1][j - p + A[1].size]

"""The names that kernels are written against.

Each `Open` name is filled in by the emitter with the model's own loss, storage or regulariser.
The functions below them are the same for every model.
"""

from typing import Any

import numpy as np

from qmodel.kernels import Indices, Open, Packed, Vector, inline, kernel

# Storage. `A` is a matrix and the tail that ends each of its rows.
SPARSE: Any = Open()
span: Any = Open()  # (A, i) -> the range of positions that row i is stored at
entry: Any = Open()  # (A, i, position) -> column, value
line_dot: Any = Open()  # (A, i, x, ahead) -> aᵢ·x without the tail, fetching another row
line_add: Any = Open()  # (A, i, factor, x): x += factor·aᵢ without the tail
block_dot: Any = Open()  # (A, first, last, x, out): out[i] = aᵢ·x without the tail
block_add: Any = Open()  # (A, first, last, c, out): out += Σ c[i]·aᵢ without the tail

# The loss, as functions of a number and a row's shape.
loss_value: Any = Open()
loss_slope: Any = Open()
loss_curvature: Any = Open()
HAS_CONJUGATE: Any = Open()
loss_conjugate: Any = Open()
loss_slope_range: Any = Open()
row_shape: Any = Open()  # (terms, i) -> the shape of row i

# The regulariser. `R` is (l1, lower, upper, couplings).
HAS_L1: Any = Open()
HAS_BOUNDS: Any = Open()
couple: Any = Open()  # (R, u, d, x) -> slack: the prox of every coupling in turn


@inline
def at(values: Vector, i: int) -> float:
    """Entry i of a row array, which holds a single entry if all rows share it."""
    return values[np.uint64(i) if len(values) > 1 else np.uint64(0)]


@inline
def row_argument(terms: Packed, i: int, margin: float) -> float:
    """`terms` is (weight, scale, offset, tilt, shapes). A row of weight 0 cannot overflow."""
    t = at(terms[1], i) * margin + at(terms[2], i)
    return t if at(terms[0], i) != 0.0 else 0.0


@inline
def row_slope(terms: Packed, i: int, margin: float) -> float:
    slope = loss_slope(row_argument(terms, i, margin), row_shape(terms, i))
    return at(terms[0], i) * at(terms[1], i) * slope + at(terms[3], i)


@inline
def row_curvature(terms: Packed, i: int, margin: float) -> float:
    curvature = loss_curvature(row_argument(terms, i, margin), row_shape(terms, i))
    return at(terms[0], i) * at(terms[1], i) * at(terms[1], i) * curvature


@inline
def upcoming(order: Indices, now: int) -> int:
    """The row to fetch from memory while this step runs."""
    return order[min(now + 3, order.size - 1)]


@inline
def row_dot(A: Packed, i: int, x: Vector, ahead: int) -> float:
    total, tail = line_dot(A, i, x, ahead), A[1]
    for k in range(tail.size):
        total += tail[k] * x[x.size - tail.size + k]
    return total


@inline
def row_add(A: Packed, i: int, factor: float, x: Vector) -> None:
    line_add(A, i, factor, x)
    tail = A[1]
    for k in range(tail.size):
        x[x.size - tail.size + k] += factor * tail[k]


@inline
def clamp(u: float, low: float, high: float) -> float:
    """Quicker to compile than min and max. NaN stays NaN."""
    return low if u < low else high if u > high else u


@inline
def soft_threshold(u: float, level: float) -> float:
    return u - clamp(u, -level, level)


@inline
def shrink(R: Packed, j: int, u: float, inverse: float) -> float:
    """The x within coefficient j's bounds that minimises x²/(2·inverse) − u·x + l1ⱼ|x|."""
    x = (soft_threshold(u, R[0][j]) if HAS_L1 else u) * inverse
    return clamp(x, R[1][j], R[2][j]) if HAS_BOUNDS else x


@inline
def best_response(u: float, d: float, l1: float, lower: float, upper: float) -> float:
    """The minimiser of ½dx² − u·x + l1|x| between the bounds. With d = 0 it may be infinite."""
    excess = soft_threshold(u, l1)
    return clamp(excess / d if excess != 0.0 else 0.0, lower, upper)


@kernel
def prox(R: Packed, u: Vector, d: Vector, x: Vector) -> float:
    """Set x to the minimiser of ½ Σ dⱼxⱼ² − u·x + ψ(x), and return the couplings' slack."""
    for j in range(x.size):
        x[j] = best_response(u[j], d[j], R[0][j], R[1][j], R[2][j])
    return couple(R, u, d, x)

"""Work on the rows' losses that does not read the matrix."""

import math
from typing import Any

import numpy as np

from qmodel.backends.design import frozen
from qmodel.functions.loss import Shape
from qmodel.kernels import Packed, Vector, inline, kernel
from qmodel.primitives import (
    HAS_CONJUGATE,
    clamp,
    loss_conjugate,
    loss_curvature,
    loss_slope,
    loss_slope_range,
    loss_value,
    row_argument,
    row_curvature,
    row_shape,
    row_slope,
)

SLOPES, CURVATURES, CLIP, CONJUGATES = 0, 1, 2, 3
TILE = 2048  # rows
OVERSHOOT = 1.02  # of a Newton step, so that it brackets the root


def tiled(terms: Packed, n: int) -> Packed:
    """`terms` for the kernels here, with each shared entry repeated for a tile of rows."""
    arrays = (a if a.size == n else np.full(min(n, TILE), a[0]) for a in terms[:4])
    return (*map(frozen, arrays), terms[4])


@inline
def one_row(terms: Packed, n: int, first: int, k: int) -> Packed:
    """Row first + k of tiled terms. Unlike `at`, this reads in order, as vector loads must."""
    weight, scale, offset, tilt, shapes = terms
    start, zero = np.uint64(first), np.uint64(0)
    return (
        (weight[k + (start if weight.size == n else zero)],),
        (scale[k + (start if scale.size == n else zero)],),
        (offset[k + (start if offset.size == n else zero)],),
        (tilt[k + (start if tilt.size == n else zero)],),
        shapes,
    )


@kernel
def fill_slopes(
    terms: Packed, first: int, last: int, margins: Vector, slopes: Vector
) -> tuple[float, float]:
    """For a tile at most. Returns these rows' loss, and the sum of its terms' magnitudes."""
    start: Any = np.uint64(first)
    loss = size = 0.0
    for k in range(np.uint64(last - first)):
        row, i = one_row(terms, slopes.size, first, k), start + k
        margin = margins[i]
        value = row[0][0] * loss_value(row_argument(row, i, margin), row_shape(row, i))
        slopes[i] = row_slope(row, i, margin)
        loss += value + row[3][0] * margin
        size += abs(value) + abs(row[3][0] * margin)
    return loss, size


@inline
def clipped_slope(row: Packed, i: int, theta: float) -> float:
    """Within the range of the row's slope, where its conjugate is finite."""
    factor, tilt = row[0][0] * row[1][0], row[3][0]
    low, high = loss_slope_range(row_shape(row, i))
    one, other = factor * low + tilt, factor * high + tilt
    inside = clamp(theta, one if one < other else other, other if one < other else one)
    return inside if factor != 0.0 else tilt


@inline
def searched_conjugate(s: float, t: float, shape: Shape) -> float:
    """At least the maximum of s·t − ℓ(t), and above it by at most a tenth of the gain from t."""
    low, high, stride = -math.inf, math.inf, 0.1 * (abs(t) or 1.0)
    at_first = s * t - loss_value(t, shape)
    for _ in range(300):
        miss, value = s - loss_slope(t, shape), loss_value(t, shape)
        low, high = (t, high) if miss > 0.0 else (low, t)
        reached = s * t - value
        # By convexity, no more than this is still to be gained within the bracket.
        if abs(miss) * (high - low) <= 0.1 * (reached - at_first):
            return reached + abs(miss) * (high - low)
        step = miss / loss_curvature(t, shape) if miss != 0.0 else 0.0
        left = abs(miss) * min(high - low, 4.0 * abs(step)) if miss != 0.0 else 0.0
        if left <= 1e-16 * (abs(s * t) + abs(value)) or abs(miss) <= 4e-16 * abs(s):
            return reached + (left if left < math.inf else 0.0)
        if high - low == math.inf:
            stride *= 8.0
            t += math.copysign(min(OVERSHOOT * abs(step), stride), miss)
        else:
            t = t + step if low < t + step < high else 0.5 * (low + high)
    return math.inf


@inline
def row_conjugate(row: Packed, i: int, theta: float, near_margin: float) -> float:
    """Written as choices between values, so that a loop around it can be vectorised."""
    weight, offset, tilt = row[0][0], row[2][0], row[3][0]
    factor, shape = weight * row[1][0], row_shape(row, i)
    slope = (theta - tilt) / factor
    low, high = loss_slope_range(shape)
    inside = clamp(slope, low, high)
    fits = abs(slope - inside) <= 1e-15 * (abs(inside) + abs(tilt / factor))
    if HAS_CONJUGATE:
        conjugate = loss_conjugate(inside, shape)
    else:
        hint = row_argument(row, i, near_margin)
        conjugate = searched_conjugate(inside, hint, shape) if fits else 0.0
    curved = weight * (conjugate - inside * offset) if fits else math.inf
    constant = weight * loss_value(offset, shape) if weight != 0.0 else 0.0
    linear = -constant if theta == tilt else math.inf  # for a row that is linear in its margin
    return curved if factor != 0.0 else linear


@kernel
def row_task(
    terms: Packed, task: int, values: Vector, out: Vector, number: float
) -> tuple[float, float]:
    """One kernel for them all: which of them a solve needs depends on the data's values.

    `values` are margins. CONJUGATES sums fᵢ*(number·outᵢ), and takes them only as a hint.
    """
    n, total, size = out.size, 0.0, 0.0
    for first in range(0, n, TILE):
        start: Any = np.uint64(first)
        last = first + TILE if first + TILE < n else n
        count = np.uint64(last - first)
        if task == SLOPES:
            sums = fill_slopes(terms, first, last, values, out)
            total, size = total + sums[0], size + sums[1]
        elif task == CURVATURES:
            for k in range(count):
                row = one_row(terms, n, first, k)
                out[start + k] = row_curvature(row, start + k, values[start + k])
        elif task == CLIP:
            for k in range(count):
                row = one_row(terms, n, first, k)
                out[start + k] = clipped_slope(row, start + k, out[start + k])
        else:
            for k in range(count):
                row, i = one_row(terms, n, first, k), start + k
                term = row_conjugate(row, i, number * out[i], values[i])
                total += term
                size += abs(term)
    return total, size

"""Work on the rows' losses that does not read the matrix."""

import math

import numpy as np

from qmodel.functions.loss import Shape
from qmodel.kernels import Packed, Vector, inline, kernel
from qmodel.primitives import (
    HAS_CONJUGATE,
    at,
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


@kernel
def fill_slopes(
    terms: Packed, first: int, last: int, margins: Vector, slopes: Vector
) -> tuple[float, float]:
    """Returns these rows' loss, and the sum of its terms' magnitudes."""
    loss = size = 0.0
    for i in range(np.uint64(first), np.uint64(last)):
        margin = margins[i]
        value = at(terms[0], i) * loss_value(row_argument(terms, i, margin), row_shape(terms, i))
        tilted = at(terms[3], i) * margin
        slopes[i] = row_slope(terms, i, margin)
        loss += value + tilted
        size += abs(value) + abs(tilted)
    return loss, size


@inline
def fill_curvatures(terms: Packed, margins: Vector, out: Vector) -> None:
    for i in range(np.uint64(out.size)):
        out[i] = row_curvature(terms, i, margins[i])


@inline
def clip_slopes(terms: Packed, slopes: Vector) -> None:
    """Move each entry into the range of its row's slope, where the conjugate is finite."""
    for i in range(np.uint64(slopes.size)):
        factor, tilt = at(terms[0], i) * at(terms[1], i), at(terms[3], i)
        low, high = loss_slope_range(row_shape(terms, i))
        one, other = factor * low + tilt, factor * high + tilt
        inside = clamp(slopes[i], one if one < other else other, other if one < other else one)
        slopes[i] = inside if factor != 0.0 else tilt


@inline
def searched_conjugate(s: float, t: float, shape: Shape) -> float:
    """The maximum of s·t − ℓ(t) for a loss with no formula for it, searching from t."""
    low, high, stride = -math.inf, math.inf, 1e-3 * (abs(t) or 1.0)
    for _ in range(300):
        miss, value = s - loss_slope(t, shape), loss_value(t, shape)
        low, high = (t, high) if miss > 0.0 else (low, t)
        step = miss / loss_curvature(t, shape) if miss != 0.0 else 0.0
        # By convexity, no more than this is still to be gained within the bracket.
        left = abs(miss) * min(high - low, 4.0 * abs(step)) if miss != 0.0 else 0.0
        if left <= 1e-16 * (abs(s * t) + abs(value)) or abs(miss) <= 4e-16 * abs(s):
            return s * t - value + (left if left < math.inf else 0.0)
        if high - low == math.inf:
            stride *= 8.0
            t += math.copysign(min(abs(step), stride), miss)
        else:
            t = t + step if low < t + step < high else 0.5 * (low + high)
    return math.inf


@inline
def row_conjugate(terms: Packed, i: int, theta: float, margins: Vector) -> float:
    """Written as choices between values, so that a loop around it can be vectorised."""
    weight, offset, tilt = at(terms[0], i), at(terms[2], i), at(terms[3], i)
    factor, shape = weight * at(terms[1], i), row_shape(terms, i)
    slope = (theta - tilt) / factor
    low, high = loss_slope_range(shape)
    inside = clamp(slope, low, high)
    fits = abs(slope - inside) <= 1e-15 * (abs(inside) + abs(tilt / factor))
    if HAS_CONJUGATE:
        conjugate = loss_conjugate(inside, shape)
    else:
        hint = row_argument(terms, i, margins[i])
        conjugate = searched_conjugate(inside, hint, shape) if fits else 0.0
    curved = weight * (conjugate - inside * offset) if fits else math.inf
    constant = weight * loss_value(offset, shape) if weight != 0.0 else 0.0
    linear = -constant if theta == tilt else math.inf  # for a row that is linear in its margin
    return curved if factor != 0.0 else linear


@kernel
def sum_conjugates(
    terms: Packed, slopes: Vector, margins: Vector, scale: float
) -> tuple[float, float]:
    """Σ fᵢ*(scale·slopesᵢ), and the sum of its terms' magnitudes. The margins are only a hint."""
    total = size = 0.0
    for i in range(np.uint64(slopes.size)):
        term = row_conjugate(terms, i, scale * slopes[i], margins)
        total += term
        size += abs(term)
    return (total, size) if size < math.inf else (math.inf, 0.0)


@kernel
def row_task(
    terms: Packed, task: int, values: Vector, out: Vector, number: float
) -> tuple[float, float]:
    """One kernel for them all: which of them a solve needs depends on the data's values."""
    if task == SLOPES:
        return fill_slopes(terms, 0, out.size, values, out)
    if task == CONJUGATES:
        return sum_conjugates(terms, values, out, number)
    if task == CURVATURES:
        fill_curvatures(terms, values, out)
    else:
        clip_slopes(terms, out)
    return 0.0, 0.0

"""Work on the rows' losses that does not read the matrix."""

import math

from qmodel.functions.loss import Shape
from qmodel.kernels import Packed, Vector, inline, kernel
from qmodel.primitives import (
    HAS_CONJUGATE,
    at,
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

CURVATURES, CLIP, CONJUGATES, RATE, ALONG = 0, 1, 2, 3, 4


@inline
def fill_curvatures(terms: Packed, margins: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] = row_curvature(terms, i, margins[i])


@inline
def clip_slopes(terms: Packed, slopes: Vector) -> None:
    """Move each entry into the range of its row's slope, where the conjugate is finite."""
    for i in range(slopes.size):
        factor, tilt = at(terms[0], i) * at(terms[1], i), at(terms[3], i)
        if factor == 0.0:
            slopes[i] = tilt
        else:
            low, high = loss_slope_range(row_shape(terms, i))
            slope = (slopes[i] - tilt) / factor
            if not low <= slope <= high:
                slopes[i] = factor * min(max(slope, low), high) + tilt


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
def sum_conjugates(
    terms: Packed, slopes: Vector, margins: Vector, scale: float
) -> tuple[float, float]:
    """Σ fᵢ*(scale·slopesᵢ), and the sum of its terms' magnitudes. The margins are only a hint."""
    total, size = 0.0, 0.0
    for i in range(slopes.size):
        weight, offset, tilt = at(terms[0], i), at(terms[2], i), at(terms[3], i)
        factor, shape = weight * at(terms[1], i), row_shape(terms, i)
        if factor == 0.0:  # the row is linear in its margin
            if scale * slopes[i] != tilt:
                return math.inf, 0.0
            term = -weight * loss_value(offset, shape) if weight != 0.0 else 0.0
        else:
            slope = (scale * slopes[i] - tilt) / factor
            low, high = loss_slope_range(shape)
            inside = min(max(slope, low), high)
            if not abs(slope - inside) <= 1e-15 * (abs(inside) + abs(tilt / factor)):
                return math.inf, 0.0
            if HAS_CONJUGATE:
                conjugate = loss_conjugate(inside, shape)
            else:
                conjugate = searched_conjugate(inside, row_argument(terms, i, margins[i]), shape)
            term = weight * (conjugate - inside * offset)
        total += term
        size += abs(term)
    return total, size


@inline
def rate_at_infinity(terms: Packed, moves: Vector, noise: float) -> tuple[float, float, bool]:
    """The loss's final slope as the margins move for ever, and the magnitude of its terms.

    Also whether any row's argument falls. Moves below `noise` count as none.
    """
    rate, size, falls = 0.0, 0.0, False
    for i in range(moves.size):
        if abs(moves[i]) > noise:
            move = at(terms[0], i) * at(terms[1], i) * moves[i]
            term = at(terms[3], i) * moves[i]
            size += abs(term)
            if move != 0.0:
                low, high = loss_slope_range(row_shape(terms, i))
                term += move * (high if move > 0.0 else low)
                falls = falls or move < 0.0
            rate += term
            size += abs(term)
    return rate, size, falls


@kernel
def row_task(
    terms: Packed, task: int, values: Vector, out: Vector, number: float
) -> tuple[float, float, bool]:
    """One kernel for them all: which of them a solve needs depends on the data's values."""
    if task == RATE:
        return rate_at_infinity(terms, values, number)
    total = size = 0.0
    if task == CURVATURES:
        fill_curvatures(terms, values, out)
    elif task == ALONG:
        for i in range(out.size):
            total += row_slope(terms, i, values[i] + number * out[i]) * out[i]
    elif task == CLIP:
        clip_slopes(terms, out)
    else:
        total, size = sum_conjugates(terms, values, out, number)
    return total, size, False

"""Work on the rows' losses that does not read the matrix."""

import math

from qmodel.kernels import Packed, Vector, inline, kernel
from qmodel.primitives import (
    at,
    loss_conjugate,
    loss_slope_range,
    loss_value,
    row_curvature,
    row_shape,
)

CURVATURES, CLIP, CONJUGATES, RATE = 0, 1, 2, 3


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
def sum_conjugates(terms: Packed, slopes: Vector, scale: float) -> tuple[float, float]:
    """Σ fᵢ*(scale·slopesᵢ), and the sum of its terms' magnitudes."""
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
            term = weight * (loss_conjugate(inside, shape) - inside * offset)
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
    """One kernel for all four: which of them a solve needs depends on the data's values."""
    if task == RATE:
        return rate_at_infinity(terms, values, number)
    total = size = 0.0
    if task == CURVATURES:
        fill_curvatures(terms, values, out)
    elif task == CLIP:
        clip_slopes(terms, out)
    else:
        total, size = sum_conjugates(terms, values, number)
    return total, size, False

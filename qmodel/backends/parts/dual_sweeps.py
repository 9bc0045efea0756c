"""Coordinate descent on one part's block of the dual, for a loss whose conjugate is u²/4."""

from typing import Any

import numpy as np

from qmodel.backends.parts.part import Bound
from qmodel.backends.parts.tasks import Span
from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.primitives import at, entry, loss_slope_range, row_dot, row_shape, span, upcoming


@kernel
def sweep_block(
    A: Packed,
    terms: Packed,
    R: Packed,
    order: Indices,
    inverse_ridge: Vector,
    norms: Vector,
    slopes: Vector,
    d: Vector,
    x: Vector,
) -> tuple[float, float, float]:
    """Improve d, with x following it. Returns Σ fᵢ*'s slope and curvature on d, and its room."""
    slope, curvature, longest, tail = 0.0, 0.0, np.inf, A[1]
    for k in range(order.size):
        i = order[k]
        scale, tilt = at(terms[1], i), at(terms[3], i)
        factor = at(terms[0], i) * scale
        if factor == 0.0:
            continue
        low, high = loss_slope_range(row_shape(terms, i))
        u, bend = (slopes[i] - tilt) / factor, 0.5 / (factor * scale)
        rate = (0.5 * u - at(terms[2], i)) / scale
        force = row_dot(A, i, x, upcoming(order, k)) - rate - bend * d[i]
        reached = min(max(u + (d[i] + force / (bend + norms[i])) / factor, low), high)
        move = factor * (reached - u) - d[i]
        if move != 0.0:
            d[i] += move
            first, last = span(A, i)
            for position in range(first, last):
                j, a = entry(A, i, position)
                x[j] -= move * a * inverse_ridge[j]
            for m in range(tail.size):
                place = x.size - tail.size + m
                x[place] -= move * tail[m] * inverse_ridge[place]
        slope += rate * d[i]
        curvature += bend * d[i] * d[i]
        if reached != u:
            longest = min(longest, ((high if reached > u else low) - u) / (reached - u))
    return slope, curvature, longest


def propose(
    bound: Bound, stamp: tuple[int, int], x: Vector, step: float, sweeps: int, seed: int
) -> tuple[Any, ...]:
    """Take the step along the last direction, and find the next. `stamp` is (solve, iteration).

    θ is the one thing that a part cannot compute again. If it is lost or out of date, the part
    says so and starts from the slopes at x, which costs iterations and nothing else.
    """
    oracle, kept = bound.oracle, bound.state.get("dual")
    is_current = kept is not None and kept[0] == (stamp[0], stamp[1] - 1)
    if kept is not None and is_current:
        slopes = kept[1] + step * kept[2]
    elif x.any():
        slopes = oracle._evaluate(x, gradient=False).slopes
    else:
        slopes = np.ones(oracle.n) * bound.block.tilt
    d, found = np.zeros(oracle.n), (0.0, 0.0, np.inf)
    if is_current:
        inverse, own_x = 1.0 / oracle.regulariser.ridge, x.copy()
        norms = oracle.squares(oracle.curvature_bounds, inverse)[0]
        sweep, rng = oracle.on_rows(sweep_block), np.random.default_rng([seed, bound.number])
        for _ in range(sweeps):
            found = sweep(rng.permutation(oracle.n), inverse, norms, slopes, d, own_x)
    bound.state["dual"] = stamp, slopes, d
    products = oracle.correlate(slopes), oracle.correlate(d)
    return *products, *found[:2], Span.of(found[2]), int(not is_current)

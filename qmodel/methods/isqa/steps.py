"""The ways of turning a model into a step that descends (Lee and Wright, Algorithms 1 and 2)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.isqa.model import Model
from qmodel.methods.line_search import HALVINGS, is_sufficient
from qmodel.methods.oracle import Point

Step = tuple[Point, float] | None  # where it ends and its length; None if nothing descends
Solve = Callable[[Model], Vector]

STEEP = 0.15  # the share of the first slope that makes a longer step worth a pass
LONG = 0.003  # the share of F that a step must promise, for the curvature to change along it


def backtracking(model: Model, solve: Solve, beta: float, gamma: float) -> Step:
    """Algorithm 1."""
    z = solve(model)
    return _backtrack(model, z, 1.0, beta, gamma)


def expanding(model: Model, solve: Solve, beta: float, gamma: float) -> Step:
    """Algorithm 1, with the best shorter step if a full one fails, or a longer if F still falls.

    Where the curvature fades ahead, as on well-classified rows, Newton's step is too short.
    """
    oracle, r, start = model.oracle, model.oracle.regulariser, model.point
    step = _backtrack(model, solve(model), 1.0, beta, gamma, searches=True)
    is_partial = 4 * model.H.chosen.size < oracle.p  # then the next working set matters more
    if step is None or step[1] < 1.0 or r.couplings or oracle.loss.attains_infimum or is_partial:
        return step
    end, d = step[0], step[0].x - start.x
    first, last = (float(at.least_subgradient(r) @ d) for at in (start, end))
    if not last < STEEP * first < -STEEP * LONG * start.size:
        return step
    x = end.x + min(2.5 * last / (first - last), 1.5) * d if last > first else end.x + d
    if not r.is_smooth:
        x = np.clip(np.where((x * end.x <= 0.0) & (r.l1 > 0.0), 0.0, x), r.lower, r.upper)
    further = oracle.evaluate(x)
    return (further, 1.0) if further.value < end.value else step


def exact_search(model: Model, solve: Solve, beta: float, gamma: float) -> Step:
    """Algorithm 1 for a quadratic loss, at the best step that keeps to the bounds."""
    oracle, r, start = model.oracle, model.oracle.regulariser, model.point
    z = solve(model)
    d, end = z - start.x, oracle.evaluate(z)
    ridge = float(d @ (r.ridge * d))
    curvature = float(d @ (end.gradient - start.gradient)) + ridge
    alpha = (0.5 * ridge - model.tangent(z)) / curvature if curvature > 0.0 else 1.0
    if alpha > 1.0 and not r.is_smooth:
        room = np.where(d > 0.0, r.upper - start.x, start.x - r.lower) / np.abs(d)
        # Beyond z the chord says nothing about a penalty.
        alpha = 1.0 if r.couplings or r.l1.any() else min(alpha, float(np.nanmin(room)))
    return _backtrack(model, z, 1.0 if abs(alpha - 1.0) < 1e-9 else alpha, beta, gamma)


def _backtrack(
    model: Model, z: Vector, alpha: float, beta: float, gamma: float, searches: bool = False
) -> Step:
    oracle, r, start = model.oracle, model.oracle.regulariser, model.point
    delta = model.tangent(z)
    if not -np.inf < delta < (start.noise if r.couplings else 0.0):
        return None
    for _ in range(2 * HALVINGS):
        x = z if alpha == 1.0 else np.clip(start.x + alpha * (z - start.x), r.lower, r.upper)
        if not np.count_nonzero(x != start.x):
            break
        end = oracle.evaluate(x)
        if is_sufficient(oracle, start, end, alpha * gamma * delta):
            return (end if alpha >= 1.0 else _settle(model, end, z)), alpha
        if -alpha * delta < 1e-6 * start.noise:
            break
        alpha *= _lowest_between(model, end, beta) if searches and alpha == 1.0 else beta
    return None


def _lowest_between(model: Model, end: Point, otherwise: float) -> float:
    """The share of a failed step at which F is least, found from the two ends' margins."""
    r, start = model.oracle.regulariser, model.point
    slope = model.oracle.slope_between(start, end)
    if slope is None:
        return otherwise
    bend = float(r.ridge @ (end.x - start.x) ** 2)
    chord, low, high = r.change(start.x, end.x) - 0.5 * bend, 0.0, 1.0
    below, above = (float(at.gradient @ (end.x - start.x)) + chord for at in (start, end))
    above, has_pieces = above + bend, model.oracle.loss.attains_infimum
    for turn in range(40):
        share = 0.5 * (low + high) if low or not (turn or has_pieces) else high / 4.0
        found = slope(share) + chord + share * bend
        if found < 0.0:
            low, below = share, found
        else:
            high, above = share, found
        if high - low < (0.02 if has_pieces else 0.4) * high:
            break
    if has_pieces:  # just past the least point, so that the row which stopped the step enters H
        return min(high, 0.99)
    secant = below / (below - above) if below < 0.0 < above else 0.5
    return low + (high - low) * min(max(secant, 0.2), 0.8)


def _settle(model: Model, end: Point, z: Vector) -> Point:
    """A short step only nears the zeros and bounds of z. Land on those that are safe to."""
    oracle, r = model.oracle, model.oracle.regulariser
    if r.is_smooth:
        return end
    L = oracle.profile.L_mean
    safe = oracle.prox(L * end.x - end.gradient, L)
    lands = (safe == z) & (safe != end.x)
    if not lands.any():
        return end
    landed = oracle.evaluate(safe if r.couplings else np.where(lands, safe, end.x))
    return landed if landed.value <= end.value + end.noise else end


def scaling(model: Model, solve: Solve, beta: float, gamma: float) -> Step:
    """Algorithm 2, variant 1: H is multiplied by 1/β until the decrease is sufficient."""

    def enlarged(alpha: float) -> Model:
        return replace(model, H=model.H.scaled(1.0 / alpha), shift=model.shift / alpha)

    return _enlarge(model, enlarged, solve, beta, gamma)


def shifting(model: Model, solve: Solve, beta: float, gamma: float) -> Step:
    """Algorithm 2, variant 2: a growing multiple of I is added, from H's mean diagonal up."""

    def enlarged(alpha: float) -> Model:
        unit = float(model.H.diagonal[model.H.chosen].mean()) or model.oracle.profile.L_coordinate
        return replace(model, shift=model.shift + unit * beta / alpha)

    return _enlarge(model, enlarged, solve, beta, gamma)


def _enlarge(
    model: Model, enlarged: Callable[[float], Model], solve: Solve, beta: float, gamma: float
) -> Step:
    oracle, start, alpha = model.oracle, model.point, 1.0
    for _ in range(HALVINGS):
        z = solve(model)
        promised = model.value(z)
        if not promised < (start.noise if oracle.regulariser.couplings else 0.0):
            break
        end = oracle.evaluate(z)
        if is_sufficient(oracle, start, end, gamma * promised):
            return end, alpha
        alpha *= beta
        model = enlarged(alpha)
    return None


RULES = {
    "backtrack": backtracking,
    "expand": expanding,
    "exact": exact_search,
    "scale": scaling,
    "shift": shifting,
}

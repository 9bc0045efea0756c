"""Bounds and balls, and whether any point lies in all of them."""

from typing import NamedTuple

import numpy as np

from qmodel.compiler.recognise.assembly.draft import Draft, accumulate
from qmodel.compiler.recognise.assembly.entries import Entries, Text, filled, lowest, product_of
from qmodel.errors import ModelError
from qmodel.functions.budget import L1Ball, L2Ball, Simplex
from qmodel.kernels import Indices, Vector

ROUNDING = 1e-14  # ten weights of at most 0.1 can still add up to 1
MOST_COUPLINGS = 8  # each is compiled into every kernel that takes a prox

Ball = L1Ball | L2Ball


class Bounds(NamedTuple):
    """low <= scale * x[at] <= high."""

    at: Indices
    scale: Vector
    low: Vector
    high: Vector


def allowance(factor: Entries, limit: Entries, constraint: Text) -> Entries:
    """The most that a convex f may be, if factor * f <= limit."""
    if lowest(factor) < 0.0:
        raise ModelError(
            f"The constraint {constraint} is not convex: it keeps a convex function from being "
            "small. Check its direction and the signs of its weights."
        )
    with np.errstate(all="ignore"):
        result = np.where((factor == 0.0) & (limit == 0.0), np.inf, np.divide(limit, abs(factor)))
    return result if result.ndim else float(result)


def signed_root(limit: Entries) -> Entries:
    return np.copysign(np.sqrt(np.abs(limit)), limit)


def add_bounds(
    draft: Draft, picks: Indices, scale: Entries, low: Entries, high: Entries, constraint: Text
) -> Bounds:
    """low <= scale * v[picks] <= high."""
    bounds = Bounds(*np.broadcast_arrays(draft.place[picks], scale, low, high))
    tighten(draft, bounds, constraint)
    return bounds


def tighten(draft: Draft, bounds: Bounds, constraint: Text) -> None:
    at, scale, low, high = bounds
    used = scale != 0.0
    if not used.all():
        add_fact(draft, low[~used], high[~used], constraint)
        at, scale, low, high = at[used], scale[used], low[used], high[used]
    np.maximum.at(draft.lower, at, np.where(scale > 0.0, low, high) / scale + 0.0)  # never −0.0
    np.minimum.at(draft.upper, at, np.where(scale > 0.0, high, low) / scale + 0.0)
    lower, upper = draft.lower[at], draft.upper[at]
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        k = empty.argmax()
        draft.infeasible = draft.infeasible or (
            f"With {constraint}, an entry must be at least {lower[k]:g} and at most {upper[k]:g}."
        )


def add_fact(draft: Draft, low: Entries, high: Entries, constraint: Text) -> None:
    """low <= 0 <= high, which no variable can change."""
    if np.any(low > 0.0) or np.any(high < 0.0):
        draft.infeasible = draft.infeasible or f"{constraint} is false whatever the variables are."


def add_ball(
    draft: Draft,
    order: int,
    terms: tuple[tuple[Indices, int, Entries, Entries], ...],
    radius: float,
    constraint: Text,
) -> list[Ball | None]:
    """Σ weight * |scale * v[picks]|^order <= radius^order, over (picks, rows, weight, scale)."""
    weights = np.zeros(draft.place.size)
    for picks, rows, weight, scale in terms:
        accumulate(weights, draft.place[picks], rows, product_of(weight, abs(scale) ** order))
    allowance(weights, 0.0, constraint)  # refuses negative weights
    add_fact(draft, 0.0, radius, constraint)
    members = np.flatnonzero(weights)
    if not members.size or not 0.0 <= radius < np.inf:
        return [None]
    kind = L1Ball if order == 1 else L2Ball
    ball = kind(members, weights[members] ** (1 / order), float(radius))
    draft.budgets.append((ball, constraint))
    return [ball]


def add_balls(
    draft: Draft,
    order: int,
    picks: Indices,
    scale: Entries,
    owners: Indices,
    radii: Entries,
    constraint: Text,
) -> list[Ball | None]:
    """A ball for each row or column. `owners` says which one each pick is in."""
    count = int(owners.max()) + 1
    if count > MOST_COUPLINGS:
        raise ModelError(
            f"The constraint {constraint} is convex, but it makes {count:,} balls, and qmodel's "
            f"limit is {MOST_COUPLINGS}. Penalise the norms instead, or use CVXPY."
        )
    picks, scale = np.broadcast_to(picks, owners.shape), filled(scale, owners.size)
    balls = []
    for k, radius in enumerate(filled(radii, count)):
        own = np.flatnonzero(owners == k)
        term = (picks[own], own.size, 1.0, scale[own])
        balls += add_ball(draft, order, (term,), radius, constraint)
    return balls


def require_diagonal(draft: Draft, rest: Vector, constraint: Text) -> None:
    """`rest` weighs what is left of a quadratic form once a diagonal matrix is taken out."""
    if rest.size:
        raise ModelError(
            f"The constraint {constraint} is convex, but qmodel cannot yet solve with an ellipsoid "
            "whose matrix is not diagonal. Make it a penalty, or use CVXPY."
        )


def coupled(draft: Draft) -> np.ndarray:
    """The coefficients that are in a ball or a norm. None may be in two."""
    couplings = draft.norms + draft.budgets
    owner = np.full(draft.place.size, -1)
    for number, (coupling, text) in enumerate(couplings):
        rival = owner[coupling.members].max()
        if rival >= 0:
            raise ModelError(
                f"{couplings[rival][1]} and {text} share a coefficient. The model is convex, but "
                "qmodel cannot yet keep a coefficient in two balls, group norms or nuclear norms. "
                "An ℓ1 or ridge penalty, a bound or a linear constraint can take the place of "
                "one, or use CVXPY."
            )
        owner[coupling.members] = number
    return owner >= 0


def check_budgets(draft: Draft) -> None:
    """Check the balls and simplices against the final bounds."""
    for budget, constraint in draft.budgets:
        if _misses_box(draft, budget):
            draft.infeasible = draft.infeasible or f"The bounds rule out {constraint}."
    if draft.infeasible:
        draft.budgets.clear()


def _misses_box(draft: Draft, budget: L1Ball | L2Ball | Simplex) -> bool:
    lower, upper = (budget.weights * end[budget.members] for end in (draft.lower, draft.upper))
    if isinstance(budget, Simplex):
        too_much = lower.sum() - ROUNDING * np.abs(lower).sum() > budget.radius
        too_little = upper.sum() + ROUNDING * np.abs(upper).sum() < budget.radius
        return bool(too_much or (budget.exact and too_little))
    least = np.linalg.norm(np.clip(0.0, lower, upper), 1 if isinstance(budget, L1Ball) else 2)
    return bool(least > budget.radius * (1.0 + ROUNDING))

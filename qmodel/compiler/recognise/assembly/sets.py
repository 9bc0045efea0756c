"""Bounds, balls and simplices, and whether any point lies in all of them."""

import numpy as np
from scipy.sparse import csr_array

from qmodel.compiler.recognise.assembly.draft import Draft, accumulate
from qmodel.compiler.recognise.assembly.entries import Entries, Text, filled, lowest, product_of
from qmodel.compiler.recognise.assembly.operators import Part, assemble
from qmodel.errors import ModelError
from qmodel.functions.budget import L1Ball, L2Ball, Simplex
from qmodel.kernels import Indices

ROUNDING = 1e-14  # ten weights of at most 0.1 can still add up to 1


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
) -> None:
    """low <= scale * v[picks] <= high."""
    at, scale, low, high = np.broadcast_arrays(draft.place[picks], scale, low, high)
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
) -> None:
    """Σ weight * |scale * v[picks]|^order <= radius^order, over (picks, rows, weight, scale)."""
    weights = np.zeros(draft.place.size)
    for picks, rows, weight, scale in terms:
        accumulate(weights, draft.place[picks], rows, product_of(weight, abs(scale) ** order))
    allowance(weights, 0.0, constraint)  # refuses negative weights
    add_fact(draft, 0.0, radius, constraint)
    members = np.flatnonzero(weights)
    if members.size and 0.0 <= radius < np.inf:
        kind = L1Ball if order == 1 else L2Ball
        ball = kind(members, weights[members] ** (1 / order), float(radius))
        draft.budgets.append((ball, constraint))


def add_rows(
    draft: Draft, parts: tuple[Part, ...], rows: int, high: Entries, exact: bool, constraint: Text
) -> None:
    """Σ parts <= high, or == if exact. Each row must turn out to be a bound or a simplex."""
    count = draft.place.size
    matrix = csr_array(assemble(list(parts), rows, count, draft.place))
    matrix.eliminate_zeros()
    high = filled(high, rows)
    low = high if exact else np.full(rows, -np.inf)
    lengths = np.diff(matrix.indptr)
    add_fact(draft, low[lengths == 0], high[lengths == 0], constraint)
    single = lengths == 1
    entry = matrix.indptr[:-1][single]
    picks = np.argsort(draft.place)[matrix.indices[entry]]
    add_bounds(draft, picks, matrix.data[entry], low[single], high[single], constraint)
    if lengths[lengths > 1].sum() > count:
        raise _general_linear(constraint)
    for row in np.flatnonzero(lengths > 1):
        span = slice(*matrix.indptr[row : row + 2])
        weights, radius = matrix.data[span], float(high[row])
        if not np.isfinite(radius):
            add_fact(draft, low[row], radius, constraint)
            continue
        if exact and weights[0] < 0.0:
            weights, radius = -weights, -radius
        if weights.min() < 0.0:
            raise _general_linear(constraint)
        members = matrix.indices[span].astype(np.intp)
        draft.budgets.append((Simplex(members, weights, radius, exact), constraint))


def settle_budgets(draft: Draft) -> None:
    """Check the balls and simplices against each other and against the final bounds."""
    for budget, constraint in draft.budgets:
        if _misses_box(draft, budget):
            draft.infeasible = draft.infeasible or f"No point within the bounds has {constraint}."
    if draft.infeasible:
        draft.budgets.clear()
    owner = np.full(draft.place.size, -1)
    for number, (budget, constraint) in enumerate(draft.budgets):
        if isinstance(budget, Simplex) and not np.isfinite(draft.lower[budget.members]).all():
            raise _general_linear(constraint)
        rival = owner[budget.members].max()
        if rival >= 0:
            raise ModelError(
                f"The constraints {draft.budgets[rival][1]} and {constraint} share a coefficient. "
                "The model is convex, but qmodel cannot yet keep a coefficient in two balls or "
                "simplices. Make one of them a penalty, or use CVXPY."
            )
        owner[budget.members] = number


def _misses_box(draft: Draft, budget: L1Ball | L2Ball | Simplex) -> bool:
    lower, upper = (budget.weights * end[budget.members] for end in (draft.lower, draft.upper))
    if isinstance(budget, Simplex):
        too_much = lower.sum() - ROUNDING * np.abs(lower).sum() > budget.radius
        too_little = upper.sum() + ROUNDING * np.abs(upper).sum() < budget.radius
        return bool(too_much or (budget.exact and too_little))
    least = np.linalg.norm(np.clip(0.0, lower, upper), 1 if isinstance(budget, L1Ball) else 2)
    return bool(least > budget.radius * (1.0 + ROUNDING))


def _general_linear(constraint: Text) -> ModelError:
    return ModelError(
        f"The constraint {constraint} is convex, but qmodel cannot yet solve with general linear "
        "constraints. It has bounds, and sums with positive weights over coefficients that have "
        "lower bounds, such as sum(w) == 1 with w >= 0. CVXPY solves the rest."
    )

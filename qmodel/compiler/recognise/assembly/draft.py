"""A composite form while it is being filled in, and the penalties that act on each coefficient."""

from typing import Any

import numpy as np

from qmodel.compiler.form import LossBlock
from qmodel.compiler.recognise.assembly.entries import (
    Entries,
    Text,
    filled,
    lowest,
    product_of,
    sum_over,
)
from qmodel.compiler.recognise.assembly.operators import Part, pull_back
from qmodel.errors import ModelError
from qmodel.kernels import Indices, Vector


class Draft:
    """Entry k of the variables, laid end to end, is x[place[k]]."""

    def __init__(self, place: Indices) -> None:
        self.place = place
        self.linear, self.ridge, self.centre, self.l1 = (np.zeros(place.size) for _ in range(4))
        self.lower, self.upper = np.full(place.size, -np.inf), np.full(place.size, np.inf)
        self.constant = 0.0
        self.blocks: list[LossBlock] = []
        self.squares: list[tuple[Indices, int, Entries, Entries, Entries]] = []
        self.budgets: list[tuple[Any, Text]] = []
        self.norms: list[tuple[Any, Text]] = []
        self.rows: list[Any] = []  # linear constraints that are not bounds
        self.matrix_loss: Any = None
        # Bounds that became a block: its number, the coefficients, −1 if lower, and the ends.
        self.moved_bounds: list[tuple[int, Indices, float, Vector]] = []
        self.suspects: dict[str, Text] = {}  # penalties with a negative weight, by kind
        self.convex = True
        self.notes: list[str] = []
        self.infeasible: str | None = None


def arrange(count: int, first: Indices | None = None, *last: Indices) -> Indices:
    """Where each entry goes in x: the main matrix's columns first, and intercepts last."""
    if first is None:
        return np.arange(count)
    rank = np.full(count, count)
    for picks in last:
        rank[picks] = count + 1
    rank[first] = np.arange(first.size)
    place = np.empty(count, dtype=np.intp)
    place[rank.argsort(kind="stable")] = np.arange(count)
    return place


def accumulate(target: Vector, at: Indices, rows: int, values: Entries) -> None:
    if at.size == 1:
        target[at[0]] += sum_over(values, rows)
    else:
        np.add.at(target, at, values)


def negative_weight(term: Text, weight: float) -> ModelError:
    return ModelError(
        f"The model cannot be shown convex: {term} curves the wrong way. It amounts to a convex "
        f"function minimised with the negative weight {weight:.4g}. Check the signs of its "
        "weights, and that a convex objective is under Minimize and a concave one under Maximize."
    )


def add_constant(draft: Draft, value: float) -> None:
    draft.constant += value


def add_linear(draft: Draft, part: Part, rows: int, weight: Entries) -> None:
    """Σ weight * part."""
    weight = product_of(weight, part.scale)
    if part.matrix is not None:
        weight, rows = pull_back(part.matrix, part.name, weight), part.picks.size
    accumulate(draft.linear, draft.place[part.picks], rows, weight)


def add_l1(
    draft: Draft, picks: Indices, rows: int, weight: Entries, scale: Entries, term: Text
) -> None:
    """Σ weight * |scale * v[picks]|."""
    if lowest(weight) < 0.0:
        draft.suspects["l1"] = term
    accumulate(draft.l1, draft.place[picks], rows, product_of(weight, abs(scale)))


def add_ridge(
    draft: Draft,
    picks: Indices,
    rows: int,
    weight: Entries,
    scale: Entries,
    offset: Entries,
    term: Text,
) -> None:
    """Σ weight * (scale * v[picks] + offset)²."""
    if lowest(weight) < 0.0:
        draft.suspects["ridge"] = term
    at = draft.place[picks]
    accumulate(draft.ridge, at, rows, product_of(2.0, weight, scale, scale))
    draft.squares.append((at, rows, weight, scale, offset))


def settle_penalties(draft: Draft) -> None:
    """Check the summed weights, and complete the square without cancelling large numbers."""
    for kind, term in draft.suspects.items():
        least = lowest(draft.l1 if kind == "l1" else draft.ridge / 2.0)
        if least < 0.0:
            raise negative_weight(term, least)
    if all(isinstance(offset, float) and offset == 0.0 for *_, offset in draft.squares):
        return
    pull = np.zeros(draft.place.size)
    for at, rows, weight, scale, offset in draft.squares:
        accumulate(pull, at, rows, product_of(-2.0, weight, scale, offset))
    curved = draft.ridge > 0.0
    draft.centre[curved] = pull[curved] / draft.ridge[curved]
    draft.linear[~curved] -= pull[~curved]
    for at, rows, weight, scale, offset in draft.squares:
        residual = filled(scale, rows) * draft.centre[at] + offset
        draft.constant += sum_over(weight * residual * residual, rows)

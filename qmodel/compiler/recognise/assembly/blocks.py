"""Loss blocks, on the caller's own matrix wherever the model allows."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from qmodel.compiler.form import LossBlock, Matrix
from qmodel.compiler.recognise.assembly.draft import Draft, negative_weight
from qmodel.compiler.recognise.assembly.entries import (
    Entries,
    Text,
    filled,
    lowest,
    product_of,
    sum_over,
)
from qmodel.compiler.recognise.assembly.operators import Part, assemble, stored_entries
from qmodel.errors import QModelWarning
from qmodel.functions.loss import Loss
from qmodel.kernels import Indices, Vector

SHORT_TAIL = 16


class Margins(NamedTuple):
    """factor * (matrix @ x[:m] + tail @ x[m:])."""

    matrix: Matrix
    name: str
    tail: Vector
    factor: float
    built: bool
    has_data: bool = True  # if not, the rows are plain coefficients, which have no labels


def lay_out(parts: tuple[Part, ...], rows: int, place: Indices, built: bool) -> Margins | None:
    """The sum of the parts, of which the first has the main matrix. None if it has no rows."""
    lead, count = parts[0], place.size
    if lead.matrix is not None:
        rows = lead.matrix.shape[0]  # a quadratic form's factor has as many as its rank
    if rows == 0:
        return None
    body = [lead, *(part for part in parts[1:] if not _is_intercept(part))]
    intercepts = [(int(place[part.picks[0]]), part) for part in parts[1:] if _is_intercept(part)]
    width = 1 + max(int(place[part.picks].max(initial=0)) for part in body)
    row_cost = 1 if lead.matrix is None else stored_entries(lead.matrix) // rows
    if count - width - len(intercepts) > max(SHORT_TAIL, row_cost):  # each step reads the tail
        width = min([count, *(at for at, _ in intercepts if at >= count - SHORT_TAIL)])
    tail = np.zeros(count - width)
    for at, part in intercepts:
        if at < width:
            body.append(part)
        else:
            tail[at - width] += part.scale
    if len(body) == 1 and _is_leading_matrix(lead, width, place):
        return Margins(lead.matrix, str(lead.name), tail / lead.scale, lead.scale, built)
    names = dict.fromkeys("I" if part.matrix is None else str(part.name) for part in body)
    name = f"[{', '.join(list(names)[:4])}{', ...' if len(names) > 4 else ''}]"
    return Margins(
        assemble(body, rows, width, place), name, tail, 1.0, True, lead.matrix is not None
    )


def add_loss(
    draft: Draft,
    loss: Loss,
    margins: Margins | None,
    weight: Entries,
    scale: Entries,
    offset: Entries,
    tilt: Entries,
    shape: tuple[Entries, ...],
    reflection: float | None,
    term: Text,
) -> None:
    """Σ weight * ℓ(scale * z + offset) + tilt * z, where ℓ(−t) = ℓ(t) + reflection * t."""
    if margins is None:
        return
    if lowest(weight) < 0.0:
        raise negative_weight(term, lowest(weight))
    rows = margins.matrix.shape[0]
    if reflection != 0.0 and margins.has_data and isinstance(scale, np.ndarray):
        check_labels(scale, term)
    if reflection and (isinstance(tilt, np.ndarray) or tilt):
        # Where the tilt cancels the loss's linear growth, the mirror image needs no tilt.
        flipped = filled(abs(tilt - reflection * weight * scale) <= 1e-15 * abs(tilt), rows)
        draft.constant -= reflection * sum_over(flipped * product_of(weight, offset), rows)
        sign = 1.0 - 2.0 * flipped
        scale, tilt = sign * scale, np.where(flipped, 0.0, tilt)
        offset = sign * offset if np.any(offset) else 0.0
        tilt = tilt if tilt.any() else 0.0
    append_block(draft, loss, margins, weight, scale, offset, tilt, shape, term)


def add_custom_loss(
    draft: Draft,
    formula: Any,
    margins: Margins,
    weight: Entries,
    scale: Entries,
    offset: Entries,
    tilt: Entries,
    data: tuple[Entries, ...],
    term: Text,
) -> None:
    """`formula.settle` refuses data for which the formula is not proved convex."""
    loss, shape, direction, convex = formula.settle(data)
    if lowest(weight) < 0.0:
        raise negative_weight(term, lowest(weight))
    draft.convex = draft.convex and convex
    scale, offset = product_of(direction, scale), product_of(direction, offset)
    append_block(draft, loss, margins, weight, scale, offset, tilt, shape, term)


def append_block(
    draft: Draft,
    loss: Loss,
    margins: Margins,
    weight: Entries,
    scale: Entries,
    offset: Entries,
    tilt: Entries,
    shape: tuple[Entries, ...],
    term: Text,
) -> None:
    if margins.built:
        rows, columns = margins.matrix.shape
        draft.notes.append(f"A {rows:,} × {columns:,} matrix was assembled for {term}.")
    scale, tilt = product_of(scale, margins.factor), product_of(tilt, margins.factor)
    weight, scale, offset, tilt, *own = (
        filled(values, 1) for values in (weight, scale, offset, tilt, *shape)
    )
    draft.blocks.append(
        LossBlock(
            loss, margins.matrix, margins.name, margins.tail, weight, scale, offset, tilt, (*own,)
        )
    )


def _is_intercept(part: Part) -> bool:
    return part.matrix is None and part.picks.size == 1 and isinstance(part.scale, float)


def _is_leading_matrix(part: Part, width: int, place: Indices) -> bool:
    return (
        part.matrix is not None
        and isinstance(part.scale, float)
        and part.scale != 0.0
        and part.picks.size == width
        and bool((place[part.picks] == np.arange(width)).all())
    )


def check_labels(scale: Vector, term: Text) -> None:
    start = scale[:64]
    if start.min() < 0.0 < start.max():  # settles most ±1 labels without a pass
        return
    low, high = scale.min(), scale.max()
    labels = (low, high) if low >= 0.0 else (abs(high), abs(low))
    if low * high >= 0 and labels in ((0, 1), (1, 2)) and np.isin(scale, (low, high)).all():
        warnings.warn(
            f"The labels in {term} are {abs(labels[0]):g} and {labels[1]:g}, but a margin loss "
            "expects −1 and +1. The model is solved as written. To convert the labels, use "
            f'2 * y - {sum(labels):g}, or load them with labels="sign".',
            QModelWarning,
            stacklevel=2,
        )

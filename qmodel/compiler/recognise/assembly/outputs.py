"""Losses with a vector of margins in each row: multinomial regression and multi-task squares.

Their entries arrive flat. `order` is how to read them as a matrix with a row for each row of the
data: "F" for X @ W, and "C" for W @ X.T.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, issparse

from qmodel.compiler.form import Matrix, MatrixBlock
from qmodel.compiler.recognise.assembly.blocks import add_loss, lay_out
from qmodel.compiler.recognise.assembly.draft import Draft, negative_weight
from qmodel.compiler.recognise.assembly.entries import Entries, Text, filled, lowest, shared
from qmodel.compiler.recognise.assembly.operators import (
    DENSE_SHARE,
    Part,
    explicit,
    on_each_column,
    on_each_row,
    stored_entries,
)
from qmodel.errors import ModelError
from qmodel.functions.losses import SQUARE
from qmodel.kernels import Indices
from qmodel.modeling.numerics import dense


class MatrixLoss(NamedTuple):
    """Σ weight * ℓ(scale * Z + offset) + tilt * Z. Each part's matrix acts on every output."""

    softmax: bool  # then there is a weight for each row, and otherwise one for each entry
    parts: tuple[Part, ...]
    outputs: int
    order: Any
    built: bool
    weight: Entries
    scale: Entries
    offset: Entries
    tilt: Entries
    term: Text


def coefficient_rows(parts: tuple[Part, ...], outputs: int, order: Any) -> Indices:
    """The picks in the order that a `MatrixBlock` keeps them in x."""
    tables = [part.picks.reshape((-1, outputs), order=order) for part in parts]
    own = [t[:1] if part.matrix is None else t for part, t in zip(parts, tables, strict=True)]
    return np.concatenate(own).ravel()


def add_matrix_loss(draft: Draft, loss: MatrixLoss) -> None:
    if lowest(loss.weight) < 0.0:
        raise negative_weight(loss.term, lowest(loss.weight))
    draft.matrix_loss = loss


def settle_matrix_loss(draft: Draft) -> MatrixBlock | None:
    """Only values show whether a constraint needs a block, or a weight is the same along a row."""
    loss = draft.matrix_loss
    if loss.softmax and draft.blocks:
        raise refuse_company(loss.term)
    block = None if draft.blocks else _as_block(draft, loss)
    if block is not None:
        return block
    if loss.softmax:
        raise refuse_softmax(loss.term)
    repeat = on_each_column if loss.order == "F" else on_each_row
    parts = [
        p if p.matrix is None else p._replace(matrix=repeat(p.matrix, p.name, loss.outputs))
        for p in loss.parts
    ]
    margins = lay_out(tuple(parts), 0, draft.place, True)
    add_loss(
        draft, SQUARE, margins, loss.weight, loss.scale, loss.offset, loss.tilt, (), 0.0, loss.term
    )
    return None


def refuse_company(term: Text) -> ModelError:
    return ModelError(
        f"{term} is convex, but qmodel cannot yet combine it with another loss, with general "
        "linear constraints, or with ℓ1 terms, bounds or unequal ridges inside a nuclear norm. It "
        "takes ridge, ℓ1, group and nuclear penalties, bounds and balls. CVXPY solves the rest."
    )


def refuse_softmax(term: Text) -> ModelError:
    return ModelError(
        f"{term} is convex, but qmodel cannot yet solve with it. It has log_sum_exp(X @ W + b, "
        "axis=1), where W and b hold all of the model's variables and have a column for each "
        "class. CVXPY solves the rest."
    )


def _as_block(draft: Draft, loss: MatrixLoss) -> MatrixBlock | None:
    parts, outputs, order = loss.parts, loss.outputs, loss.order
    rows = parts[0].matrix.shape[0]  # type: ignore[union-attr]

    def table(values: Entries) -> Matrix:
        return filled(values, rows * outputs).reshape((rows, outputs), order=order)

    def by_row(values: Entries) -> Entries | None:
        if not isinstance(values, np.ndarray):
            return values
        values = table(values)
        return shared(values[:, 0].copy()) if (values == values[:, :1]).all() else None

    at = draft.place[coefficient_rows(parts, outputs, order)]
    intercepts = [table(part.picks) for part in parts if part.matrix is None]
    outer = loss.scale if loss.softmax else 1.0  # a square's scale can move into its weight
    scales = [by_row(outer * part.scale) for part in parts]
    weight = loss.weight if loss.softmax else by_row(loss.weight * loss.scale**2)
    if (
        any(values is None for values in (weight, *scales))
        or not np.all(outer)
        or not np.array_equal(at, np.arange(draft.place.size))
        or any((picks != picks[0]).any() for picks in intercepts)
    ):
        return None
    offset, tilt = loss.offset, loss.tilt / outer
    if not loss.softmax and np.any(offset):
        unused = filled(loss.scale, rows * outputs) == 0.0
        if unused.any():
            draft.constant += float(np.sum(unused * loss.weight * offset**2))
        offset = np.divide(offset, loss.scale, out=np.zeros(unused.size), where=~unused)
    columns = [
        part._replace(
            scale=scale, matrix=np.ones((rows, 1)) if part.matrix is None else part.matrix
        )
        for part, scale in zip(parts, scales, strict=True)
    ]
    intercept = len(columns) > 1 and _is_ones(columns[-1])
    matrix, name = _side_by_side(columns[:-1] if intercept else columns, rows)
    if loss.built or matrix is not parts[0].matrix:
        draft.notes.append(
            f"A {rows:,} × {matrix.shape[1]:,} matrix was assembled for {loss.term}."
        )
    offset, tilt = (np.ascontiguousarray(table(v)) if np.any(v) else None for v in (offset, tilt))
    return MatrixBlock(
        loss.softmax, matrix, name, outputs, intercept, filled(weight, 1), offset, tilt
    )


def _is_ones(part: Part) -> bool:
    matrix: Matrix = part.matrix
    return matrix.shape[1] == 1 and bool(np.all(dense(matrix)[:, 0] * part.scale == 1.0))


def _side_by_side(parts: list[Part], rows: int) -> tuple[Matrix, str]:
    if len(parts) == 1 and np.all(parts[0].scale == 1.0):
        return parts[0].matrix, str(parts[0].name)
    blocks = [explicit(part, rows) for part in parts]
    name = f"[{', '.join(str(part.name) or '1' for part in parts)}]"
    cells = rows * sum(block.shape[1] for block in blocks)
    if any(map(issparse, blocks)) and sum(map(stored_entries, blocks)) < DENSE_SHARE * cells:
        return hstack([csr_array(block) for block in blocks], format="csr"), name
    return np.hstack([dense(block) for block in blocks]), name

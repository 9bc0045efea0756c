"""Folds as masks on the row weights, so that no data is copied and nothing new is compiled."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from qmodel.compiler.form import CompositeForm, LossBlock, MatrixBlock
from qmodel.errors import ModelError, SolverError
from qmodel.functions.kink import KINK
from qmodel.functions.losses import HUBER, SQUARE
from qmodel.kernels import Indices, Vector
from qmodel.paths.changes import Block, blocks_of


def refusal(reason: str) -> ModelError:
    return ModelError(f"This model cannot be cross-validated: {reason}.")


def data_blocks(form: CompositeForm) -> list[int]:
    """Which blocks are losses on the observations. They all have the same rows."""
    if form.matrix_block is not None:
        return [0]
    places = [k for k, block in enumerate(form.blocks) if _is_data(block)]
    if not places:
        raise refusal("it has no loss on the rows of a data matrix, such as sum_squares(X @ w - y)")
    matrices = {(form.blocks[k].matrix_name, form.blocks[k].matrix.shape[0]) for k in places}
    if len(matrices) > 1:
        listed = " and ".join(f"{name} ({rows:,} rows)" for name, rows in sorted(matrices)[:3])
        raise refusal(
            f"it has losses on {listed}, so it is not clear which rows to hold out. "
            "Stack the observations into one matrix"
        )
    if any(
        min(slot.variable.shape, default=1) > 1 and slot.variable.ndim > 1 for slot in form.slots
    ):
        raise refusal(
            "with a matrix variable, only sum_squares and log_sum_exp keep an observation's "
            "outputs together in one row"
        )
    return places


def _is_data(block: LossBlock) -> bool:
    if block.loss is KINK and np.isinf(block.shape[1]).any():
        return False  # a constraint
    # With no targets, as in norm1(D @ w), these losses are least at w = 0: they are penalties.
    return block.loss not in (KINK, SQUARE, HUBER) or bool(block.offset.any() or block.tilt.any())


def assign_folds(cv: Any, weight: Vector, seed: int | None) -> Indices:
    """Each row's fold, counted from 0."""
    counted = np.flatnonzero(weight)
    if isinstance(cv, numbers.Integral):
        if not 2 <= int(cv) <= counted.size:
            raise SolverError(
                f"cv must be at least 2 and at most the {counted.size:,} rows, not {cv!r}."
            )
        # Rows without weight are dealt last, so that the others are spread evenly.
        order = np.random.default_rng(seed).permutation(counted)
        folds = np.empty(weight.size, dtype=np.intp)
        folds[np.append(order, np.flatnonzero(weight == 0.0))] = np.arange(weight.size) % int(cv)
        return folds
    try:
        labels = np.asarray(cv)
        names, folds = np.unique(labels, return_inverse=True)
    except (TypeError, ValueError):
        labels = np.empty(0)
    if labels.shape != weight.shape:
        raise SolverError(
            f"cv must be a number of folds such as 5, or a fold's label for each of the "
            f"{weight.size:,} rows."
        )
    if names.size < 2 or not np.bincount(folds, weight).all():
        raise SolverError("cv must name at least 2 folds, each with a row of positive weight.")
    return folds


def row_weights(block: Block) -> Vector:
    return np.broadcast_to(np.ravel(block.weight), block.matrix.shape[0])


def mask(kept: np.ndarray, weight: Vector) -> Vector:
    """Factors under which the kept rows weigh as much as all did, so a penalty means the same."""
    return kept * (weight.sum() / weight[kept].sum())


def masked(form: CompositeForm, places: list[int], factors: Vector) -> CompositeForm:
    if form.matrix_block is not None:
        return replace(form, matrix_block=_masked_outputs(form.matrix_block, factors))
    blocks = list(form.blocks)
    for k in places:
        weight, tilt = blocks[k].weight * factors, blocks[k].tilt
        blocks[k] = replace(blocks[k], weight=weight, tilt=tilt * factors if tilt.any() else tilt)
    return replace(form, blocks=tuple(blocks))


def _masked_outputs(block: MatrixBlock, factors: Vector) -> MatrixBlock:
    tilt = block.tilt
    if tilt is not None:
        tilt = (tilt.toarray() if issparse(tilt) else tilt) * factors[:, None]
    return replace(block, weight=np.ravel(block.weight) * factors, tilt=tilt)


def each_alone(form: CompositeForm, places: list[int]) -> list[CompositeForm]:
    """A form for each of these blocks, without the others."""
    if len(blocks_of(form)) == 1:
        return [form]
    return [replace(form, blocks=(form.blocks[k],)) for k in places]

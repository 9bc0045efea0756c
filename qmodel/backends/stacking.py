"""One block of rows from any number of them."""

import functools
import math

import numpy as np
import scipy.sparse as sp

from qmodel.compiler.form import LossBlock, Matrix
from qmodel.functions.loss import Loss
from qmodel.functions.losses import SQUARE
from qmodel.kernels import Generated, Routine, Vector


def single_block(blocks: tuple[LossBlock, ...], p: int) -> LossBlock:
    """A lone block is returned as it is. Several are copied into one matrix."""
    if len(blocks) == 1:
        return blocks[0]
    if not blocks:
        zero = np.zeros(1)
        return LossBlock(SQUARE, sp.csr_array((1, p)), "A", zero[:0], zero, zero, zero, zero)
    counts = [block.matrix.shape[0] for block in blocks]

    def joined(parts: list[Vector]) -> Vector:
        return np.concatenate([np.broadcast_to(*pair) for pair in zip(parts, counts, strict=True)])

    losses = tuple(dict.fromkeys(block.loss for block in blocks))
    shape = [
        joined([block.shape[k] if k < len(block.shape) else np.zeros(1) for block in blocks])
        for k in range(max(len(block.shape) for block in blocks))
    ]
    if len(losses) > 1:
        shape.append(joined([np.full(1, float(losses.index(block.loss))) for block in blocks]))
    return LossBlock(
        loss=losses[0] if len(losses) == 1 else _mixture(losses),
        matrix=_stacked(blocks, p),
        matrix_name=f"the stack of {', '.join(block.matrix_name for block in blocks)}",
        tail=np.empty(0),
        weight=joined([block.weight for block in blocks]),
        scale=joined([block.scale for block in blocks]),
        offset=joined([block.offset for block in blocks]),
        tilt=joined([block.tilt for block in blocks]),
        shape=tuple(shape),
    )


def _stacked(blocks: tuple[LossBlock, ...], p: int) -> Matrix:
    n = sum(block.matrix.shape[0] for block in blocks)
    if 2 * sum(block.matrix.size for block in blocks) < n * p:
        rows = []
        for block in blocks:
            ones = sp.csr_array(np.ones((block.matrix.shape[0], 1)))
            tail = ones @ sp.csr_array(block.tail[None, :])
            rows.append(sp.hstack([sp.csr_array(block.matrix, dtype=float), tail], format="csr"))
        return sp.vstack(rows, format="csr")
    matrix, first = np.empty((n, p)), 0
    for block in blocks:
        count, width = block.matrix.shape
        values = block.matrix.toarray() if sp.issparse(block.matrix) else block.matrix
        matrix[first : first + count, :width] = values
        matrix[first : first + count, width:] = block.tail
        first += count
    return matrix


@functools.cache
def _mixture(losses: tuple[Loss, ...]) -> Loss:
    """A loss whose last shape constant says which of several losses a row has."""

    def dispatch(part: str, arguments: str = "t, shape") -> Routine:
        lines = ["@inline", f"def mixed({arguments}):"]
        for k in range(len(losses) - 1):
            lines += [f"    if shape[-1] == {k}:", f"        return {part}_{k}({arguments})"]
        lines.append(f"    return {part}_{len(losses) - 1}({arguments})\n")
        calls = tuple((f"{part}_{k}", getattr(loss, part)) for k, loss in enumerate(losses))
        return Generated("\n".join(lines), calls)

    constants = max((loss.shape_names for loss in losses), key=len)
    return Loss(
        name=" and ".join(loss.name for loss in losses),
        text=" or ".join(loss.text for loss in losses),
        symbolic=lambda sympy, t, *shape: sympy.Function("mixture")(t, *shape),
        value=dispatch("value"),
        slope=dispatch("slope"),
        curvature=dispatch("curvature"),
        conjugate=dispatch("conjugate") if all(loss.conjugate for loss in losses) else None,
        max_curvature=max((loss.max_curvature for loss in losses), default=math.inf),
        slope_range=dispatch("slope_range", "shape"),
        shape_names=(*constants, "kind"),
        attains_infimum=all(loss.attains_infimum for loss in losses),
    )

"""What a parameter does to a model, read from its forms at two values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from qmodel.compiler.form import CompositeForm, LossBlock, MatrixBlock
from qmodel.functions.groups import GroupNorms
from qmodel.functions.nuclear import NuclearNorm
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Vector
from qmodel.modeling.arrays import identity

Block = LossBlock | MatrixBlock
Mask = NDArray[np.bool_]


def blocks_of(form: CompositeForm) -> tuple[Block, ...]:
    return form.blocks if form.matrix_block is None else (form.matrix_block,)


def same_block(one: Block, other: Block, factor: float = 1.0) -> bool:
    """Whether `other` is `factor` times `one`."""
    if isinstance(one, LossBlock) and isinstance(other, LossBlock):
        fixed = zip(
            (one.tail, one.scale, *one.shape), (other.tail, other.scale, *other.shape), strict=True
        )
        if one.loss != other.loss or not all(_same(*pair) for pair in fixed):
            return False
    return (
        _same(one.matrix, other.matrix)
        and _same(one.offset, other.offset)
        and _same(one.weight, other.weight, factor)
        and _same(one.tilt, other.tilt, factor)
    )


def same_rows(one: CompositeForm, other: CompositeForm) -> bool:
    these, those = blocks_of(one), blocks_of(other)
    return len(these) == len(those) and all(map(same_block, these, those))


def _same(one: Any, other: Any, factor: float = 1.0) -> bool:
    if one is None or other is None:
        return one is other
    if factor == 1.0 and identity(one) == identity(other):
        return True
    if one.shape != other.shape or issparse(one) != issparse(other):
        return False
    if issparse(one):
        return bool(abs(factor * one - other).max() <= 1e-12 * abs(other).max())
    return np.allclose(factor * one, other, rtol=1e-12, atol=0.0)


def norm_weights(regulariser: Regulariser) -> Vector:
    """For each coefficient, the weight of the group or nuclear norm that it is in."""
    weights = np.zeros(regulariser.l1.size)
    for coupling in regulariser.couplings:
        if isinstance(coupling, GroupNorms):
            weights[coupling.members] = coupling.weights[coupling.labels]
        elif isinstance(coupling, NuclearNorm):
            weights[coupling.members] = coupling.weight
    return weights


def penalised(weak: Regulariser, strong: Regulariser) -> Mask:
    """The coefficients that `strong` draws harder to exactly zero than `weak` does."""
    # On a coefficient of one sign, a linear term is an ℓ1 penalty.
    return (
        (strong.l1 > weak.l1)
        | (norm_weights(strong) > norm_weights(weak))
        | ((strong.linear > weak.linear) & (strong.lower == 0.0))
        | ((strong.linear < weak.linear) & (strong.upper == 0.0))
    )

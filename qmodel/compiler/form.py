"""The composite form: what a model is once its spelling is gone."""

from dataclasses import dataclass
from typing import Any, ClassVar

from qmodel.functions.loss import Loss
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector

Matrix = Any  # a two-dimensional numpy array or a scipy sparse matrix


@dataclass(frozen=True, eq=False)
class LossBlock:
    """Σᵢ weightᵢ·ℓ(scaleᵢ·zᵢ + offsetᵢ; shapeᵢ) + tiltᵢ·zᵢ over the margins z.

    With m columns in the matrix, z = matrix @ x[:m] + tail @ x[m:]. The tail is the end that
    every row shares: [1.0] for an intercept, 0.0 for a coefficient that the loss does not use.
    Each row array has one entry for each row, or a single entry that all rows share.
    """

    loss: Loss
    matrix: Matrix  # the caller's own array where the model allows; never written to
    matrix_name: str
    tail: Vector
    weight: Vector  # not negative; 1/n for a mean
    scale: Vector
    offset: Vector
    tilt: Vector
    shape: tuple[Vector, ...] = ()


@dataclass(frozen=True, eq=False)
class MatrixBlock:
    """Σᵢ weightᵢ·ℓ(zᵢ + offsetᵢ) + tiltᵢ·zᵢ, where each row has a vector zᵢ of K margins.

    With m columns in the matrix, Z = matrix @ x[:m·K].reshape(m, K), plus x[m·K:] on every row
    if there is an intercept. It is a form's only block, and x has no other entries.
    """

    softmax: bool  # ℓ is log Σ exp if so, and the squared norm if not
    matrix: Matrix
    matrix_name: str
    outputs: int
    intercept: bool
    weight: Vector  # one for each row, or a single one
    offset: Matrix | None  # n × K
    tilt: Matrix | None  # n × K


@dataclass(frozen=True, eq=False)
class Slot:
    """Where a variable lives: its value is x[indices].reshape(variable.shape, order="F")."""

    variable: Any
    indices: Indices


@dataclass(frozen=True, eq=False)
class CompositeForm:
    """Minimise Σ blocks + regulariser + constant. The objective as written is sign times that."""

    blocks: tuple[LossBlock, ...]
    regulariser: Regulariser
    constant: float
    sign: float  # −1 under Maximize
    slots: tuple[Slot, ...]
    infeasible: str | None = None  # why no point meets the constraints, if none does
    notes: tuple[str, ...] = ()  # for the explanation, such as a matrix that had to be assembled
    matrix_block: MatrixBlock | None = None  # in place of `blocks`

    is_convex: ClassVar[bool] = True

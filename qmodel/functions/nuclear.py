"""The nuclear norm."""

from dataclasses import dataclass

from qmodel.kernels import Indices


@dataclass(frozen=True, eq=False)
class NuclearNorm:
    """weight·‖x[members].reshape(shape)‖_*. Its members have one ridge, no ℓ1 term and no bounds."""

    members: Indices
    shape: tuple[int, int]
    weight: float

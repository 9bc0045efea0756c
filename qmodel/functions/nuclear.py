"""The nuclear norm."""

from dataclasses import dataclass

from qmodel.kernels import Indices


@dataclass(frozen=True, eq=False)
class NuclearNorm:
    """weight·‖x[members].reshape(shape)‖_*. The members share a ridge, and have nothing else."""

    members: Indices
    shape: tuple[int, int]
    weight: float

"""The nuclear norm."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmodel.functions.coupling import Coupling
from qmodel.kernels import Indices, Vector


@dataclass(frozen=True, eq=False)
class NuclearNorm(Coupling):
    """weight·‖x[members].reshape(shape)‖_*. The members share a ridge, and have nothing else."""

    members: Indices
    shape: tuple[int, int]
    weight: float

    has_faces: ClassVar[bool] = False

    @property
    def text(self) -> str:
        return f"a nuclear norm (weight {self.weight:.4g})"

    @property
    def governed(self) -> Indices:
        return self.members if self.weight > 0.0 else self.members[:0]

    def _singular_values(self, x: Vector) -> Vector:
        matrix = x[self.members].reshape(self.shape)
        return np.linalg.svdvals(matrix) if np.isfinite(matrix).all() else np.full(1, np.inf)

    def value(self, x: Vector) -> float:
        return self.weight * float(self._singular_values(x).sum())

    def dual_norm(self, v: Vector) -> float:
        return float(self._singular_values(v)[0]) / self.weight if self.weight > 0.0 else 0.0

    def respond(self, u: Vector, d: Vector, x: Vector) -> float:
        matrix, stiffness = u[self.members].reshape(self.shape), d[self.members[0]]
        if self.weight == 0.0 or not np.isfinite(matrix).all():
            return 0.0
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        if stiffness == 0.0:
            x[self.members] = 0.0
            return 0.0 if values[0] <= self.weight * (1.0 + 1e-13) else np.inf
        shrunk = np.maximum(values - self.weight, 0.0) / stiffness
        x[self.members] = ((left * shrunk) @ right).ravel()
        return 0.0

"""The set that a dictionary lives in."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmodel.functions.coupling import Coupling
from qmodel.kernels import Indices, Packed, Routine, Vector, kernel


@kernel
def column_balls_prox(balls: Packed, R: Packed, u: Vector, d: Vector, x: Vector) -> float:
    """x has the minimiser without the balls. For an even d and signs as bounds, rescale it."""
    length, radius = balls
    for begin in range(0, x.size, length):
        column, squared = x[begin : begin + length], 0.0
        for j in range(length):
            squared += column[j] * column[j]
        if squared > radius * radius:
            factor = radius / math.sqrt(squared)
            for j in range(length):
                column[j] *= factor
    return 0.0


@dataclass(frozen=True, eq=False)
class ColumnBalls(Coupling):
    """Each run of `length` coefficients has a norm of at most `radius`. All of x are members."""

    members: Indices
    length: int
    radius: float

    prox: ClassVar[Routine] = column_balls_prox
    bounded: ClassVar[bool] = True
    has_faces: ClassVar[bool] = False

    @property
    def text(self) -> str:
        return f"a ball of radius {self.radius:.4g} for each atom"

    def packed(self, as_penalty: bool = True) -> Packed:
        return self.length, self.radius

    def tighten(self, x: Vector, lower: Vector, upper: Vector) -> None:
        # The margin holds in whatever order a caller adds up the squares.
        columns, safe = x.reshape(-1, self.length), self.radius * (1.0 - 1e-15)
        columns *= (safe / np.maximum(np.linalg.norm(columns, axis=1), safe))[:, None]

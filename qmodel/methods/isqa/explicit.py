"""A curvature that is stored as a matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.isqa.model import Model, Sweeper, coordinate_step


@kernel
def matrix_sweeps(
    R: Packed, model: Packed, H: Vector, chosen: Indices, order: Indices, sweeps: int, bent: Vector
) -> float:
    progress = 0.0
    for _ in range(sweeps):
        progress = 0.0
        for k in order:
            move = coordinate_step(R, model, chosen[k], H[k, k], bent[k])
            if move != 0.0:
                progress += H[k, k] * move * move
                for other in range(bent.size):
                    bent[other] += move * H[k, other]
    return progress


@dataclass(eq=False)
class Explicit:
    p: int
    chosen: Indices
    values: Vector

    @cached_property
    def diagonal(self) -> Vector:
        return self._spread(self.values.diagonal())

    def _spread(self, v: Vector) -> Vector:
        full = np.zeros(self.p)
        full[self.chosen] = v
        return full

    def times(self, v: Vector) -> Vector:
        return self._spread(self.values @ v[self.chosen])

    def matrix(self, among: Indices) -> Vector:
        if among.size == self.chosen.size:
            return self.values.copy()
        places = np.searchsorted(self.chosen, among)
        return self.values.take(places, axis=0).take(places, axis=1)

    def scaled(self, factor: float) -> "Explicit":
        return Explicit(self.p, self.chosen, factor * self.values)

    def sweeper(self, model: Model, z: Vector) -> Sweeper:
        oracle, packed = model.oracle, model.packed(z)
        bent = self.values @ (z - model.point.x)[self.chosen]
        sweep, R = oracle.on_vectors(matrix_sweeps), oracle.regulariser.packed

        def run(sweeps: int) -> float:
            order = oracle.rng.permutation(self.chosen.size)
            return sweep(R, packed, self.values, self.chosen, order, sweeps, bent)

        return Sweeper(run, bent)

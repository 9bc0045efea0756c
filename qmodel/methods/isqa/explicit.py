"""A curvature that is stored as a matrix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmodel.functions.groups import one_group_prox
from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.isqa.model import Model, Sweeper, coordinate_step


@kernel
def matrix_sweeps(
    R: Packed, model: Packed, H: Vector, order: Indices, sweeps: int, bent: Vector
) -> float:
    """`bent` is H(z − x)."""
    progress = 0.0
    for _ in range(sweeps):
        progress = 0.0
        for k in range(order.size):
            j = order[k]
            move = coordinate_step(R, model, j, H[j, j], bent[j])
            if move != 0.0:
                progress += H[j, j] * move * move
                for other in range(bent.size):
                    bent[other] += move * H[j, other]
    return progress


@kernel
def matrix_block_sweeps(
    R: Packed, model: Packed, H: Vector, order: Indices, sweeps: int, bent: Vector, scratch: Vector
) -> float:
    """The same for groups. `d` bounds each group's block of H by Gershgorin's circles."""
    groups, (z, pull, stiffness), progress = R[3][0], model, 0.0
    force, d, new = scratch[0], scratch[1], scratch[2]
    for g in order:
        for j in groups[0][groups[1][g] : groups[1][g + 1]]:
            d[j] = stiffness[j]
            for i in groups[0][groups[1][g] : groups[1][g + 1]]:
                if H[j, i] != 0.0:
                    d[j] += abs(H[j, i]) * math.sqrt(H[j, j] / H[i, i])
    for _ in range(sweeps):
        progress = 0.0
        for g in order:
            members = groups[0][groups[1][g] : groups[1][g + 1]]
            for j in members:
                force[j] = (d[j] - stiffness[j]) * z[j] - bent[j] + pull[j]
            one_group_prox(groups, g, R, force, d, new)
            for j in members:
                move, z[j] = new[j] - z[j], new[j]
                if move != 0.0:
                    progress += d[j] * move * move
                    for other in range(bent.size):
                        bent[other] += move * H[j, other]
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
        if v.size == self.p:
            return v
        full = np.zeros(self.p)
        full[self.chosen] = v
        return full

    def times(self, v: Vector) -> Vector:
        return self._spread(self.values @ (v if self.chosen.size == self.p else v[self.chosen]))

    def matrix(self, among: Indices) -> Vector:
        if among.size == self.chosen.size:
            return self.values.copy()
        places = among if self.chosen.size == self.p else np.searchsorted(self.chosen, among)
        return self.values.take(places, axis=0).take(places, axis=1)

    def scaled(self, factor: float) -> "Explicit":
        return Explicit(self.p, self.chosen, factor * self.values)

    def sweeper(self, model: Model, z: Vector) -> Sweeper:
        """For a model in which all are chosen: see `compactly`."""
        oracle, packed = model.oracle, model.packed(z)
        bent = self.values @ (z - model.point.x)
        sweep, R = oracle.on_vectors(matrix_sweeps), oracle.regulariser.packed

        def run(sweeps: int) -> float:
            return sweep(R, packed, self.values, oracle.rng.permutation(self.p), sweeps, bent)

        if not oracle.regulariser.couplings:
            return Sweeper(run, bent)
        blocks, singles = oracle.regulariser.blocks_among(self.chosen)
        sweep_blocks, scratch = oracle.on_vectors(matrix_block_sweeps), np.empty((3, self.p))

        def run_blocks(sweeps: int) -> float:
            turns = min(sweeps, 8 if singles.size else 2)
            for _ in range(turns):
                order = oracle.rng.permutation(blocks)
                progress = sweep_blocks(
                    R, packed, self.values, order, sweeps // turns, bent, scratch
                )
                progress += sweep(R, packed, self.values, singles, 1, bent)
            return progress

        return Sweeper(run_blocks, bent)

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


@kernel
def matrix_block_sweeps(
    R: Packed,
    model: Packed,
    H: Vector,
    place: Indices,
    order: Indices,
    sweeps: int,
    bent: Vector,
    scratch: Vector,
) -> float:
    """The same for groups. `d` bounds each group's block of H by Gershgorin's circles."""
    groups, (z, pull, stiffness), progress = R[3][0], model, 0.0
    force, d, new = scratch[0], scratch[1], scratch[2]
    for g in order:
        for j in groups[0][groups[1][g] : groups[1][g + 1]]:
            k, d[j] = place[j], stiffness[j]
            for i in groups[0][groups[1][g] : groups[1][g + 1]]:
                if H[k, place[i]] != 0.0:
                    d[j] += abs(H[k, place[i]]) * math.sqrt(H[k, k] / H[place[i], place[i]])
    for _ in range(sweeps):
        progress = 0.0
        for g in order:
            members = groups[0][groups[1][g] : groups[1][g + 1]]
            for j in members:
                force[j] = (d[j] - stiffness[j]) * z[j] - bent[place[j]] + pull[j]
            one_group_prox(groups, g, R, force, d, new)
            for j in members:
                move, z[j], k = new[j] - z[j], new[j], place[j]
                if move != 0.0:
                    progress += d[j] * move * move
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

        if not oracle.regulariser.couplings:
            return Sweeper(run, bent)
        place, scratch = np.full(self.p, -1), np.empty((3, self.p))
        place[self.chosen] = np.arange(self.chosen.size)
        blocks, singles = model.groups_and_singles()
        sweep_blocks = oracle.on_vectors(matrix_block_sweeps)

        def run_blocks(sweeps: int) -> float:
            turns = min(sweeps, 8 if singles.size else 2)
            for _ in range(turns):
                order = oracle.rng.permutation(blocks)
                arguments = self.values, place, order, sweeps // turns, bent, scratch
                progress = sweep_blocks(R, packed, *arguments)
                progress += sweep(R, packed, self.values, self.chosen, singles, 1, bent)
            return progress

        return Sweeper(run_blocks, bent)

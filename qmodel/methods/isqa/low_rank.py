"""The curvature γI − Wᵀ M W, which is the compact form of L-BFGS, or γI alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.isqa.model import Model, Sweeper, coordinate_step


@kernel
def low_rank_sweep(
    R: Packed,
    model: Packed,
    x: Vector,
    gamma: float,
    W: Vector,
    MW: Vector,
    diagonal: Vector,
    order: Indices,
    moved: Vector,
) -> float:
    """W and MW have a row for each coefficient, and `moved` is M W (z − x)."""
    progress = 0.0
    for j in order:
        bent = gamma * (model[0][j] - x[j])
        for k in range(moved.size):
            bent -= W[j, k] * moved[k]
        move = coordinate_step(R, model, j, diagonal[j], bent)
        if move != 0.0:
            progress += diagonal[j] * move * move
            for k in range(moved.size):
                moved[k] += move * MW[j, k]
    return progress


@dataclass(eq=False)
class LowRank:
    chosen: Indices
    gamma: float
    W: Vector
    M: Vector

    @cached_property
    def _by_coefficient(self) -> tuple[Vector, Vector]:
        W = self.W.T.copy()
        return W, W @ self.M

    @cached_property
    def diagonal(self) -> Vector:
        diagonal = self.gamma - np.einsum("jk,jk->j", *self._by_coefficient)
        return np.maximum(diagonal, 1e-14 * self.gamma)

    def times(self, v: Vector) -> Vector:
        return self.gamma * v - (self.M @ (self.W @ v)) @ self.W

    def matrix(self, among: Indices) -> Vector:
        W = self.W[:, among]
        return self.gamma * np.eye(among.size) - W.T @ self.M @ W

    def scaled(self, factor: float) -> "LowRank":
        return replace(self, gamma=factor * self.gamma, M=factor * self.M)

    def sweeper(self, model: Model, z: Vector) -> Sweeper:
        oracle, x = model.oracle, model.point.x
        moved = self.M @ (self.W @ (z - x))
        fixed = oracle.regulariser.packed, model.packed(z), x, self.gamma, *self._by_coefficient
        sweep = oracle.on_vectors(low_rank_sweep)

        def run(sweeps: int) -> float:
            for _ in range(sweeps):
                progress = sweep(*fixed, self.diagonal, oracle.rng.permutation(self.chosen), moved)
            return progress

        return Sweeper(run, moved)

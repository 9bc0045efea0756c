"""The subproblem  Q(z) = g·(z − x) + ½(z − x)ᵀ(H + diag(shift))(z − x) + r(z) − r(x)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, inline
from qmodel.methods.oracle import Oracle, Point
from qmodel.primitives import best_response


@dataclass(frozen=True, eq=False)
class Sweeper:
    """Coordinate descent on z, in place."""

    run: Callable[[int], float]  # so many sweeps; returns Σ Hⱼⱼ·stepⱼ² of the last
    state: Vector  # what it keeps beside z, which is affine in z


class Curvature(Protocol):
    """A positive semidefinite H. Only the chosen coefficients may move."""

    chosen: Indices

    @property
    def diagonal(self) -> Vector:
        """Of length p."""

    def times(self, v: Vector) -> Vector: ...

    def matrix(self, among: Indices) -> Vector:
        """A new array with H on these coefficients, which are among the chosen ones."""

    def scaled(self, factor: float) -> "Curvature": ...

    def sweeper(self, model: "Model", z: Vector) -> Sweeper: ...


@dataclass(frozen=True, eq=False)
class Model:
    oracle: Oracle
    point: Point
    H: Curvature
    shift: Vector | float

    @cached_property
    def stiffness(self) -> Vector:
        return self.oracle.regulariser.ridge + self.shift

    @cached_property
    def pull(self) -> Vector:
        """The part of −∇Q that does not depend on z."""
        return self.oracle.regulariser.pull + self.shift * self.point.x - self.point.gradient

    def bend(self, step: Vector) -> Vector:
        return self.H.times(step) + self.shift * step

    def value(self, z: Vector) -> float:
        step = z - self.point.x
        return self.tangent(z) + 0.5 * float(step @ self.bend(step))

    def tangent(self, z: Vector) -> float:
        """The paper's Δ: Q without its quadratic term."""
        x = self.point.x
        return float(self.point.gradient @ (z - x)) + self.oracle.regulariser.change(x, z)

    def packed(self, z: Vector) -> Packed:
        return z, self.pull, self.stiffness

    def moving_chosen(self, z: Vector, to: Vector) -> Vector:
        if self.H.chosen.size == z.size:
            return to
        moved = z.copy()
        moved[self.H.chosen] = to[self.H.chosen]
        return moved

    def only_chosen(self, v: Vector) -> Vector:
        if self.H.chosen.size == v.size:
            return v
        kept = np.zeros_like(v)
        kept[self.H.chosen] = v[self.H.chosen]
        return kept


@inline
def coordinate_step(R: Packed, model: Packed, j: int, h: float, bent: float) -> float:
    """Minimise Q along coordinate j, where (H(z − x))ⱼ = bent and Hⱼⱼ = h. Return the move."""
    z, pull, stiffness = model
    if not h + stiffness[j] > 0.0:
        h = 1e-300
    new = best_response(h * z[j] - bent + pull[j], h + stiffness[j], R[0][j], R[1][j], R[2][j])
    move, z[j] = new - z[j], new
    return move

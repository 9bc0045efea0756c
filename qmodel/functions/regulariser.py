"""Everything in the objective that is not the finite sum."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from qmodel.kernels import Indices, Packed, Routine, Vector


@dataclass(frozen=True, eq=False)
class Tangent:
    """An active constraint g(x) ≤ 0 to second order, over its members."""

    normal: Vector  # ∇g
    bend: Vector | float = 0.0  # the diagonal of ∇²g
    kinked: bool = False  # whether g has a corner where a member is zero
    two_sided: bool = False  # an equality


class Coupling(Protocol):
    """A penalty or a set that ties several coefficients together."""

    # (packed, R, u, d, x) -> slack. It overwrites its members of x with the
    # minimiser of ½ Σ dⱼxⱼ² − u·x + ψ(x). Where some dⱼ is 0 the point may be inexact, and the
    # objective there, less the slack, is still a lower bound on the minimum.
    prox: ClassVar[Routine]
    bounded: ClassVar[bool]  # whether it keeps its members finite

    @property
    def members(self) -> Indices: ...

    @property
    def text(self) -> str: ...

    def packed(self) -> Packed: ...

    def value(self, x: Vector) -> float: ...

    def tighten(self, x: Vector, lower: Vector, upper: Vector) -> None:
        """Remove the rounding error by which x misses the set."""

    def tangent(self, x: Vector) -> Tangent | None:
        """The constraint at x, if it is active there."""


@dataclass(frozen=True, eq=False)
class Regulariser:
    """linear·x + ½ Σ ridgeⱼ(xⱼ − centreⱼ)² + Σ l1ⱼ|xⱼ| + couplings, with lower ≤ x ≤ upper.

    Every array has one entry for each coefficient. No two couplings share a member.
    """

    linear: Vector
    ridge: Vector
    centre: Vector
    l1: Vector
    lower: Vector
    upper: Vector
    couplings: tuple[Coupling, ...] = ()
    # What the model's text has, whatever today's values: a new Parameter value compiles nothing.
    has_l1: bool = False
    has_bounds: bool = False

    @cached_property
    def pull(self) -> Vector:
        """The smooth part is ½ Σ ridgeⱼxⱼ² − pull·x and a constant."""
        return self.ridge * self.centre - self.linear

    @cached_property
    def _has_ridge(self) -> bool:
        return bool(self.ridge.any())

    @cached_property
    def _has_pull(self) -> bool:
        return bool(self.linear.any() or self.centre.any())

    @cached_property
    def packed(self) -> Packed:
        couplings = tuple(coupling.packed() for coupling in self.couplings)
        arrays = (np.array(values, dtype=float) for values in (self.l1, self.lower, self.upper))
        return (*arrays, couplings)

    @cached_property
    def is_bounded_anywhere(self) -> bool:
        return self.has_bounds and bool(
            np.isfinite(self.lower).any() or np.isfinite(self.upper).any()
        )

    @cached_property
    def is_smooth(self) -> bool:
        return not (self.couplings or self.is_bounded_anywhere or self.l1.any())

    @cached_property
    def unconfined(self) -> NDArray[np.bool_]:
        """The coefficients that neither a ridge nor a bounded set keeps finite."""
        mask = self.ridge == 0.0
        for coupling in self.couplings:
            if coupling.bounded:
                mask[coupling.members] = False
        return mask

    @cached_property
    def dual_range(self) -> tuple[Vector, Vector]:
        """The interval in which each entry of v must lie for the conjugate to be finite at v."""
        low = np.where(self.unconfined & (self.lower == -np.inf), self.linear - self.l1, -np.inf)
        high = np.where(self.unconfined & (self.upper == np.inf), self.linear + self.l1, np.inf)
        return low, high

    def smooth_gradient(self, x: Vector) -> Vector:
        if not self._has_pull:
            return self.ridge * x
        return self.ridge * (x - self.centre) + self.linear

    def value_and_size(self, x: Vector) -> tuple[float, float]:
        """The value at a feasible x, and the sum of its terms' magnitudes."""
        penalty = linear = 0.0
        if self._has_ridge:
            away = x - self.centre if self._has_pull else x
            penalty += 0.5 * float((self.ridge * away) @ away)
        if self.has_l1:
            penalty += float(self.l1 @ np.abs(x))
        for coupling in self.couplings:
            penalty += coupling.value(x)
        if self._has_pull:
            linear += float(self.linear @ x)
        return penalty + linear, penalty + abs(linear)

    def change(self, x: Vector, to: Vector) -> float:
        """The value at `to` less the value at x, without subtracting two large numbers."""
        total = 0.0
        if self._has_ridge or self._has_pull:
            total += float((to - x) @ self.smooth_gradient(0.5 * (to + x)))
        if self.has_l1:
            total += float(self.l1 @ (np.abs(to) - np.abs(x)))
        return total + sum(coupling.value(to) - coupling.value(x) for coupling in self.couplings)

    def least_subgradient(self, x: Vector, gradient: Vector) -> Vector:
        """The shortest vector in gradient + ∂(separable part)(x); OWL-QN's pseudo-gradient."""
        slope = gradient + self.smooth_gradient(x)
        if self.has_l1:
            at_zero = np.minimum(np.maximum(-slope, -self.l1), self.l1)
            slope += np.where(x == 0.0, at_zero, np.copysign(self.l1, x))
        if self.has_bounds:
            slope[((x <= self.lower) & (slope > 0.0)) | ((x >= self.upper) & (slope < 0.0))] = 0.0
        return slope

    def is_loose(self, x: Vector) -> NDArray[np.bool_]:
        """The coefficients at which the separable part is differentiable."""
        loose = (x != 0.0) | (self.l1 == 0.0)
        return loose & (self.lower < x) & (x < self.upper) if self.has_bounds else loose

"""Everything in the objective that is not the finite sum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qmodel.functions.coupling import Coupling, Kinks
from qmodel.kernels import Indices, Packed, Vector


def _has_any(values: Vector) -> bool:
    """In a third of the time of `any`, which counts for small problems."""
    return bool(np.count_nonzero(values != 0.0))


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
        return _has_any(self.ridge)

    @cached_property
    def has_linear(self) -> bool:
        return _has_any(self.linear)

    @cached_property
    def _has_pull(self) -> bool:
        return self.has_linear or _has_any(self.centre)

    @cached_property
    def packed(self) -> Packed:
        couplings = tuple(c.packed() for c in self.couplings if type(c).prox is not None)
        arrays = (np.array(values, dtype=float) for values in (self.l1, self.lower, self.upper))
        return (*arrays, couplings)

    @cached_property
    def is_bounded_anywhere(self) -> bool:
        return self.has_bounds and bool(
            np.isfinite(self.lower).any() or np.isfinite(self.upper).any()
        )

    @cached_property
    def is_smooth(self) -> bool:
        return not (self.couplings or self.is_bounded_anywhere or _has_any(self.l1))

    @cached_property
    def in_blocks(self) -> bool:
        """Whether it is a sum over single coefficients and small groups of them."""
        return all(coupling.in_blocks for coupling in self.couplings)

    @cached_property
    def has_faces(self) -> bool:
        return all(coupling.has_faces for coupling in self.couplings)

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
        alone = self.unconfined.copy()
        for coupling in self.couplings:
            alone[coupling.governed] = False
        low = np.where(alone & (self.lower == -np.inf), self.linear - self.l1, -np.inf)
        high = np.where(alone & (self.upper == np.inf), self.linear + self.l1, np.inf)
        return low, high

    def reweighted(self, l1: Vector, ridge: Vector) -> "Regulariser":
        rest = self.lower, self.upper, self.couplings, self.has_l1, self.has_bounds
        return Regulariser(self.linear, ridge, self.centre, l1, *rest)

    def among(self, chosen: Indices) -> "Regulariser":
        """Its terms in these rising coefficients, which must make up whole blocks."""
        couplings: tuple[Coupling, ...] = ()
        if self.couplings:
            place = np.full(self.l1.size, -1)
            place[chosen] = np.arange(chosen.size)
            couplings = tuple(coupling.among(place) for coupling in self.couplings)
        arrays = self.linear, self.ridge, self.centre, self.l1, self.lower, self.upper
        linear, ridge, centre, l1, lower, upper = (array[chosen] for array in arrays)
        return Regulariser(
            linear, ridge, centre, l1, lower, upper, couplings, self.has_l1, self.has_bounds
        )

    def blocks_among(self, chosen: Indices) -> tuple[Indices, Indices]:
        """For steps by blocks: the groups among the chosen, and the chosen that are in none."""
        if not self.couplings:
            return chosen[:0], chosen
        (groups,) = self.couplings
        return groups.blocks_among(chosen, self.l1.size)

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
            midway = 0.5 * (x - self.centre + (to - self.centre) if self._has_pull else x + to)
            total += float((to - x) @ (self.ridge * midway + self.linear))
        if self.has_l1:
            total += float(self.l1 @ (np.abs(to) - np.abs(x)))
        return total + sum(coupling.change(x, to) for coupling in self.couplings)

    def kinks(self, x: Vector) -> list[tuple[Coupling, Kinks]]:
        return [(c, kinks) for c in self.couplings if (kinks := c.kinks(x)) is not None]

    def least_subgradient(self, x: Vector, gradient: Vector) -> Vector:
        """The shortest vector in gradient + ∂r(x), sets aside; OWL-QN's pseudo-gradient."""
        is_flat = not (self._has_ridge or self._has_pull)
        slope = gradient.copy() if is_flat else gradient + self.smooth_gradient(x)
        if self.has_l1:
            used = (x != 0.0).nonzero()[0]
            taken = np.minimum(np.maximum(slope, -self.l1), self.l1)
            taken[used] = np.copysign(self.l1[used], -x[used])
            slope -= taken
        kinks = self.kinks(x)
        for coupling, kink in kinks:
            slope[coupling.members] += kink.slope
        if self.has_bounds:
            slope[((x <= self.lower) & (slope > 0.0)) | ((x >= self.upper) & (slope < 0.0))] = 0.0
        for coupling, kink in kinks:
            coupling.absorb(kink.held, slope)
        return slope

    def is_loose(self, x: Vector) -> NDArray[np.bool_]:
        """The coefficients in which r is differentiable at x, sets aside."""
        loose = (x != 0.0) | (self.l1 == 0.0)
        for coupling, kink in self.kinks(x):
            loose[coupling.members[kink.held]] = False
        return loose & (self.lower < x) & (x < self.upper) if self.has_bounds else loose

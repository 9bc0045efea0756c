"""Sets with one constraint on a sum: the ℓ1 ball, the ℓ2 ball and the simplex.

The constraint's multiplier ν turns each into a separable problem, so one search over ν gives
the exact prox together with any ℓ1 weights, ridge and bounds.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmodel.functions.coupling import Coupling, Tangent
from qmodel.kernels import Indices, Packed, Routine, Vector, inline
from qmodel.primitives import best_response

ABSOLUTE, SQUARED, AT_MOST, EXACTLY = 0, 1, 2, 3
NEARLY_ACTIVE = 1e-12


@inline
def spend(
    budget: Packed, R: Packed, u: Vector, d: Vector, nu: float, x: Vector
) -> tuple[float, float]:
    """Set x to the minimiser at multiplier ν. Return the sum it uses, and how fast that falls."""
    members, weights, _, kind = budget
    used, fall = 0.0, 0.0
    for k in range(members.size):
        j, weight = members[k], weights[k]
        force = u[j] - (nu * weight if kind >= AT_MOST else 0.0)
        stiffness = d[j] + (2.0 * nu * weight * weight if kind == SQUARED else 0.0)
        l1 = R[0][j] + (nu * weight if kind == ABSOLUTE else 0.0)
        x[j] = best_response(force, stiffness, l1, R[1][j], R[2][j])
        share = weight * x[j]
        used += share * share if kind == SQUARED else abs(share) if kind == ABSOLUTE else share
        if x[j] != 0.0 and R[1][j] < x[j] < R[2][j]:
            normal = 2.0 * weight * share if kind == SQUARED else weight
            fall += normal * normal / stiffness
    return used, fall


@inline
def budget_prox(budget: Packed, R: Packed, u: Vector, d: Vector, x: Vector) -> float:
    """Newton's method on ν, kept inside a bracket whose upper end is within the budget."""
    members, weights, allowed, kind = budget
    stride = 1e-300
    for k in range(members.size):
        stride = max(stride, abs(u[members[k]]) / weights[k])
    nu, low, high = 0.0, -math.inf, math.inf
    for attempt in range(400):
        used, fall = spend(budget, R, u, d, nu, x)
        if abs(used - allowed) <= 4e-16 * abs(allowed):
            return 0.0
        if used > allowed:
            low = nu
        elif nu == 0.0 and kind != EXACTLY:
            return 0.0
        else:
            high = nu
        excess = used - allowed
        if kind == SQUARED and allowed > 0.0:  # 1/‖x‖ is nearly linear in ν
            excess = 2.0 * used * (math.sqrt(used / allowed) - 1.0)
        guess = nu + excess / fall
        if guess == nu:
            return nu * (allowed - used)
        if attempt > 40 or not low < guess < high:
            if high - low < math.inf:
                guess = 0.5 * (low + high)
            else:
                guess, stride = nu + math.copysign(stride, excess), 8.0 * stride
        if not low < guess < high:
            break
        nu = guess
    nu = high if high < math.inf else low
    return nu * (allowed - spend(budget, R, u, d, nu, x)[0])


@dataclass(frozen=True, eq=False)
class Budget(Coupling):
    members: Indices
    weights: Vector  # positive
    radius: float

    prox: ClassVar[Routine] = budget_prox
    bounded: ClassVar[bool] = True

    def used(self, x: Vector) -> float:
        raise NotImplementedError

    def is_active(self, x: Vector) -> bool:
        return self.used(x) >= self.radius - NEARLY_ACTIVE * abs(self.radius)

    def tighten(self, x: Vector, lower: Vector, upper: Vector) -> None:
        members = self.members
        smallest = np.clip(0.0, lower[members], upper[members])
        # Stay a little inside, so that the norm is within the radius in any order of summation.
        allowed, cut = self.radius * (1.0 - 4e-16 * min(members.size - 1, 4)), 2e-16
        while self.used(x) > allowed and cut < 1e-3:
            x[members] = smallest + (x[members] - smallest) * (1.0 - cut)
            cut *= 2.0

    def _pack(self, allowed: float, kind: int) -> Packed:
        members = np.array(self.members, dtype=np.intp)
        return members, np.array(self.weights, dtype=float), float(allowed), kind


class L1Ball(Budget):
    """Σ weightsⱼ|xⱼ| ≤ radius over the members."""

    @property
    def text(self) -> str:
        return f"an ℓ1 ball of radius {self.radius:.4g}"

    def packed(self, as_penalty: bool = True) -> Packed:
        return self._pack(self.radius, ABSOLUTE)

    def used(self, x: Vector) -> float:
        return float(np.abs(self.weights * x[self.members]).sum())

    def tangent(self, x: Vector) -> Tangent | None:
        normal = self.weights * np.sign(x[self.members])
        return Tangent(normal, kinked=True) if self.is_active(x) else None


class L2Ball(Budget):
    """Σ (weightsⱼxⱼ)² ≤ radius² over the members."""

    @property
    def text(self) -> str:
        return f"an ℓ2 ball of radius {self.radius:.4g}"

    def packed(self, as_penalty: bool = True) -> Packed:
        return self._pack(self.radius**2, SQUARED)

    def used(self, x: Vector) -> float:
        return float(np.linalg.norm(self.weights * x[self.members]))

    def tangent(self, x: Vector) -> Tangent | None:
        bend = self.weights**2
        return Tangent(bend * x[self.members], bend) if self.is_active(x) else None


@dataclass(frozen=True, eq=False)
class Simplex(Budget):
    """Σ weightsⱼxⱼ = radius (≤ if not exact) over members that have finite lower bounds."""

    exact: bool = True

    @property
    def text(self) -> str:
        return f"a simplex with sum {'=' if self.exact else '≤'} {self.radius:.4g}"

    def packed(self, as_penalty: bool = True) -> Packed:
        return self._pack(self.radius, EXACTLY if self.exact else AT_MOST)

    def used(self, x: Vector) -> float:
        return float((self.weights * x[self.members]).sum())

    def tangent(self, x: Vector) -> Tangent | None:
        active = self.exact or self.is_active(x)
        return Tangent(self.weights, two_sided=self.exact) if active else None

    def tighten(self, x: Vector, lower: Vector, upper: Vector) -> None:
        members = self.members
        for attempt in range(12):
            missing = self.radius - self.used(x)
            if missing == 0.0 or (missing > 0.0 and not self.exact):
                return
            room = np.minimum(x[members] - lower[members], upper[members] - x[members])
            # If one member's rounding steps over the target, another's may land on it.
            roomy = np.flatnonzero((room > 2.0 * abs(missing) / self.weights) & (x[members] != 0.0))
            ranked = roomy[np.argsort(-room[roomy])] if roomy.size else [np.argmax(room)]
            k = int(ranked[attempt // 2 % len(ranked)])
            j = members[k]
            x[j] = min(max(x[j] + missing / self.weights[k], lower[j]), upper[j])

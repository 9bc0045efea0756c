"""A penalty or a set that ties several coefficients together."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmodel.kernels import Indices, Packed, Routine, Vector


@dataclass(frozen=True, eq=False)
class Tangent:
    """An active constraint g(x) ≤ 0 to second order, over its members."""

    normal: Vector  # ∇g
    bend: Vector | float = 0.0  # the diagonal of ∇²g
    kinked: bool = False  # whether g has a corner where a member is zero
    two_sided: bool = False  # an equality


@dataclass(frozen=True, eq=False)
class Kinks:
    """A penalty to second order, over its members.

    Its Hessian is diag(bend), less radial·radialᵀ within each label.
    """

    held: np.ndarray  # the members at which it is not differentiable
    slope: Vector
    bend: Vector
    radial: Vector
    labels: Indices


class Coupling:
    """A new one needs `text`, `value` and a prox. A norm also needs `dual_norm`.

    The prox overwrites its members of x with the minimiser of ½ Σ dⱼxⱼ² − u·x + ψ(x), and returns
    a slack: where some dⱼ is 0 the point may be inexact, and the objective there, less the slack,
    must still be a lower bound on the minimum. It is either the inline function `prox`, taking
    (packed, R, u, d, x), or the method `respond`, which the stochastic methods cannot call.
    """

    members: Indices

    prox: ClassVar[Routine | None] = None
    bounded: ClassVar[bool] = False  # a set that keeps its members finite
    has_faces: ClassVar[bool] = True  # it describes itself by `tangent` or `kinks`, and any d suits
    in_blocks: ClassVar[bool] = False  # a sum over small blocks, with the last four methods

    @property
    def text(self) -> str:
        raise NotImplementedError

    @property
    def governed(self) -> Indices:
        """The members whose dual variables it limits jointly, if at all."""
        return self.members

    def packed(self, as_penalty: bool = True) -> Packed:
        """What `prox` needs. If not `as_penalty`, the prox only projects."""
        raise NotImplementedError

    def respond(self, u: Vector, d: Vector, x: Vector) -> float:
        raise NotImplementedError

    def value(self, x: Vector) -> float:
        return 0.0

    def change(self, x: Vector, to: Vector) -> float:
        return self.value(to) - self.value(x)

    def dual_norm(self, v: Vector) -> float:
        """At most 1 where the conjugate is finite."""
        return 0.0

    def tighten(self, x: Vector, lower: Vector, upper: Vector) -> None:
        """Remove the rounding error by which x misses the set."""

    def tangent(self, x: Vector) -> Tangent | None:
        """The constraint at x, if it is active there."""
        return None

    def kinks(self, x: Vector) -> Kinks | None:
        return None

    def absorb(self, held: np.ndarray, slope: Vector) -> None:
        """Shorten the slope on the held members by as much as a subgradient can."""

    def among(self, place: Indices) -> "Coupling":
        """The same on the blocks whose members have a place that is not −1, at those places."""
        raise NotImplementedError

    def blocks_among(self, chosen: Indices, p: int) -> tuple[Indices, Indices]:
        """Its blocks among the chosen of p coefficients, and the chosen that are in none."""
        raise NotImplementedError

    def pool(self, values: Vector) -> None:
        """Give each member the sum of the values in its block."""

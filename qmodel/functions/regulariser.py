"""Everything in the objective that is not the finite sum."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from qmodel.kernels import Indices, Packed, Routine, Vector


class Coupling(Protocol):
    """A penalty or a set that ties several coefficients together."""

    # (packed, separable part, u, d, x) -> slack. It overwrites its members of x with the
    # minimiser of ½ Σ dⱼxⱼ² − u·x + ψ(x). Where some dⱼ is 0 the point may be inexact, and the
    # objective there, less the slack, is still a lower bound on the minimum.
    prox: ClassVar[Routine]

    @property
    def members(self) -> Indices: ...

    @property
    def text(self) -> str: ...

    def packed(self) -> Packed: ...

    def value(self, x: Vector) -> float: ...

    def tighten(self, x: Vector, lower: Vector, upper: Vector) -> None:
        """Remove the rounding error by which x misses the set."""

    def face(self, x: Vector) -> tuple[Indices, Vector | None]:
        """The members that are held still near x, and the normal of the plane the rest keep to."""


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

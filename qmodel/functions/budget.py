"""Sets with one constraint on a sum: the ℓ1 ball, the ℓ2 ball and the simplex.

The constraint's multiplier ν turns each into a separable problem, so one search over ν gives
the exact prox together with any ℓ1 weights, ridge and bounds.
"""

from dataclasses import dataclass

from qmodel.kernels import Indices, Vector


@dataclass(frozen=True, eq=False)
class L1Ball:
    """Σ weightsⱼ|xⱼ| ≤ radius over the members. The weights are positive."""

    members: Indices
    weights: Vector
    radius: float


@dataclass(frozen=True, eq=False)
class L2Ball:
    """Σ (weightsⱼxⱼ)² ≤ radius² over the members. The weights are positive."""

    members: Indices
    weights: Vector
    radius: float


@dataclass(frozen=True, eq=False)
class Simplex:
    """Σ weightsⱼxⱼ = radius (≤ if not exact) over members that have finite lower bounds."""

    members: Indices
    weights: Vector
    radius: float
    exact: bool = True

"""The group lasso."""

from dataclasses import dataclass

from qmodel.kernels import Indices, Vector


@dataclass(frozen=True, eq=False)
class GroupNorms:
    """Σₖ weightsₖ‖x[members[startsₖ:startsₖ₊₁]]‖₂ over disjoint groups. A weight may be 0."""

    members: Indices
    starts: Indices
    weights: Vector

"""The composite form of a model that was not proved convex."""

from dataclasses import dataclass
from typing import ClassVar

from qmodel.compiler.form import CompositeForm
from qmodel.functions.concave import Rebate


@dataclass(frozen=True)
class Network:
    """The only block's margins are softplus(matrix @ W + b) @ v + tail @ rest.

    x holds W by rows, then b if there is one, then v, and then the rest.
    """

    units: int
    has_bias: bool


@dataclass(frozen=True)
class Coding:
    """The only block is Σᵢ weightᵢ·(the least cost of coding row i). x holds D by columns."""

    atoms: int
    l1: float
    l2: float


@dataclass(frozen=True, eq=False)
class NonconvexForm(CompositeForm):
    has_convex_loss: bool = False
    rebate: Rebate | None = None  # subtracted from the objective
    components: Network | Coding | None = None  # None for a linear model

    is_convex: ClassVar[bool] = False

"""ISQA on the dual, with one diagonal block for each part (Lee and Wright, the SVM experiment).

The dual is  G(θ) = Σ fᵢ*(θᵢ) + ½ Σ (pull − Aᵀθ)ⱼ²/ridgeⱼ,  and x = (pull − Aᵀθ)/ridge. Each part
improves its own θ as if no other moved, and an exact line search makes up for that.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from qmodel.functions.losses import HUBER, SQUARE, SQUARED_HINGE
from qmodel.kernels import Vector
from qmodel.methods.method import Method
from qmodel.methods.oracle import Iterate
from qmodel.methods.profile import Profile

USUAL_SWEEPS = 10


class Proposal(NamedTuple):
    """The parts' direction d, from the θ that they hold."""

    correlation: Vector  # Aᵀθ
    move: Vector  # Aᵀd
    slope: float  # of Σ fᵢ* along d
    curvature: float
    longest: float  # the step at which θ leaves the conjugates' domain
    is_consistent: bool  # whether every part had the θ that x came from


@dataclass(frozen=True)
class DualBlocks(Method):
    """What "isqa-block" runs on data in parts. `budget` is the sweeps over a part in each step."""

    budget: int | str | None = None

    label = "isqa-block"
    source = (
        "Lee and Wright, Inexact Successive Quadratic Approximation for Regularized Optimization"
    )

    @property
    def parts(self) -> tuple[str | None, str]:
        return "isqa", "block"

    def obstacle(self, profile: Profile) -> str | None:
        if profile.loss not in (SQUARED_HINGE, SQUARE, HUBER):
            return (
                "on data in parts it needs a quadratic dual, which the squared hinge, the square "
                "and the Huber loss have"
            )
        if profile.mu == 0.0 or not profile.regulariser.is_smooth:
            return (
                "on data in parts it needs a ridge on every coefficient, an intercept included, "
                "and no other penalty or constraint"
            )
        return None

    def iterates(self, oracle: Any, x: Vector) -> Iterator[Iterate]:
        r, propose, step = oracle.regulariser, oracle.block_proposals(), 0.0
        for k in itertools.count():
            sweeps = 1 + k // 10 if self.budget == "growing" else self.budget or USUAL_SWEEPS
            found: Proposal = propose(x, step, sweeps if k else 0)
            x, step = (r.pull - found.correlation) / r.ridge, 0.0
            curvature = found.curvature + float(found.move @ (found.move / r.ridge))
            if found.is_consistent:
                step = (float(found.move @ x) - found.slope) / curvature if curvature else 0.0
                if not step > 0.0:
                    return
                step = min(step, found.longest)
                x = x - step * found.move / r.ridge
            if k:
                yield Iterate(x)

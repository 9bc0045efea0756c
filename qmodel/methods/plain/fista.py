"""Accelerated proximal gradient descent."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.inner.ista import RELAXATION, backtrack
from qmodel.methods.method import Forecast, Method
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.profile import Profile


@dataclass(frozen=True, kw_only=True)
class FISTA(Method):
    """FISTA. `restart` drops the momentum when it points uphill.

    The step is 1/L. With `backtracking`, L adapts at the price of a second pass in each step.
    """

    restart: bool = True
    backtracking: bool = True

    label = "fista"
    source = "Beck and Teboulle, A Fast Iterative Shrinkage-Thresholding Algorithm"

    def __post_init__(self) -> None:
        self._require_one_of("restart", True, False)
        self._require_one_of("backtracking", True, False)

    def obstacle(self, profile: Profile) -> str | None:
        if self.backtracking or profile.has_global_L:
            return None
        return f"the {profile.loss.name} loss has no global L, so it needs backtracking"

    def forecast(self, profile: Profile) -> Forecast:
        mu, symbol = costs.strong_convexity(profile)
        steps = math.sqrt(profile.L_full_estimate / mu) * costs.DIGITS
        cost = 2 * costs.sweep(profile) + costs.vectors(profile, 16)
        return Forecast(f"√(L/{symbol})·log(1/ε)", steps, 1 + self.backtracking, cost)

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        return ("the momentum restarts when it points uphill",) if self.restart else ()

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        L = oracle.profile.L_full
        least_L, y, t = 1e-12 * L, x, 1.0
        while True:
            at, x_before, L_before = oracle.evaluate(y), x, L
            if not at.is_finite:
                at, t = oracle.evaluate(x), 1.0
            if self.backtracking:
                x, L = backtrack(oracle, at, max(RELAXATION * L, least_L))
            else:
                x = oracle.prox(L * at.x - at.gradient, L)
            yield Iterate(x)
            if self.restart and float((at.x - x) @ (x - x_before)) > 0.0:
                y, t = x, 1.0
                oracle.meter.events["restarts"] += 1
            else:
                t_before, t = t, 0.5 + math.sqrt(0.25 + t * t * L / L_before)
                y = x + (t_before - 1.0) / t * (x - x_before)

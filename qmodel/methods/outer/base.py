"""What Catalyst and QNing share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.inner.base import InnerMethod, Subproblems
from qmodel.methods.lower_bounds import subproblem_gap
from qmodel.methods.method import Constant, Forecast, Method
from qmodel.methods.oracle import Oracle
from qmodel.methods.profile import Profile

MOST_INNER_PASSES = 1000


@dataclass(frozen=True)
class OuterScheme(Method):
    inner: InnerMethod
    kappa: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._require_positive("kappa")
        if not isinstance(self.inner, InnerMethod):
            self._refuse("inner", "ISTA(), SVRG(), SAGA(), SAG(), MISO(), SDCA() or CD()")

    @property
    def name(self) -> str:
        return f"{self.label}-{self.inner.name}"

    @property
    def parts(self) -> tuple[str | None, str]:
        return self.label, self.inner.name

    def obstacle(self, profile: Profile) -> str | None:
        return self.inner.inner_obstacle(profile)

    def smoothness(self, profile: Profile) -> Constant:
        return self.inner.smoothness(profile)

    def kappa_rule(self, L: float, mu: float, n: int) -> Constant:
        raise NotImplementedError

    def proximal_weight(self, profile: Profile) -> Constant:
        if self.kappa is not None:
            return Constant(float(self.kappa), "as given")
        return self.kappa_rule(self.smoothness(profile).value, profile.mu, profile.n)

    def futility(self, profile: Profile) -> str | None:
        L = self.inner.rough_smoothness(profile)
        if self.inner.catalyst_kappa(L, profile.mu, profile.n).value > 0.0:
            return None
        return "the problem is too well conditioned for acceleration to help"

    def forecast(self, profile: Profile) -> Forecast | None:
        inner, (mu, symbol) = self.inner, costs.strong_convexity(profile)
        L = inner.rough_smoothness(profile)
        kappa = self.kappa or max(self.kappa_rule(L, profile.mu, profile.n).value, 0.0)
        steps = math.sqrt(1.0 + kappa / mu) * inner.steps_per_digit(profile, mu, kappa) / 2.0
        sweeps = 1 + inner.warm_start_sweeps(profile)
        cost = inner.step_cost(profile) + sweeps * costs.sweep(profile) + costs.vectors(profile, 30)
        bound = inner.bound(accelerated=True).replace("μ", symbol)
        return Forecast(bound, steps * costs.DIGITS, inner.passes_per_step + sweeps, cost)


def subproblem_value(
    oracle: Oracle, z: Vector, centre: Vector, kappa: float, gradient: bool = False
) -> float:
    away = z - centre
    return oracle.evaluate(z, gradient).value + 0.5 * kappa * float(away @ away)


def improve_until(
    subproblems: Subproblems, centre: Vector, z: Vector, allowed_gap: Callable[[Vector], float]
) -> Vector:
    """Run the inner method until its duality gap on the subproblem is small enough."""
    oracle = subproblems.oracle
    for _ in range(MOST_INNER_PASSES):
        z = subproblems.improve(centre, z)
        dual = subproblems.dual()
        with oracle.meter.paused():
            gap = subproblem_gap(oracle, z, dual, centre, subproblems.kappa)
            noise = oracle.evaluate(z, gradient=False).noise
        if not gap > max(allowed_gap(z), noise):
            break
    return z

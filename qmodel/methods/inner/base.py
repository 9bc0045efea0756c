"""What an outer scheme asks of an inner method: improve this proximal subproblem."""

from collections.abc import Iterator
from typing import Any, ClassVar

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.method import Constant, Forecast, Method
from qmodel.methods.oracle import DualPoint, Iterate, Oracle
from qmodel.methods.profile import Profile


class Subproblems:
    """A method's state across the problems  h(z) = F(z) + κ/2‖z − centre‖²  for one κ."""

    has_own_start: ClassVar[bool] = False  # a dual method goes on from its lower bound

    def __init__(self, oracle: Oracle, kappa: float) -> None:
        self.oracle, self.kappa = oracle, kappa

    def improve(self, centre: Vector, start: Vector) -> Vector:
        """One pass. The result is a new array."""
        raise NotImplementedError

    def warm_start(self, centre: Vector, guess: Vector) -> Vector:
        """The guess if F is smooth, else one proximal-gradient step from it."""
        oracle = self.oracle
        if self.has_own_start or oracle.regulariser.is_smooth:
            return guess
        L = oracle.profile.L_full
        force = L * guess - oracle.evaluate(guess).gradient + self.kappa * centre
        return oracle.prox(force, L + self.kappa)

    def linearise_at(self, x: Vector) -> None:
        """Replace a dual method's lower bound by the tangent at x."""

    def dual(self) -> DualPoint | None:
        return None

    def save(self) -> Any:
        return None

    def restore(self, saved: Any) -> None:
        """Undo all that was done since `save`."""


class InnerMethod(Method):
    """By default one step reads all the data, and a pass gains (μ + κ)/(L + κ) digits."""

    passes_per_step: ClassVar[float] = 1.0

    def start(self, oracle: Oracle, kappa: float, x: Vector) -> Subproblems:
        raise NotImplementedError

    def step_cost(self, profile: Profile) -> float:
        raise NotImplementedError

    def warm_start_sweeps(self, profile: Profile) -> int:
        """The passes that an outer scheme spends on finding where to start."""
        return 0 if profile.regulariser.is_smooth else 1

    def suits_kinks_when_accelerated(self, profile: Profile) -> bool:
        return False

    def inner_obstacle(self, profile: Profile) -> str | None:
        """Why the method cannot solve the subproblems, which are strongly convex."""
        return None

    def obstacle(self, profile: Profile) -> str | None:
        return self.inner_obstacle(profile)

    def steps_per_digit(self, profile: Profile, mu: float, kappa: float = 0.0) -> float:
        return (self.rough_smoothness(profile) + kappa) / (mu + kappa)

    def bound(self, accelerated: bool) -> str:
        return "√(L/μ)·log(1/ε)" if accelerated else "(L/μ)·log(1/ε)"

    def catalyst_kappa(self, L: float, mu: float, n: int) -> Constant:
        return Constant(L - 2.0 * mu, "L − 2μ")

    def qning_kappa(self, L: float, mu: float, n: int) -> Constant:
        return Constant(L, "L")

    def forecast(self, profile: Profile) -> Forecast | None:
        mu, symbol = costs.strong_convexity(profile)
        steps = self.steps_per_digit(profile, mu) * costs.DIGITS
        cost = self.step_cost(profile) + costs.sweep(profile)
        return Forecast(self.bound(False).replace("μ", symbol), steps, self.passes_per_step, cost)

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        subproblems = self.start(oracle, 0.0, x)
        while True:
            x = subproblems.improve(centre=x, start=x)
            yield Iterate(x, subproblems.dual())

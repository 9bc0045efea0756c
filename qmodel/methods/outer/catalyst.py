"""Catalyst: Nesterov's acceleration of the inexact proximal point method."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.inner.base import InnerMethod, Subproblems
from qmodel.methods.inner.svrg import SVRG
from qmodel.methods.lower_bounds import LowerBounds
from qmodel.methods.method import Constant, Method
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.outer.base import OuterScheme, improve_until, subproblem_value
from qmodel.methods.profile import Profile


@dataclass(frozen=True)
class Catalyst(OuterScheme):
    """Catalyst over an inner method.

    `stop` ends each subproblem: "C1" at an absolute accuracy, "C2" at a relative one, "C3" after
    one pass, and "C1*" is C1 from C3's warm start. `restart` drops the momentum when F rises.
    """

    inner: InnerMethod = field(default_factory=SVRG)
    _: KW_ONLY
    stop: str = "C3"
    restart: bool = True

    label = "catalyst"
    source = "Lin, Mairal and Harchaoui, Catalyst Acceleration for First-order Convex Optimization"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_one_of("stop", "C1", "C2", "C3", "C1*")
        self._require_one_of("restart", True, False)

    def kappa_rule(self, L: float, mu: float, n: int) -> Constant:
        return self.inner.catalyst_kappa(L, mu, n)

    def resolved(self, profile: Profile) -> tuple[Method, str | None]:
        kappa = self.proximal_weight(profile)
        if kappa.value > 0.0:
            return self, None
        return self.inner, f"κ = {kappa.origin} ≤ 0, so Catalyst cannot speed {self.inner.name} up"

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        one_pass = "each subproblem gets one pass, where the theorem asks for a set accuracy"
        own = [one_pass] if self.stop == "C3" else []
        own += ["the momentum restarts when the objective rises"] if self.restart else []
        return (*own, *self.inner.heuristics(profile))

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        mu, kappa = oracle.profile.mu, self.proximal_weight(oracle.profile).value
        q = mu / (mu + kappa)
        first_alpha = math.sqrt(q) if mu > 0.0 else 1.0
        subproblems = self.inner.start(oracle, kappa, x)
        accuracies = _accuracies(oracle, x, q)
        y, y_before, alpha, value = x, x, first_alpha, math.inf
        for k in itertools.count(1):
            guess = x if y is y_before else x + kappa / (kappa + mu) * (y - y_before)
            x_before, x = x, self._solve(subproblems, x, y, guess, k, q, accuracies)
            yield Iterate(x, subproblems.dual())

            alpha_before, alpha = alpha, _next_alpha(alpha, q)
            beta = alpha_before * (1.0 - alpha_before) / (alpha_before**2 + alpha)
            y_before, y = y, x + beta * (x - x_before)
            if self.restart:
                point = oracle.evaluate(x, gradient=False)
                if abs(point.value - value) > point.noise:
                    overshot = point.value > value
                else:  # values cannot tell, but the envelope's gradient can
                    overshot = float((y_before - x) @ (x - x_before)) > 0.0
                value = point.value
                if overshot:
                    y, y_before, alpha, value = x, x, 1.0, math.inf
                    oracle.meter.events["restarts"] += 1

    def _solve(
        self,
        subproblems: Subproblems,
        x: Vector,
        y: Vector,
        guess: Vector,
        k: int,
        q: float,
        accuracies: Iterator[float],
    ) -> Vector:
        oracle, kappa = subproblems.oracle, subproblems.kappa
        if self.stop == "C2":
            delta = math.sqrt(q) / (2.0 - math.sqrt(q)) if q > 0.0 else 1.0 / (k + 1) ** 2
            subproblems.linearise_at(y)
            z = subproblems.warm_start(y, y)
            return improve_until(
                subproblems, y, z, lambda z: 0.5 * delta * kappa * float(np.sum((z - y) ** 2))
            )
        z = subproblems.warm_start(y, guess)
        if self.stop != "C1" and not subproblems.has_own_start and z is not x:
            from_x = subproblem_value(oracle, x, y, kappa)
            noise = oracle.evaluate(x, gradient=False).noise
            if not subproblem_value(oracle, z, y, kappa) <= from_x + noise:
                z = x
        if self.stop == "C3":
            return subproblems.improve(y, z)
        epsilon = next(accuracies)
        return improve_until(subproblems, y, z, lambda _: epsilon)


def _next_alpha(alpha: float, q: float) -> float:
    """The root in (0, 1) of a² = (1 − a)·α² + q·a."""
    b = alpha**2 - q
    return 0.5 * (math.sqrt(b * b + 4.0 * alpha**2) - b)


def _accuracies(oracle: Oracle, x: Vector, q: float) -> Iterator[float]:
    """The εₖ of stop C1, from a bound on the first error."""
    with oracle.meter.paused():
        point = oracle.evaluate(x)
        error = point.value - LowerBounds(oracle).trivial(point)
    if not math.isfinite(error):
        error = point.size or 1.0
    for k in itertools.count(1):
        shrink = (1.0 - 0.9 * math.sqrt(q)) ** k if q > 0.0 else (k + 1.0) ** -4.1
        yield 2.0 / 9.0 * error * shrink

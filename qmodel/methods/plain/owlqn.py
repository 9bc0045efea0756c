"""L-BFGS, and OWL-QN, which is L-BFGS within one orthant at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.line_search import HALVINGS, is_sufficient
from qmodel.methods.method import Forecast, Method, needs_separable, needs_smooth
from qmodel.methods.oracle import Iterate, Oracle, Point
from qmodel.methods.profile import Profile
from qmodel.methods.quasi_newton import InverseHessian


@dataclass(frozen=True, kw_only=True)
class OWLQN(Method):
    """Orthant-wise L-BFGS with `memory` pairs, for ℓ1 penalties and bounds."""

    memory: int = 20

    label = "owlqn"
    source = "Andrew and Gao, Scalable Training of L1-Regularized Log-Linear Models"

    def __post_init__(self) -> None:
        self._require_count("memory")

    def obstacle(self, profile: Profile) -> str | None:
        return needs_separable(profile)

    def forecast(self, profile: Profile) -> Forecast:
        mu, symbol = costs.strong_convexity(profile)
        # Each change of orthant spoils the pairs a little.
        pace = 0.5 if profile.regulariser.is_smooth else 1.0
        iterations = pace * math.sqrt(profile.L_full_estimate / mu) * costs.DIGITS
        cost = 1.2 * costs.sweep(profile) + costs.vectors(profile, 40 + 2 * self.memory)
        return Forecast(f"√(L/{symbol})·log(1/ε)", iterations, 1.2, cost, is_theorem=False)

    def futility(self, profile: Profile) -> str | None:
        is_plain = self.label == "owlqn" and profile.regulariser.is_smooth
        return "on a smooth problem it is lbfgs" if is_plain else None

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        r, H = oracle.regulariser, InverseHessian(oracle, self.memory)
        point = oracle.evaluate(x)
        while True:
            steepest = -r.least_subgradient(point.x, point.gradient)
            first_guess = H.latest_scale if H.count else 1.0 / oracle.profile.L_coordinate
            direction = H.times(steepest, first_guess)
            moving = r.is_loose(point.x)
            direction[~moving & (direction * steepest <= 0.0)] = 0.0
            reached = _search(oracle, point, direction, steepest)
            if reached is None:
                if not H.count:
                    return
                H.forget()
                continue
            s = reached.x - point.x
            # Coefficients that stay at zero say nothing about the curvature among the others.
            H.remember(s, (reached.gradient - point.gradient) * (moving | (s != 0.0)) + r.ridge * s)
            point = reached
            yield Iterate(point.x)


class LBFGS(OWLQN):
    """Limited-memory BFGS with `memory` pairs, for smooth problems."""

    label = "lbfgs"
    source = "Liu and Nocedal, On the Limited Memory BFGS Method for Large Scale Optimization"

    def obstacle(self, profile: Profile) -> str | None:
        return needs_smooth(profile)


def _search(oracle: Oracle, point: Point, direction: Vector, steepest: Vector) -> Point | None:
    r, x = oracle.regulariser, point.x
    orthant = np.sign(np.where(x != 0.0, x, steepest)) * (r.l1 > 0.0)
    for halvings in range(HALVINGS):
        trial = x + 0.5**halvings * direction
        if not r.is_smooth:
            trial = np.clip(np.where(trial * orthant < 0.0, 0.0, trial), r.lower, r.upper)
        if np.array_equal(trial, x):
            break
        promised = -float(steepest @ (trial - x))
        if promised < 0.0:
            reached = oracle.evaluate(trial)
            if is_sufficient(oracle, point, reached, 1e-4 * promised):
                return reached
    return None

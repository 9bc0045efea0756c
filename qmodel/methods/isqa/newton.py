"""The Newton metric: the loss's Hessian, as a matrix where that is the cheaper form."""

import math
from dataclasses import dataclass

import numpy as np

from qmodel.kernels import Indices
from qmodel.methods import costs
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.factored import Factored
from qmodel.methods.isqa.metrics import Damping, Metric, Models
from qmodel.methods.isqa.model import Model
from qmodel.methods.method import Forecast
from qmodel.methods.oracle import Oracle, Point
from qmodel.methods.profile import Profile

LARGEST_MATRIX = 4000
USUAL_ITERATIONS = 10.0  # Newton's count hardly depends on the conditioning
PRODUCTS_FOR_A_SOLVE = 60.0  # what a matrix must be cheaper than, in products with the data


def matrix_cost(profile: Profile, size: int) -> float:
    """Forming and factoring H on so many coefficients."""
    if size > LARGEST_MATRIX:
        return math.inf
    return profile.hessian_cost(size) + costs.cholesky(size)


@dataclass(frozen=True, kw_only=True)
class NewtonMetric(Metric):
    """H is the Hessian plus `damping`·I. By default the damping adapts and goes to zero."""

    damping: float | None = None

    label = "newton"
    usual_inner = "active-set"
    usual_budget = None

    def __post_init__(self) -> None:
        self._require_positive("damping")

    def forecast(self, profile: Profile, working_set: bool) -> Forecast:
        size = profile.expected_support if working_set else profile.p
        share, sweep = size / profile.p, costs.sweep(profile)
        mu, symbol = costs.strong_convexity(profile)
        products = min(math.sqrt(profile.L_full_estimate / mu), size, 1000.0)
        if working_set:
            products = min(products, 20.0)
        through_data = products * (share * sweep + costs.vectors(profile, 6))
        solve = min(matrix_cost(profile, size), through_data)
        bound = "log log(1/ε) solves" if solve < through_data else f"√(L/{symbol})·log log(1/ε)"
        cost = sweep + solve + costs.vectors(profile, 100)
        return Forecast(bound, USUAL_ITERATIONS, 1.0 + solve / sweep, cost, is_theorem=False)

    def start(self, oracle: Oracle) -> Models:
        return Hessians(oracle, self.damping)


class Hessians(Models):
    def __init__(self, oracle: Oracle, fixed_damping: float | None) -> None:
        super().__init__(oracle)
        self.damping = Damping(oracle)
        self.shift = self.damping.shift + (fixed_damping or 0.0)
        self._constant: Explicit | None = None  # a quadratic loss has one Hessian
        self._patience = PRODUCTS_FOR_A_SOLVE
        self._passes_before = 0.0

    def at(self, point: Point, chosen: Indices) -> Model:
        oracle = self.oracle
        self._passes_before = oracle.meter.passes
        if self._constant is not None and np.array_equal(self._constant.chosen, chosen):
            return Model(oracle, point, self._constant, self.shift)
        D = self.damping.curvatures(point)
        product = oracle.share_of_entries(chosen) * costs.sweep(oracle.profile) + 2 * costs.CALL
        if matrix_cost(oracle.profile, chosen.size) > self._patience * product:
            return Model(oracle, point, Factored(oracle, chosen, D), self.shift)
        H = Explicit(oracle.p, chosen, oracle.hessian(D, chosen))
        self._constant = H if oracle.loss.quadratic else None
        return Model(oracle, point, H, self.shift)

    def learn(self, start: Point, end: Point, step: float) -> None:
        self.damping.learn(step)
        # The longer a solve goes on through the data, the more a matrix is worth.
        self._patience += self.oracle.meter.passes - self._passes_before

    def improve(self) -> bool:
        return self.damping.improve()

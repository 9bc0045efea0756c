"""The Newton metric: the loss's Hessian, as a matrix where that is the cheaper form."""

import math
from dataclasses import dataclass

import numpy as np

from qmodel.kernels import Indices, Vector
from qmodel.methods import costs
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.factored import Factored
from qmodel.methods.isqa.metrics import Damping, Metric, Models
from qmodel.methods.isqa.model import Model
from qmodel.methods.isqa.working_set import FEWEST_NEWCOMERS
from qmodel.methods.method import Forecast
from qmodel.methods.oracle import Oracle, Point
from qmodel.methods.profile import Profile

LARGEST_MATRIX = 4000
USUAL_ITERATIONS = 10.0  # Newton's count hardly depends on the conditioning
PRODUCTS_FOR_A_SOLVE = 25.0  # what a matrix must be cheaper than, in products with the data


def matrix_cost(profile: Profile, size: int, share: float | None = None) -> float:
    """Forming and factoring H on so many coefficients."""
    if size > LARGEST_MATRIX:
        return math.inf
    # With kinks or bounds a solve sweeps the matrix too, and tries more than one face.
    factors = 1.0 if profile.regulariser.is_smooth else 3.0
    return profile.hessian_cost(size, share) + factors * costs.cholesky(size)


def _product_cost(profile: Profile, size: int) -> float:
    """One inner step through the data: of conjugate gradients, or else of coordinate descent."""
    is_smooth = profile.regulariser.is_smooth
    return costs.sweep(profile) if is_smooth else costs.column_sweep(profile, size)


@dataclass(frozen=True, kw_only=True)
class NewtonMetric(Metric):
    """H is the Hessian plus `damping`·I. By default the damping adapts and goes to zero."""

    damping: float | None = None

    label = "newton"
    usual_inner = "active-set"
    usual_budget = None

    def __post_init__(self) -> None:
        self._require_positive("damping")

    def forecast(self, profile: Profile, working_set: bool) -> Forecast | None:
        size = profile.expected_support if working_set else profile.p
        if working_set and 3 * size > profile.p and profile.p <= 4 * FEWEST_NEWCOMERS:
            return None  # the working set would hold nearly everything
        share, sweep = 1.0 if profile.spread else size / profile.p, costs.sweep(profile)
        mu, symbol = costs.strong_convexity(profile)
        products = min(math.sqrt(profile.L_full_estimate / mu), size, 1000.0)
        if working_set or (profile.is_preconditioned and profile.regulariser.is_smooth):
            products = min(products, 20.0 if working_set else 10.0)
        through_data = products * (share * _product_cost(profile, size) + costs.vectors(profile, 6))
        solve = min(matrix_cost(profile, size), through_data)
        if profile.loss.quadratic and not working_set and solve < through_data:
            is_exact = profile.regulariser.is_smooth
            return Forecast("one solve", 2.0, 1 + solve / sweep / 2, sweep + solve / 2, is_exact)
        bound = "log log(1/ε) solves" if solve < through_data else f"√(L/{symbol})·log log(1/ε)"
        if profile.loss.attains_infimum and solve < through_data and not working_set:
            solve -= 0.65 * profile.hessian_cost(size)  # only rows that change piece are added
        cost = sweep + solve + costs.vectors(profile, 100)
        return Forecast(bound, USUAL_ITERATIONS, 1.0 + solve / sweep, cost, is_theorem=False)

    def start(self, oracle: Oracle) -> Models:
        return Hessians(oracle, self.damping)


class Hessians(Models):
    def __init__(self, oracle: Oracle, fixed_damping: float | None) -> None:
        super().__init__(oracle)
        self.damping = Damping(oracle)
        self.shift = self.damping.shift + (fixed_damping or 0.0)
        self._last: tuple[Explicit, Vector] | None = None  # with the curvatures it was made from
        self._spent = 0.0  # passes, in the solves through the data that ran long
        self._last_solve: tuple[float, float] | None = None  # passes before it, and its due

    def at(self, point: Point, chosen: Indices) -> Model:
        oracle = self.oracle
        if self._last_solve is not None:
            taken = oracle.meter.passes - self._last_solve[0] - 1.0  # any iteration takes one
            self._spent += taken if taken > self._last_solve[1] else 0.0
        D, self._last_solve = self.damping.curvatures(point), None
        if (H := self._updated(D, chosen)) is not None:
            self._last = H, D
            return Model(oracle, point, H, self.shift)
        if self._is_matrix_too_dear(chosen):
            factored = Factored(oracle, chosen, D)
            self._last_solve = oracle.meter.passes, PRODUCTS_FOR_A_SOLVE * factored.share
            return Model(oracle, point, factored, self.shift)
        H = Explicit(oracle.p, chosen, oracle.hessian(D, chosen))
        self._last = H, D
        return Model(oracle, point, H, self.shift)

    def _updated(self, D: Vector, chosen: Indices) -> Explicit | None:
        """The last matrix with the rows that changed, which are few for a piecewise quadratic."""
        if self._last is None or not np.array_equal(self._last[0].chosen, chosen):
            return None
        H, before = self._last
        if D is before:
            return H
        # On data in parts, to find the rows would take as many rounds as a new matrix.
        if self.oracle.profile.spread or not self.oracle.loss.attains_infimum:
            return None
        changed = np.count_nonzero(before != D)
        if not changed:
            return H
        if changed >= np.count_nonzero(D != 0.0):
            return None
        values = self.oracle.hessian(D - before, chosen)
        values += H.values
        return Explicit(H.p, chosen, values)

    def _is_matrix_too_dear(self, chosen: Indices) -> bool:
        profile, sweep = self.oracle.profile, costs.sweep(self.oracle.profile)
        if self.oracle.is_banded:
            return True
        if matrix_cost(profile, chosen.size) < 3.0 * sweep:
            return False
        share = self.oracle.share_of_entries(chosen)
        product = _product_cost(profile, chosen.size)
        through_data = PRODUCTS_FOR_A_SOLVE * (share * product + 2 * costs.CALL)
        # The longer a solve goes on through the data, the more a matrix is worth.
        return matrix_cost(profile, chosen.size, share) > through_data + self._spent * product

    def learn(self, start: Point, end: Point, step: float) -> None:
        self.damping.learn(step)

    def improve(self) -> bool:
        return self.damping.improve()

"""A Hessian estimated from a sample of rows, and corrected by BFGS between estimates."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmodel.kernels import Indices, Vector
from qmodel.methods import costs
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.metrics import Damping, Metric, Models
from qmodel.methods.isqa.model import Model
from qmodel.methods.isqa.newton import LARGEST_MATRIX, USUAL_ITERATIONS
from qmodel.methods.method import Forecast
from qmodel.methods.oracle import Oracle, Point
from qmodel.methods.profile import Profile

SWEEPS_FOR_AN_ESTIMATE = 4.0
ROWS_FOR_A_COEFFICIENT = 12.0, 60.0  # the least and the most in a first sample
FEWEST_ROWS = 3000.0  # a smaller sample saves nothing
STALE = 0.2  # the relative change in the rows' curvatures that calls for a new estimate
SLOW = 0.3  # the ratio of successive gains that calls for a larger sample
SINGLE_PRECISION_FROM = 128  # coefficients


def sample_size(profile: Profile) -> float:
    row_cost = profile.hessian_cost(profile.p) / profile.n
    least, most = (rows * profile.p for rows in ROWS_FOR_A_COEFFICIENT)
    affordable = 2.0 * SWEEPS_FOR_AN_ESTIMATE * costs.sweep(profile) / row_cost
    return max(min(max(affordable, least), most), FEWEST_ROWS)


@dataclass(frozen=True)
class SampledNewtonMetric(Metric):
    """H is the Hessian of a sample of rows, which grows if progress is slow."""

    label = "newton"
    usual_inner = "active-set"
    usual_budget = None
    face_accuracy = 0.3  # H itself is rough
    suits_kinks = False  # the few rows at a kink make up all of H

    def obstacle(self, profile: Profile) -> str | None:
        if profile.p <= LARGEST_MATRIX:
            return profile.no_single_rows
        return f"a sampled Hessian is limited to {LARGEST_MATRIX:,} coefficients"

    def added_steps(self) -> tuple[str, ...]:
        return ("sampled Hessian",)

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        rows = min(sample_size(profile), profile.n)
        return (f"H comes from about {rows:,.0f} rows, with BFGS updates until it is out of date",)

    def forecast(self, profile: Profile, working_set: bool) -> Forecast:
        share, sweep = min(sample_size(profile) / profile.n, 1.0), costs.sweep(profile)
        if profile.loss.quadratic:  # one estimate lasts, and from every row it is nearly exact
            iterations = 7.0 if share < 0.5 else 4.0
            refreshed = 1.0 / iterations
        else:
            iterations, refreshed = 1.2 * USUAL_ITERATIONS, 0.6 if share < 0.5 else 1.0
        is_single = profile.p >= SINGLE_PRECISION_FROM and not profile.sparse
        hessian = share * profile.hessian_cost(profile.p) * (0.65 if is_single else 1.0)
        estimate = refreshed * (hessian + 8.0 * profile.n)
        cost = sweep + estimate + costs.cholesky(profile.p) + costs.vectors(profile, 200)
        return Forecast("log(1/ε) solves", iterations, 1 + estimate / sweep, cost, is_theorem=False)

    def start(self, oracle: Oracle) -> Models:
        return _Estimates(oracle)


class _Estimates(Models):
    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle)
        self._damping = Damping(oracle)
        self._rows = sample_size(oracle.profile)
        self._effort = 1.0 if oracle.loss.quadratic else 0.4  # the first estimates do not last
        self._single = oracle.p >= SINGLE_PRECISION_FROM
        self._H: Vector | None = None
        self._D = np.empty(0)  # the curvatures that H was estimated at
        self._gain, self._drift = math.inf, 0.0

    @cached_property
    def _scores(self) -> Vector:
        """Rows' norms once the columns are alike, so that a rare feature's rows are kept."""
        smoothness = self.oracle.profile.column_smoothness + self.oracle.regulariser.ridge
        scales = 1.0 / np.where(smoothness > 0.0, smoothness, np.inf)
        return self.oracle.squares(self.oracle.curvature_bounds, scales)[0]

    def at(self, point: Point, chosen: Indices) -> Model:
        oracle, D = self.oracle, self._damping.curvatures(point)
        self._drift = 0.0
        if self._H is not None and not oracle.loss.quadratic:
            self._drift = float(np.abs(D - self._D) @ self._scores / (D @ self._scores or 1.0))
        if self._H is None or self._drift > STALE:
            self._H, self._D = oracle.hessian(self._sample(D), np.arange(oracle.p), self._single), D
            if self._single:  # keeps H positive in spite of its rounding
                self._H.flat[:: oracle.p + 1] *= 1.0 + 1e-6
        H = self._H if chosen.size == oracle.p else self._H[np.ix_(chosen, chosen)]
        return Model(oracle, point, Explicit(oracle.p, chosen, H), self._damping.shift)

    def _sample(self, D: Vector) -> Vector:
        """D on rows drawn by their weight in H, and scaled up so that H has no bias."""
        if 2.0 * self._rows > self.oracle.n:
            return D
        chances = D * self._scores
        chances *= self._effort * self._rows / (chances.sum() or 1.0)
        self._effort = min(1.7 * self._effort, 1.0)
        kept = np.flatnonzero(self.oracle.rng.random(self.oracle.n, dtype=np.float32) < chances)
        sample = np.zeros(self.oracle.n)
        sample[kept] = D[kept] / np.minimum(chances[kept], 1.0)
        return sample

    def learn(self, start: Point, end: Point, step: float) -> None:
        self._damping.learn(step)
        gain, before = start.value - end.value, self._gain
        self._gain = gain
        is_slow = step < 1.0 or gain > max(SLOW * before, start.noise)
        # Once the sample has its full size, a step that fails is its fault.
        is_at_fault = self._drift <= STALE or (step < 1.0 and self._effort == 1.0)
        if is_slow and is_at_fault and self._sharpen():
            return
        from scipy.linalg import blas

        s, y = end.x - start.x, end.gradient - start.gradient
        assert self._H is not None
        image = self._H @ s
        seen, believed = float(s @ y), float(s @ image)
        if seen > 1e-4 * believed > 0.0 and gain > start.noise:
            pair = np.array([y / math.sqrt(seen), image / math.sqrt(believed)])
            signed = pair * [[1.0], [-1.0]]
            self._H = blas.dgemm(1.0, pair, signed, 1.0, self._H.T, trans_a=1, overwrite_c=1).T

    def _sharpen(self) -> bool:
        """Ask for more rows, and after that for more precision."""
        if 2.0 * self._rows <= self.oracle.n:
            self._rows, self._effort = self._rows * (4.0 if self._effort == 1.0 else 1.0), 1.0
        elif self._single:
            self._single = False
        elif self.oracle.loss.quadratic:
            return False
        self._H, self._gain = None, math.inf
        return True

    def improve(self) -> bool:
        was_rough = self._single or 2.0 * self._rows <= self.oracle.n
        self._rows, self._single, self._H = math.inf, False, None
        return was_rough or self._damping.improve()

"""What the methods that step on one row at a time have in common."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmodel.kernels import Indices, Vector
from qmodel.methods.inner.base import InnerMethod
from qmodel.methods.method import Constant, needs_rows
from qmodel.methods.oracle import Oracle
from qmodel.methods.profile import Profile

UNEVEN_ROWS = 2.0  # the ratio of the largest to the mean smoothness at which sampling follows it


@dataclass(frozen=True, kw_only=True)
class Incremental(InnerMethod):
    """`sampling` is "uniform" or "importance". By default it is the latter where rows differ."""

    sampling: str | None = None

    # Methods with a memory must also refresh the rows of little weight.
    uniform_share: ClassVar[float] = 0.5

    def __post_init__(self) -> None:
        self._require_one_of("sampling", None, "uniform", "importance")

    def by_importance(self, profile: Profile) -> bool:
        if self.sampling is None:
            return profile.L_max > UNEVEN_ROWS * profile.L_mean
        return self.sampling == "importance" and bool(profile.row_smoothness.any())

    def smoothness(self, profile: Profile) -> Constant:
        if self.by_importance(profile):
            return Constant(profile.L_mean, "the mean over the rows, which are sampled by it")
        return Constant(profile.L_max, "the largest over the rows")

    def inner_obstacle(self, profile: Profile) -> str | None:
        return needs_rows(profile)

    def steps_per_digit(self, profile: Profile, mu: float, kappa: float = 0.0) -> float:
        return 1.0 + super().steps_per_digit(profile, mu, kappa) / profile.n

    def bound(self, accelerated: bool) -> str:
        return "(1 + √(L/nμ))·log(1/ε)" if accelerated else "(1 + L/nμ)·log(1/ε)"

    def catalyst_kappa(self, L: float, mu: float, n: int) -> Constant:
        return Constant((L - mu) / (n + 1) - mu, "(L − μ)/(n + 1) − μ")

    def qning_kappa(self, L: float, mu: float, n: int) -> Constant:
        return Constant(L / (2 * n), "L/(2·n)")

    def rough_smoothness(self, profile: Profile) -> float:
        return profile.L_mean if self.by_importance(profile) else profile.L_max

    def sampler(self, oracle: Oracle, shuffled: bool = False) -> "Sampler":
        uniform_share = self.uniform_share if self.by_importance(oracle.profile) else 1.0
        return Sampler(oracle, uniform_share, shuffled)


class Sampler:
    """Draws each epoch's rows. A shuffled epoch visits each row as often as it is due."""

    def __init__(self, oracle: Oracle, uniform_share: float, shuffled: bool) -> None:
        self._n, self._rng, self._shuffled = oracle.n, oracle.rng, shuffled
        self.inverse_chances = np.full(1, float(oracle.n))
        self._cumulative: Vector | None = None
        if uniform_share < 1.0:
            smoothness = oracle.profile.row_smoothness
            chances = (
                1.0 - uniform_share
            ) * smoothness / smoothness.sum() + uniform_share / oracle.n
            self.inverse_chances = 1.0 / np.where(chances > 0.0, chances, np.inf)
            self._cumulative = np.cumsum(chances)
            self._cumulative *= oracle.n / self._cumulative[-1]

    def epoch(self) -> Indices:
        n, rng = self._n, self._rng
        if self._cumulative is None:
            return rng.permutation(n) if self._shuffled else rng.integers(n, size=n)
        visits = np.diff(np.floor(self._cumulative + rng.random()), prepend=0.0)
        rows = np.repeat(np.arange(n), visits.astype(np.intp))
        return rng.permutation(rows) if self._shuffled else rows[rng.integers(rows.size, size=n)]


def batch_size(profile: Profile) -> int:
    """Rows between projections, so that a step on sparse rows does not cost p for each."""
    if not profile.regulariser.couplings:
        return 0
    return max(1, min(math.floor(profile.p * profile.n / max(profile.entries, 1)), profile.n))

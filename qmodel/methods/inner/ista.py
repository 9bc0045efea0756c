"""Proximal gradient descent."""

from dataclasses import dataclass

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.inner.base import InnerMethod, Subproblems
from qmodel.methods.method import Constant
from qmodel.methods.oracle import Oracle, Point
from qmodel.methods.profile import Profile

RELAXATION = 0.9  # each search starts a little below the L that last held


def lies_under_parabola(at: Point, to: Point, L: float) -> bool:
    """The descent lemma, which is what a step of 1/L needs."""
    step = to.x - at.x
    room = 0.5 * L * float(step @ step)
    if room > 100.0 * at.noise:
        return to.loss - at.loss - float(at.gradient @ step) <= room
    # Values this close are mostly rounding, but the gradients still tell the curvature.
    return 0.5 * float((to.gradient - at.gradient) @ step) <= room


def backtrack(
    oracle: Oracle, at: Point, L: float, pull: Vector | float = 0.0, kappa: float = 0.0
) -> tuple[Vector, float]:
    """A proximal-gradient step on F + κ/2‖·‖² − pull·(·), with L doubled until it is safe."""
    while True:
        x = oracle.prox(L * at.x - at.gradient + pull, L + kappa)
        proved = oracle.profile.has_global_L and oracle.profile.L_mean <= L
        if proved or lies_under_parabola(at, oracle.evaluate(x), L):
            return x, L
        L *= 2.0


@dataclass(frozen=True, kw_only=True)
class ISTA(InnerMethod):
    """Proximal gradient descent.

    `step` fixes the step. Otherwise it is 1/L, and `backtracking` says whether L adapts: by
    default it does when ISTA runs alone or the loss has no bound on its curvature.
    """

    step: float | None = None
    backtracking: bool | None = None

    label = "ista"
    source = "Beck and Teboulle, A Fast Iterative Shrinkage-Thresholding Algorithm"

    def __post_init__(self) -> None:
        self._require_positive("step")
        self._require_one_of("backtracking", None, False, *([] if self.step else [True]))

    def smoothness(self, profile: Profile) -> Constant:
        if self.step is not None:
            return Constant(1.0 / self.step, "1/step, as given")
        return super().smoothness(profile)

    def step_cost(self, profile: Profile) -> float:
        return costs.sweep(profile) + costs.vectors(profile, 8)

    def start(self, oracle: Oracle, kappa: float, x: Vector) -> Subproblems:
        adapts = self.backtracking
        if adapts is None:
            adapts = self.step is None and (kappa == 0.0 or not oracle.profile.has_global_L)
        return _Steps(oracle, kappa, self.smoothness(oracle.profile).value, adapts)


class _Steps(Subproblems):
    def __init__(self, oracle: Oracle, kappa: float, L: float, adapts: bool) -> None:
        super().__init__(oracle, kappa)
        self._L, self._adapts = L, adapts
        self._least_L = 1e-12 * L

    def warm_start(self, centre: Vector, guess: Vector) -> Vector:
        return guess if self.oracle.regulariser.is_smooth else self.improve(centre, guess)

    def improve(self, centre: Vector, start: Vector) -> Vector:
        oracle, kappa = self.oracle, self.kappa
        at = oracle.evaluate(start)
        if not self._adapts:
            return oracle.prox(self._L * start - at.gradient + kappa * centre, self._L + kappa)
        if not at.is_finite:
            return start.copy()  # the outer scheme sees the overflow, and steps back
        trial = max(RELAXATION * self._L, self._least_L)
        x, self._L = backtrack(oracle, at, trial, kappa * centre, kappa)
        return x

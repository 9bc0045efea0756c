"""SAGA and SAG, which remember the last slope of every row."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods import costs
from qmodel.methods.inner.base import Subproblems
from qmodel.methods.inner.gradient_steps import GradientSteps
from qmodel.methods.inner.incremental import Incremental
from qmodel.methods.method import needs_smooth
from qmodel.methods.oracle import Oracle
from qmodel.methods.profile import Profile


@dataclass(frozen=True, kw_only=True)
class AveragedGradient(Incremental):
    step: float | None = None

    unbiased: ClassVar[bool]
    step_times_L: ClassVar[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("step")

    def step_cost(self, profile: Profile) -> float:
        return 1.15 * costs.epoch(profile, lazy=True)

    def steps_per_digit(self, profile: Profile, mu: float, kappa: float = 0.0) -> float:
        return super().steps_per_digit(profile, mu, kappa) / self.step_times_L

    def start(self, oracle: Oracle, kappa: float, x: Vector) -> Subproblems:
        return _Epochs(oracle, kappa, self, x)


class SAGA(AveragedGradient):
    """SAGA. `step` is 1/(3L) unless given."""

    label = "saga"
    source = "Defazio, Bach and Lacoste-Julien, SAGA"
    unbiased = True
    step_times_L = 1.0 / 3.0


class SAG(AveragedGradient):
    """The stochastic average gradient, for smooth problems. `step` is 1/(2L) unless given."""

    label = "sag"
    source = (
        "Schmidt, Le Roux and Bach, Minimizing Finite Sums with the Stochastic Average Gradient"
    )
    unbiased = False
    step_times_L = 0.5  # at 1/L it diverges on least squares

    def inner_obstacle(self, profile: Profile) -> str | None:
        return needs_smooth(profile) or super().inner_obstacle(profile)

    def steps_per_digit(self, profile: Profile, mu: float, kappa: float = 0.0) -> float:
        return 8.0 * super().steps_per_digit(profile, mu, kappa)  # its rate is at best 1/(8n)

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        return () if self.step else ("SAG's step is 1/(2L), where its theorem has 1/(16L)",)


class _Epochs(Subproblems):
    def __init__(self, oracle: Oracle, kappa: float, method: AveragedGradient, x: Vector) -> None:
        super().__init__(oracle, kappa)
        self._sampler = method.sampler(oracle)
        boost = self._sampler.inverse_chances if method.unbiased else np.ones(1)
        self._steps = GradientSteps(oracle, kappa, boost, remember=True)
        L = method.smoothness(oracle.profile).value
        self._eta = method.step or method.step_times_L * self._steps.batch_gain(L) / L
        self._memory, self._mean = np.zeros(oracle.slope_count), np.zeros(oracle.p)
        if x.any():  # an empty memory would throw a good start away
            point = oracle.evaluate(x)
            self.restore((point.slopes, point.gradient))

    def improve(self, centre: Vector, start: Vector) -> Vector:
        order = self._sampler.epoch()
        return self._steps.epoch(order, self._eta, centre, start, self._memory, self._mean)

    def save(self) -> tuple[Vector, Vector]:
        return self._memory.copy(), self._mean.copy()

    def restore(self, saved: tuple[Vector, Vector]) -> None:
        self._memory[:], self._mean[:] = saved

"""Proximal stochastic gradient descent."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.inner.gradient_steps import GradientSteps
from qmodel.methods.inner.incremental import Sampler
from qmodel.methods.method import Constant, Method, needs_rows
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.profile import Profile


@dataclass(frozen=True, kw_only=True)
class SGD(Method):
    """SGD, whose step in epoch k is `step`/k, with `step` = 1/L unless given.

    Its error falls like 1/k, so it is not expected to reach a tight tolerance.
    """

    step: float | None = None

    label = "sgd"
    source = "Robbins and Monro, A Stochastic Approximation Method"
    default_passes = 1000.0

    def __post_init__(self) -> None:
        self._require_positive("step")

    def obstacle(self, profile: Profile) -> str | None:
        return needs_rows(profile)

    def smoothness(self, profile: Profile) -> Constant:
        return Constant(profile.L_max, "the largest over the rows")

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        sampler = Sampler(oracle, uniform_share=1.0, shuffled=True)
        steps = GradientSteps(oracle, 0.0, sampler.inverse_chances, remember=False)
        L = oracle.profile.L_max
        first_step = self.step or steps.batch_gain(L) / L
        no_memory, no_mean = np.zeros(oracle.n), np.zeros(oracle.p)
        for k in itertools.count(1):
            x = steps.epoch(sampler.epoch(), first_step / k, x, x, no_memory, no_mean)
            yield Iterate(x)

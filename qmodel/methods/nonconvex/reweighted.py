"""ISQA for MCP and SCAD: coordinate sweeps on Newton's model, reweighting ℓ1 after each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qmodel.functions.concave import Rebate
from qmodel.kernels import Indices, Vector
from qmodel.methods.isqa.compact import compactly
from qmodel.methods.isqa.isqa import ISQA
from qmodel.methods.isqa.model import Model
from qmodel.methods.isqa.momentum import Momentum
from qmodel.methods.isqa.newton import NewtonMetric
from qmodel.methods.isqa.steps import backtracking
from qmodel.methods.line_search import change_in_value
from qmodel.methods.oracle import Iterate, Oracle, Point
from qmodel.methods.profile import Profile

FEWEST_NEWCOMERS = 10
MOST_SWEEPS = 300


@dataclass(frozen=True)
class Reweighted(ISQA):
    """A step that does not descend is replaced by ISQA's own, which has the guarantee."""

    def added_steps(self) -> tuple[str, ...]:
        return ("working set", "reweighted ℓ1")

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        return ("coefficients enter a few at a time, the worst violators first",)

    def iterates(self, oracle: Any, x: Vector) -> Iterator[Iterate]:
        models, point = NewtonMetric().start(oracle), oracle.evaluate(x)
        while True:
            chosen, is_complete = _working_set(oracle, point)
            if not chosen.size:
                return
            model = models.at(point, chosen)
            accuracy = 1e-4 if is_complete and oracle.loss.quadratic else 0.03
            sweeps = partial(_sweeps, rebate=oracle.rebate.among(chosen), accuracy=accuracy)
            step: Any = oracle.evaluate(compactly(sweeps, model)), 1.0
            if not change_in_value(oracle, point, step[0]) < 0.0:
                model = Model(oracle, point, model.H, model.shift)
                step = backtracking(model, partial(self._solve, 0), self.beta, self.gamma)
            if step is None:
                if models.improve():
                    continue
                return
            models.learn(point, *step)
            point = step[0]
            yield Iterate(point.x)


def _working_set(oracle: Oracle, point: Point) -> tuple[Indices, bool]:
    """Slow growth is like forward selection, and ends at better local minima than a rush."""
    r = oracle.regulariser
    chosen = r.is_loose(point.x)
    violation = np.abs(r.least_subgradient(point.x, point.gradient))
    violators = np.flatnonzero((violation > 0.0) & ~chosen)
    room = max(FEWEST_NEWCOMERS, int(chosen.sum()))
    if violators.size > room:
        gains = violation[violators] ** 2 / (oracle.profile.column_smoothness + r.ridge)[violators]
        violators = violators[np.argpartition(gains, -room)[-room:]]
    chosen[violators] = True
    return np.flatnonzero(chosen), not violators.size


def _sweeps(model: Model, rebate: Rebate, accuracy: float) -> Vector:
    """With momentum between them. Spoils the model."""
    z, chosen = model.point.x.copy(), model.H.chosen
    sweeper = model.H.sweeper(model, z)
    momentum, most = Momentum(model, z, sweeper), 0.0
    fixed_pull = model.pull[chosen] - rebate.gradient(z[chosen])
    for _ in range(MOST_SWEEPS):
        momentum.push()
        model.pull[chosen] = fixed_pull + rebate.gradient(z[chosen])
        progress = sweeper.run(1)
        most = max(most, progress)
        if progress <= accuracy**2 * most:
            break
    return z

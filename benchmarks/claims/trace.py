"""One run of a method, and how two runs are compared."""

import math
import time
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import qmodel as qm
from qmodel import solving
from qmodel.methods.inner.incremental import Sampler
from qmodel.methods.meter import LimitReached
from qmodel.methods.method import Method

TARGET = 1e-8  # the relative error at which runs are compared


@dataclass(frozen=True)
class Limits:
    error: float = TARGET
    passes: float = 300.0
    iterations: float = math.inf
    epochs: float = 150.0


@dataclass
class Trace:
    """The relative error at the start and after each outer iteration, with the work so far."""

    errors: list[float] = field(default_factory=list)
    passes: list[float] = field(default_factory=list)
    epochs: list[float] = field(default_factory=list)  # stochastic steps, divided by n
    seconds: list[float] = field(default_factory=list)
    unit_steps: list[float] = field(default_factory=list)

    @property
    def iterations(self) -> list[float]:
        return list(range(len(self.errors)))

    @property
    def least_error(self) -> float:
        return min(self.errors)

    def work(self, unit: str, error: float = TARGET) -> float:
        """How many passes, epochs, iterations or seconds it took to reach the error, or inf."""
        pairs = zip(getattr(self, unit), self.errors, strict=True)
        return next((work for work, reached in pairs if reached <= error), math.inf)

    def cell(self, unit: str = "passes", error: float = TARGET) -> str:
        """The work, or in brackets the least error of a run that fell short."""
        work = self.work(unit, error)
        if work == math.inf:
            return f"({self.least_error:.0e})".replace("e-0", "e-").replace("e+00", "")
        return f"{work:.2f}" if unit == "seconds" else f"{work:.0f}"


def speed_up(run: Trace, rival: Trace, unit: str = "passes") -> float:
    """The rival's work over the run's, at the least error that both reached, down to TARGET."""
    error = max(run.least_error, rival.least_error, TARGET)
    if run.work(unit, error) == 0.0:  # one of them never got below the start
        return math.inf if run.least_error < rival.least_error else 0.0
    return rival.work(unit, error) / run.work(unit, error)


def measure(problem: qm.Problem, method: Method, optimum: float, limits: Limits) -> Trace:
    """Steps the method directly: the optimum is known, and certificates would blur the times."""
    form, trace = problem._recipe.bind(), Trace()
    counting = mock.patch.object(Sampler, "epoch", autospec=True, side_effect=Sampler.epoch)
    with solving.analysed(form) as oracle, counting as epochs:
        meter = oracle.meter
        meter.reset(limits.passes)
        iterates, x, seconds = method.iterates(oracle, oracle.origin), oracle.origin, 0.0
        while True:
            began = time.perf_counter()
            with meter.paused():
                value = oracle.evaluate(x, gradient=False).value + form.constant
            seconds += time.perf_counter() - began
            if not np.isfinite(value):
                return trace
            trace.errors.append((value - optimum) / abs(optimum))
            trace.passes.append(meter.passes)
            trace.epochs.append(epochs.call_count)
            trace.seconds.append(seconds)
            trace.unit_steps.append(meter.events["unit steps"])
            spent = len(trace.errors) > limits.iterations or epochs.call_count >= limits.epochs
            if spent or trace.errors[-1] <= limits.error:
                return trace
            began = time.perf_counter()
            try:
                x = next(iterates).x
            except (LimitReached, StopIteration):
                return trace
            seconds += time.perf_counter() - began

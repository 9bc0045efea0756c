"""A whole solve: the method, what takes over from it, and the judge that suits the problem."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from qmodel.kernels import Vector
from qmodel.methods.driver import Driver, Outcome, Progress, Stage
from qmodel.methods.judge import Judge
from qmodel.methods.method import Method
from qmodel.methods.multipliers import KinkJudge, multiplier_iterates
from qmodel.methods.oracle import Iterate, Oracle


@dataclass(frozen=True)
class Fallback:
    """Takes over when the first method stalls, or has used `after` passes."""

    method: Method
    after: float = math.inf
    lasts: float = math.inf


@dataclass(frozen=True)
class Course:
    method: Method
    fallback: Fallback | None = None
    has_kinks: bool = False

    @property
    def methods(self) -> list[Method]:
        return [self.method, self.fallback.method] if self.fallback else [self.method]

    def run(
        self,
        oracle: Any,
        tol: float,
        constant: float,
        report: Callable[[Progress], bool] = lambda _: False,
        start: Vector | None = None,
        slopes: Vector | None = None,
        has_moved: bool = False,
    ) -> Outcome:
        """See `Driver.run` about the last three."""
        if slopes is not None and slopes.size != oracle.slope_count:
            slopes = None
        if self.has_kinks:
            if slopes is not None:
                oracle.resume(slopes)
            stages: list[Stage] = [partial(multiplier_iterates, self.method, oracle)]
            return Driver(KinkJudge(oracle, tol, constant), report).run(stages, start, slopes)
        budgets = [self.fallback.after, self.fallback.lasts] if self.fallback else [math.inf]
        stages = [
            partial(_within, *pair, oracle) for pair in zip(self.methods, budgets, strict=True)
        ]
        return Driver(Judge(oracle, tol, constant), report).run(stages, start, slopes, has_moved)


def _within(method: Method, passes: float, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
    last = oracle.meter.passes + passes
    for iterate in method.iterates(oracle, x):
        yield iterate
        if oracle.meter.passes > last:
            return

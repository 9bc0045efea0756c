"""From a composite form to an answer: build the oracle, choose, and drive the method."""

import contextlib
import math
import numbers
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from qmodel.backends import threads
from qmodel.backends.linear_model import LinearModelOracle
from qmodel.backends.stacking import single_block
from qmodel.compiler.choose import choose
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.plan import Plan
from qmodel.errors import SolverError
from qmodel.kernels import Vector
from qmodel.methods.driver import Driver, Progress
from qmodel.methods.meter import Meter
from qmodel.methods.runaway import Runaway
from qmodel.report.progress import ProgressDisplay
from qmodel.results import Record, SolverStats


@dataclass(frozen=True)
class Settings:
    tol: float = 1e-8
    max_passes: float | None = None
    time_limit: float | None = None
    seed: int | None = 0
    verbose: bool = False
    callback: Callable[[Record], object] | None = None

    def __post_init__(self) -> None:
        for name in ("tol", "max_passes", "time_limit"):
            value = getattr(self, name)
            is_amount = isinstance(value, numbers.Real) and float(value) >= 0
            if not is_amount and (value is not None or name == "tol"):
                raise SolverError(f"{name} must be a number that is not negative, not {value!r}.")
        if self.seed is not None and not (
            isinstance(self.seed, numbers.Integral) and self.seed >= 0
        ):
            raise SolverError(f"seed must be a whole number such as 0 or 7, not {self.seed!r}.")
        if self.callback is not None and not callable(self.callback):
            raise SolverError(f"callback must be a function of one record, not {self.callback!r}.")


@dataclass(frozen=True, eq=False)
class Answer:
    status: str
    value: float
    x: Vector | None  # None if there is no point to give
    stats: SolverStats
    plan: Plan | None = None
    slopes: Vector | None = None
    warning: str | None = None


@contextlib.contextmanager
def analysed(form: CompositeForm) -> Iterator[LinearModelOracle]:
    with threads.one_blas_thread.held(), np.errstate(all="ignore"):
        block = single_block(form.blocks, form.regulariser.ridge.size)
        yield LinearModelOracle(block, form.regulariser)


def solve(
    form: CompositeForm,
    solver: object,
    settings: Settings,
    began: float,
    start: Vector | None = None,
    slopes: Vector | None = None,
) -> Answer:
    """`start` and `slopes` are the primal and dual points of an earlier solve."""
    if form.infeasible:
        stats = SolverStats("none", None, None, 0.0, 0, time.perf_counter() - began, 0.0, [], {})
        why = f"No point meets the constraints: {form.infeasible.rstrip('.')}."
        return Answer("infeasible", form.sign * math.inf, None, stats, warning=why)
    with analysed(form) as oracle:
        plan = choose(oracle.profile, solver)
        method, ready = plan._method, time.perf_counter()
        has_limit = settings.max_passes is not None or settings.time_limit is not None
        passes = math.inf if has_limit else method.default_passes
        oracle.meter = Meter(
            passes if settings.max_passes is None else settings.max_passes,
            math.inf if settings.time_limit is None else ready + settings.time_limit,
            has_limit,
        )
        oracle.rng = np.random.default_rng(settings.seed)
        display, history = ProgressDisplay(plan.solver_name, settings.tol, settings.verbose), []

        def report(progress: Progress) -> bool:
            value = form.sign * (progress.value + form.constant)
            history.append(Record(progress.passes, progress.seconds, value, progress.gap))
            display.show(history[-1])
            return bool(settings.callback and settings.callback(history[-1]))

        usable = slopes if slopes is not None and slopes.size == oracle.n else None
        with contextlib.closing(display):
            driver = Driver(oracle, settings.tol, form.constant, report)
            outcome = driver.run(partial(method.iterates, oracle), start, usable)
    no_bound = outcome.runaway is Runaway.UNBOUNDED
    value = form.sign * (-math.inf if no_bound else outcome.value + form.constant)
    stats = SolverStats(
        solver_name=plan.solver_name,
        gap=None if no_bound else outcome.gap,
        residual=outcome.residual,
        passes=oracle.meter.passes,
        num_iters=len(history),
        setup_time=ready - began,
        solve_time=time.perf_counter() - ready,
        history=history,
        extra_stats=dict(oracle.meter.events),
    )
    warning = _warning(outcome.status, outcome.reason, value, stats)
    x = None if no_bound else outcome.x
    return Answer(outcome.status, value, x, stats, plan, outcome.slopes, warning)


def _warning(status: str, reason: str, value: float, stats: SolverStats) -> str | None:
    if status in ("optimal", "unbounded"):
        return reason or None
    if stats.gap is None:
        reached = f"its optimality residual is {stats.residual:.2g}"
    else:
        reached = f"its value {value:.8g} is proved within {stats.gap:.2g} of the optimum"
    return f"{stats.solver_name} ended {status} as {reason}. The best point is kept, and {reached}."

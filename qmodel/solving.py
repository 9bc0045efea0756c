"""From a composite form to an answer: build the oracle, choose, and drive the method."""

import contextlib
import math
import numbers
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from qmodel.backends import threads
from qmodel.backends.oracles import oracle_for
from qmodel.compiler.choose import choose
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.plan import Plan
from qmodel.errors import ModelError, SolverError
from qmodel.kernels import Vector
from qmodel.methods.course import Course
from qmodel.methods.driver import INTERRUPTED, Progress
from qmodel.methods.oracle import Point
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
    checkpoint: str | os.PathLike[str] | None = None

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
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise SolverError(f"checkpoint must be the path of a file, not {self.checkpoint!r}.")


@dataclass(frozen=True, eq=False)
class Answer:
    status: str
    value: float
    x: Vector | None  # None if there is no point to give
    stats: SolverStats
    plan: Plan | None = None
    slopes: Vector | None = None
    warning: str | None = None
    dual: Callable[[], tuple[Vector, Vector]] | None = None  # gives θ and Aᵀθ
    point: Point | None = None
    was_interrupted: bool = False


@contextlib.contextmanager
def analysed(form: CompositeForm, previous: Any = None) -> Iterator[Any]:
    """The form's oracle, with its profile. See `oracle_for` about `previous`."""
    if not form.regulariser.ridge.size:
        raise ModelError("The model has no variable. Use one in the objective or a constraint.")
    with threads.one_blas_thread.held(), np.errstate(all="ignore"):
        if not form.is_convex:
            from qmodel.backends.nonconvex.oracles import nonconvex_oracle_for

            yield nonconvex_oracle_for(form)
        elif form.blocks and hasattr(form.blocks[0].matrix, "oracle"):  # its rows are in parts
            yield form.blocks[0].matrix.oracle(form.blocks[0], form.regulariser)
        else:
            yield oracle_for(form, previous)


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
        return solve_with(oracle, form, plan_for(oracle, solver), settings, began, start, slopes)


def plan_for(oracle: Any, solver: object) -> Plan:
    if not getattr(oracle, "is_convex", True):
        from qmodel.compiler.nonconvex_choice import choose_nonconvex

        return choose_nonconvex(oracle, solver)
    return choose(oracle.profile, solver, has_kinks=hasattr(oracle, "multipliers"))


def solve_with(
    oracle: Any,
    form: CompositeForm,
    plan: Plan,
    settings: Settings,
    began: float,
    start: Vector | None = None,
    slopes: Vector | None = None,
    has_moved: bool = False,
) -> Answer:
    checkpoint = None
    if settings.checkpoint is not None:
        from qmodel.checkpoint import Checkpoint

        checkpoint = Checkpoint(settings.checkpoint, form, oracle)
        if checkpoint.start is not None:
            start, slopes = checkpoint.start, None
    ready, meter = time.perf_counter(), oracle.meter
    meter.reset(settings.max_passes, settings.time_limit, plan._method.default_passes)
    oracle.rng.bit_generator.state = (
        _seeded(settings.seed) if settings.seed is not None else np.random.PCG64().state
    )
    display, history = ProgressDisplay(plan.solver_name, settings.tol, settings.verbose), []

    def report(progress: Progress) -> bool:
        value = form.sign * (progress.value + form.constant)
        history.append(Record(progress.passes, progress.seconds, value, progress.gap))
        display.show(history[-1])
        if checkpoint:
            checkpoint.save_if_due(progress.best)
        return bool(settings.callback and settings.callback(history[-1]))

    with contextlib.closing(display):
        course = _course_for(form)(plan._method, plan._fallback, plan._has_kinks)
        outcome = course.run(oracle, settings.tol, form.constant, report, start, slopes, has_moved)
    point = outcome.point
    if checkpoint and point is not None:
        checkpoint.save(point.x)
    no_point = math.inf if outcome.status == "infeasible" else -math.inf
    value = form.sign * (no_point if point is None else point.value + form.constant)
    stats = SolverStats(
        solver_name=course.methods[outcome.stage].name,
        gap=outcome.gap,
        residual=outcome.residual,
        passes=meter.passes,
        num_iters=len(history),
        setup_time=ready - began,
        solve_time=time.perf_counter() - ready,
        history=history,
        extra_stats={**meter.events, **({"switches of method": 1} if outcome.stage else {})},
    )
    warning = _warning(outcome.status, outcome.reason, value, stats)
    x = None if point is None else point.x + 0.0  # turns −0.0 into 0.0
    gradient = partial(_gradient, oracle, point, outcome.slopes) if point is not None else None
    rest = outcome.slopes, warning, gradient, point, outcome.reason == INTERRUPTED
    return Answer(outcome.status, value, x, stats, plan, *rest)


@lru_cache(maxsize=8)
def _seeded(seed: int) -> Any:
    """Seeding takes a tenth of the time of a small solve."""
    return np.random.PCG64(seed).state


def _course_for(form: CompositeForm) -> type[Course]:
    if form.is_convex:
        return Course
    from qmodel.methods.nonconvex.course import StationaryCourse

    return StationaryCourse


def _gradient(oracle: Any, point: Point, proof: Vector | None) -> tuple[Vector, Vector]:
    """The dual point that proved the gap is nearer the optimal one than the slopes at x."""
    slopes = point.slopes if proof is None else proof
    return slopes, oracle.correlate(slopes)


def _warning(status: str, reason: str, value: float, stats: SolverStats) -> str | None:
    if status in ("optimal", "stationary", "unbounded", "infeasible"):
        return reason or None
    if stats.gap is None:
        reached = f"its optimality residual is {stats.residual:.2g}"
    else:
        reached = f"its value {value:.8g} is proved within {stats.gap:.2g} of the optimum"
    return f"{stats.solver_name} ended {status} as {reason}. The best point is kept, and {reached}."

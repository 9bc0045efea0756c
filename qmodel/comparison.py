"""Race solvers on one problem, or one outer scheme over a range of κ."""

import contextlib
import copy
import math
import numbers
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from qmodel.compiler.plan import Plan
from qmodel.errors import QModelWarning, SolverError
from qmodel.methods import costs
from qmodel.methods.catalogue import method_for
from qmodel.methods.method import Method
from qmodel.methods.outer.base import OuterScheme
from qmodel.modeling import Maximize
from qmodel.problem import Problem
from qmodel.report.race import Comparison, KappaSweep
from qmodel.report.run import Run, Yardstick
from qmodel.solving import Settings

Solver = str | Method | None

USUAL_SOLVERS = (None, "ista", "fista", "svrg", "catalyst-svrg", "qning-svrg")
USUAL_FACTORS = (0.01, 0.1, 1.0, 10.0, 100.0)
USUAL_PASSES = 1000.0  # a race has slow runners, and should not wait for them
MOST_ATTEMPTS = 3  # at a run in which nothing is compiled


def compare(
    problem: Problem,
    solvers: Solver | Iterable[Solver] | Mapping[str, Solver] = None,
    *,
    tol: float = 1e-8,
    max_passes: float | None = USUAL_PASSES,
    time_limit: float | None = None,
    seed: int | None = 0,
) -> Comparison:
    """Run each solver from a cold start, leaving the problem as it was.

    `solvers` lists names, method objects and None (the automatic choice), or maps labels to them.
    The limits hold for each solver by itself. Compilation is not timed.
    """
    entrants = _entrants(solvers)
    with _track(problem, tol, max_passes, time_limit, seed) as track:
        runs = _told_apart([track.run(method, label) for label, method in entrants])
        return Comparison(runs, track.yardstick(runs), tol)


def sweep_kappa(
    problem: Problem,
    solver: str | Method = "catalyst-svrg",
    factors: Iterable[float] = USUAL_FACTORS,
    *,
    tol: float = 1e-8,
    max_passes: float | None = USUAL_PASSES,
    time_limit: float | None = None,
    seed: int | None = 0,
) -> KappaSweep:
    """As `compare`, for Catalyst or QNing with κ at each of `factors` times the theory's value."""
    scheme = scheme_for(solver)
    factors = list(factors) if isinstance(factors, Iterable) else []
    if not factors or not all(isinstance(f, numbers.Real) and 0 < f < math.inf for f in factors):
        raise SolverError("factors must be a list of positive numbers, such as [0.1, 1, 10].")
    with _track(problem, tol, max_passes, time_limit, seed) as track:
        plan = track.problem.plan(scheme)
        if plan.kappa is None:
            raise SolverError(
                f"The theory has no κ to sweep around: {plan._substitution}. "
                f"Weaken the ridge, or sweep 'qning-{plan.inner}'."
            )
        runs = tuple(
            track.run(replace(scheme, kappa=f * plan.kappa), f"{scheme.name}, κ × {f:g}")
            for f in dict.fromkeys(factors)
        )
        return KappaSweep(runs, track.yardstick(runs), tol, plan.kappa)


def scheme_for(solver: object) -> OuterScheme:
    """The outer scheme of this name, with the theory's κ."""
    method = method_for(solver)
    if not isinstance(method, OuterScheme):
        raise SolverError(
            f"{method.name} has no κ to sweep. Name a scheme such as 'catalyst-svrg' or "
            "'qning-svrg'."
        )
    return replace(method, kappa=None)


def _entrants(solvers: Any) -> list[tuple[str | None, Method | None]]:
    if solvers is None:
        solvers = USUAL_SOLVERS
    elif isinstance(solvers, str) or not isinstance(solvers, Iterable):
        solvers = [solvers]
    pairs = solvers.items() if isinstance(solvers, Mapping) else [(None, s) for s in solvers]
    if not pairs:
        raise SolverError("There is no solver to compare. Name some, such as ['fista', 'saga'].")
    return [
        (None if label is None else str(label), None if solver is None else method_for(solver))
        for label, solver in pairs
    ]


def _told_apart(runs: list[Run]) -> tuple[Run, ...]:
    total, seen, numbered = Counter(run.label for run in runs), Counter[str](), []
    for run in runs:
        seen[run.label] += 1
        suffix = f" #{seen[run.label]}" if total[run.label] > 1 else ""
        numbered.append(replace(run, label=run.label + suffix))
    return tuple(numbered)


@contextlib.contextmanager
def _track(
    problem: Problem,
    tol: float,
    max_passes: float | None,
    time_limit: float | None,
    seed: int | None,
) -> Iterator["_Track"]:
    if not isinstance(problem, Problem):
        raise SolverError(f"Solvers are compared on a Problem, not on a {type(problem).__name__}.")
    options: dict[str, Any] = {"max_passes": max_passes, "time_limit": time_limit, "seed": seed}
    Settings(tol, **options)  # a bad option is an error, not every solver's refusal
    if problem._was_nonconvex:
        problem._form(nonconvex=False)  # refuses it: there is no optimum to measure against
    problem.plan()  # and so is a bad model; any warning about its data is given here, once
    values = [(variable, copy.copy(variable.value)) for variable in problem.variables()]
    duals = [(constraint, constraint.dual_value) for constraint in problem.constraints]
    try:
        yield _Track(copy.copy(problem), {"tol": tol, **options})
    finally:
        for variable, value in values:
            variable._store(value)
        for constraint, dual in duals:
            constraint.dual_value = dual


class _Track:
    """Solves on a shallow copy of the problem, which has its own status but the same variables."""

    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        self.problem, self._options = problem, options
        self._last_to_run: Method | None = None

    def run(self, method: Method | None, label: str | None = None) -> Run:
        from numba.core import event

        try:
            with warnings.catch_warnings(action="ignore", category=QModelWarning):
                plan = self.problem.plan(method)
        except SolverError as refusal:
            name = method.name if method else "automatic"
            return Run(name if label is None else label, "refused", reason=str(refusal))
        self._last_to_run = method
        self._solve(method, callback=lambda _: True)  # a rehearsal, which compiles most kernels
        for _ in range(MOST_ATTEMPTS):
            with event.install_recorder("numba:compiler_lock") as compilations:
                run = self._solve(method)
            if not compilations.buffer:
                break
        if label is None:
            label = method.name if method else f"automatic ({plan.solver_name})"
        note = plan._substitution and f"{plan.solver_name} ran alone: {plan._substitution}."
        why_no_rate = _why_no_rate(plan)
        rate = None if why_no_rate else _proved_rate(plan)
        return replace(
            run, label=label, kappa=plan.kappa, rate=rate, note=note, why_no_rate=why_no_rate
        )

    def yardstick(self, runs: tuple[Run, ...]) -> Yardstick:
        sign = -1.0 if isinstance(self.problem.objective, Maximize) else 1.0
        if not any(run.stats for run in runs):
            return Yardstick.of(runs, sign, math.nan)
        if all(run.status in ("user_limit", "refused") for run in runs):
            # Their own bounds are loose, and would flatten every curve.
            runs = (*runs, self._solve(None, tol=1e-10, max_passes=USUAL_PASSES))
        return Yardstick.of(runs, sign, self._solve(self._last_to_run, max_passes=0).value)

    def _solve(self, method: Method | None, **changes: Any) -> Run:
        with warnings.catch_warnings(action="ignore", category=QModelWarning):
            value = self.problem.solve(method, warm_start=False, **{**self._options, **changes})
        # A solve takes Ctrl-C as a limit, but here it must end the whole race.
        if self.problem._was_interrupted:
            raise KeyboardInterrupt
        return Run("", str(self.problem.status), value, self.problem.solver_stats)


def _why_no_rate(plan: Plan) -> str | None:
    """The theorems' linear rates need a smooth loss and μ > 0."""
    if plan._has_kinks:
        return "kinks or constraints"
    if not plan._profile.has_global_L:
        return "no global L"
    return "μ = 0" if plan.mu == 0.0 else None


def _proved_rate(plan: Plan) -> float | None:
    """Of the method's theorem, in e-folds for each pass."""
    profile = copy.copy(plan._profile)
    profile.L_full_estimate = profile.L_full  # a rough L is good enough only for choosing
    forecast = plan._method.forecast(profile)
    return costs.DIGITS / forecast.passes if forecast and forecast.is_theorem else None

"""Solve a CVXPY problem's translation, and put the results where CVXPY keeps its own."""

from dataclasses import fields
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from qmodel.cvxpy.translation import Translation
from qmodel.errors import ModelError
from qmodel.problem import Problem

# A CVXPY problem never changes, so a second solve recognises and compiles nothing.
_translations: WeakKeyDictionary[Any, Translation] = WeakKeyDictionary()


def translate(problem: Any) -> Problem:
    """The same problem in qmodel, for `explain`, `path` and the rest.

    It shares the data, and has variables and parameters of its own with the same names and values.
    """
    if not isinstance(problem, cp.Problem):
        raise ModelError(f"translate takes a CVXPY Problem, not a {type(problem).__name__}.")
    translation = Translation(problem)
    translation.read_values()
    return translation.problem


def solve(problem: Any, *arguments: Any, **options: Any) -> float:
    """The arguments are those of qmodel's `Problem.solve`."""
    if problem not in _translations:
        _translations[problem] = Translation(problem)
    translation = _translations[problem]
    translation.read_values()
    ours = translation.problem
    ours.solve(*arguments, **options)

    stats = ours.solver_stats
    assert stats is not None
    facts = {field.name: getattr(stats, field.name) for field in fields(stats)}
    shared = {key: facts.pop(key) for key in ("solve_time", "setup_time", "num_iters")}
    counts, name = facts.pop("extra_stats"), facts.pop("solver_name")
    extra = {**counts, **facts}
    points = {theirs.id: variable.value for theirs, variable in translation.variables}
    pairs = zip(problem.constraints, ours.constraints, strict=True)
    duals = {theirs.id: constraint.dual_value for theirs, constraint in pairs}
    problem.unpack(Solution(ours.status, ours.value, points, duals, shared))
    problem._solver_stats = SolverStats(name, extra_stats=extra, **shared)
    return problem.value

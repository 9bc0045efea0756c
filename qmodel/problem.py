"""The front of the pipeline: a model, and all that can be asked of it."""

import os
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qmodel import solving
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.plan import Plan
from qmodel.compiler.recognise import Recipe, recognise
from qmodel.errors import ModelError, QModelWarning, SolverError
from qmodel.kernels import Vector
from qmodel.methods.catalogue import method_for
from qmodel.methods.method import Method
from qmodel.modeling import Constraint, Parameter, Variable
from qmodel.modeling.objectives import Objective
from qmodel.parted import Parted
from qmodel.results import Record, SolverStats

if TYPE_CHECKING:
    from qmodel.paths import Path
    from qmodel.report.explanation import Explanation


class Problem:
    """An objective under constraints. `solve` sets `status`, `value` and `solver_stats`."""

    def __init__(
        self, objective: Objective, constraints: Iterable[Constraint] | None = None
    ) -> None:
        if not isinstance(objective, Objective):
            raise ModelError("A problem's objective must be Minimize(...) or Maximize(...).")
        if not isinstance(constraints, Iterable | None):
            raise ModelError("A problem's constraints must be in a list, such as [w >= 0].")
        self._objective, self._constraints = objective, tuple(constraints or ())
        for constraint in self._constraints:
            if not isinstance(constraint, Constraint):
                raise ModelError(
                    f"A constraint compares expressions with <=, >= or ==, but one is of type "
                    f"{type(constraint).__name__}."
                )
        self.status: str | None = None
        self.value: float | None = None
        self.solver_stats: SolverStats | None = None
        self._slopes: Vector | None = None
        self._was_interrupted = False
        self._was_nonconvex = False  # at the last solve, which `plan` and `explain` then follow

    @property
    def objective(self) -> Objective:
        return self._objective

    @property
    def constraints(self) -> list[Constraint]:
        return list(self._constraints)

    def variables(self) -> list[Variable]:
        return _distinct(part.variables() for part in (self._objective, *self._constraints))

    def parameters(self) -> list[Parameter]:
        return _distinct(part.parameters() for part in (self._objective, *self._constraints))

    @cached_property
    def var_dict(self) -> dict[str, Variable]:
        return {variable.name(): variable for variable in self.variables()}

    @cached_property
    def param_dict(self) -> dict[str, Parameter]:
        return {parameter.name(): parameter for parameter in self.parameters()}

    @cached_property
    def _recipe(self) -> Recipe:
        recipe = recognise(self._objective, self._constraints)
        if any(isinstance(leaf.value, Parted) for leaf in recipe.inputs.values()):
            from qmodel.backends.parts.recipe import PartedRecipe

            return PartedRecipe(self._objective, self._constraints)
        return recipe

    @cached_property
    def _nonconvex_recipe(self) -> Any:
        from qmodel.compiler.recognise.nonconvex.recipe import NonconvexRecipe

        return NonconvexRecipe(self._objective, self._constraints)

    def _form(self, nonconvex: bool) -> CompositeForm:
        """The convex form if there is one."""
        if not isinstance(nonconvex, bool | np.bool_):
            raise SolverError(f"nonconvex must be True or False, not {nonconvex!r}.")
        try:
            return self._recipe.bind()
        except ModelError as error:
            refusal = error
        if is_in_parts(self):
            only = " On data in parts, only convex models can be solved." if nonconvex else ""
            raise ModelError(f"{refusal}{only}") from None
        try:
            form = self._nonconvex_recipe.bind()
        except ModelError:
            if nonconvex:
                raise
            raise refusal from None
        if nonconvex:
            return form
        raise ModelError(
            f"{refusal} To look for a stationary point, solve with nonconvex=True "
            "(--nonconvex on the command line). Paths, comparisons and emitted code need convexity."
        )

    def _require_memory(self, what: str) -> None:
        if is_in_parts(self):
            raise ModelError(
                f"{what} needs the data in memory, and these are in parts. Use a sample of the "
                "rows, or call solve, which starts from the last solution when a parameter changes."
            )

    def solve(
        self,
        solver: str | Method | None = None,
        *,
        tol: float = 1e-8,
        max_passes: float | None = None,
        time_limit: float | None = None,
        warm_start: bool = True,
        seed: int | None = 0,
        verbose: bool = False,
        callback: Callable[[Record], object] | None = None,
        nonconvex: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        **unknown: Any,
    ) -> float:
        """Return the optimal value and set each variable's `value`.

        The solve is `optimal` once the proved gap is at most `tol`·|value|. With no solver named,
        qmodel chooses. `callback` gets each record of the history, and returns True to stop.
        The best point is kept in the file `checkpoint`, and a solve resumes from it if it exists.
        With `nonconvex`, a model that cannot be shown convex is solved to a `stationary` point.
        """
        began = time.perf_counter()
        if unknown:
            raise SolverError(
                f"solve has no option {', '.join(unknown)}. Its options are solver, tol, "
                "max_passes, time_limit, warm_start, seed, verbose, callback, nonconvex and "
                "checkpoint."
            )
        method = None if solver is None else method_for(solver)
        settings = solving.Settings(
            tol, max_passes, time_limit, seed, verbose, callback, checkpoint
        )
        form = self._form(nonconvex)
        self._was_nonconvex = not form.is_convex
        start = _current_point(form) if warm_start else None
        slopes = None if start is None else self._slopes
        answer = solving.solve(form, method, settings, began, start, slopes)
        for slot in form.slots:
            values = None if answer.x is None else answer.x[slot.indices]
            slot.variable._store(
                None if values is None else values.reshape(slot.variable.shape, order="F")
            )
        self.status, self.value, self.solver_stats = answer.status, answer.value, answer.stats
        self._slopes, self._was_interrupted = answer.slopes, answer.was_interrupted
        self._store_duals(form, answer)
        if answer.warning:
            warnings.warn(answer.warning, QModelWarning, stacklevel=2)
        return answer.value

    def _store_duals(self, form: CompositeForm, answer: solving.Answer) -> None:
        duals: list[Any] = [None] * len(self._constraints)
        if (
            self._constraints
            and form.is_convex
            and answer.dual is not None
            and answer.x is not None
        ):
            from qmodel.compiler.duals import constraint_duals

            slopes, correlation = answer.dual()
            ends = np.cumsum([block.matrix.shape[0] for block in form.blocks], dtype=int)
            by_block = np.split(slopes, ends)[:-1] if isinstance(slopes, np.ndarray) else []
            duals = constraint_duals(self._recipe, form, answer.x, correlation, by_block)
        for constraint, dual in zip(self._constraints, duals, strict=True):
            constraint.dual_value = dual

    def path(
        self,
        parameter: Parameter | str,
        values: Iterable[Any] | None = None,
        *,
        solver: str | Method | None = None,
        tol: float = 1e-8,
        cv: int | Iterable[Any] | None = None,
        count: int | None = None,
        min_ratio: float | None = None,
        max_passes: float | None = None,
        time_limit: float | None = None,
        seed: int | None = 0,
    ) -> "Path":
        """Solve at each of a parameter's `values` in turn, leaving the problem as it was.

        By default `count` (100) values fall geometrically from the smallest that zeroes the
        penalised coefficients to `min_ratio` times it. `cv` is a number of folds, or each row's
        fold. The limits hold for each solve by itself.
        """
        from qmodel.paths.tracing import trace

        self._require_memory("A path or a cross-validation")
        method = None if solver is None else method_for(solver)
        settings = solving.Settings(tol, max_passes, time_limit, seed)
        return trace(
            self._recipe, self._objective, parameter, values, method, settings, cv, count, min_ratio
        )

    def plan(self, solver: str | Method | None = None, *, nonconvex: bool = False) -> Plan:
        """What `solve` would run, with its constants."""
        with solving.analysed(self._feasible_form(nonconvex or self._was_nonconvex)) as oracle:
            return replace(solving.plan_for(oracle, solver), _oracle=oracle)

    def explain(
        self, solver: str | Method | None = None, *, nonconvex: bool = False
    ) -> "Explanation":
        """What was recognised, what was chosen, and why."""
        from qmodel.report.explanation import explain

        model = (self._objective, *self._constraints)
        form = self._feasible_form(nonconvex or self._was_nonconvex)
        with solving.analysed(form) as oracle:
            plan = solving.plan_for(oracle, solver)
            return explain(model, form, oracle, plan, self.solver_stats)

    def summary(self) -> str:
        """The last solve in a few lines, with the largest coefficients by column name."""
        from qmodel.parser.column_names import coefficient_names
        from qmodel.report.outcome import Outcome
        from qmodel.report.summary import summarise

        if self.solver_stats is None:
            raise SolverError("There is nothing to summarise yet. Call solve() first.")
        return summarise(Outcome.of(self, coefficient_names(self._objective.expr)))

    def emit(self, solver: str | Method | None = None) -> str:
        """The source of a module whose `solve(**inputs)` needs only numpy, scipy and numba."""
        from qmodel.emit.module import emit

        self._require_memory("Emitted code")
        model, form = (self._objective, *self._constraints), self._feasible_form()
        return emit(model, self._recipe, form, solver)

    def _feasible_form(self, nonconvex: bool = False) -> CompositeForm:
        form = self._form(nonconvex)
        if form.infeasible:
            raise ModelError(f"No point meets the constraints: {form.infeasible.rstrip('.')}.")
        return form

    def __str__(self) -> str:
        lines = [str(self._objective), *(f"subject to {c}" for c in self._constraints)]
        return "\n".join(lines)

    def _repr_latex_(self) -> str | None:
        from qmodel.modeling.latex import typeset

        return typeset((self._objective, *self._constraints))

    def __repr__(self) -> str:
        return f"Problem({self._objective}, [{', '.join(map(str, self._constraints))}])"


def is_in_parts(problem: Problem) -> bool:
    parts = (problem.objective, *problem.constraints)
    return any(isinstance(leaf.value, Parted) for part in parts for leaf in part.constants())


def _distinct(groups: Iterable[Iterable[Any]]) -> list[Any]:
    return list({id(leaf): leaf for group in groups for leaf in group}.values())


def _current_point(form: CompositeForm) -> Vector | None:
    known = [slot for slot in form.slots if slot.variable.value is not None]
    if not known:
        return None
    x = np.full(form.regulariser.ridge.size, 0.0 if form.is_convex else np.nan)  # NaN is drawn
    for slot in known:
        x[slot.indices] = np.ravel(slot.variable.value, order="F")
    return x

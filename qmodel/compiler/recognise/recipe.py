"""A recognised model: the steps that build its composite form from today's values."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise.assembly.draft import add_l1, add_ridge
from qmodel.compiler.recognise.assembly.finish import finish_form
from qmodel.compiler.recognise.assembly.rows import add_rows
from qmodel.compiler.recognise.assembly.sets import add_bounds
from qmodel.compiler.recognise.constraints import ConstraintSteps, declared_constraints
from qmodel.compiler.recognise.formula import Call, Formula, degree_in, evaluate, tuple_of
from qmodel.compiler.recognise.objective import ObjectiveSteps
from qmodel.compiler.recognise.reader import Reader
from qmodel.compiler.recognise.reuse import Kept
from qmodel.errors import ModelError
from qmodel.modeling import Constant, Constraint, Expression
from qmodel.modeling.objectives import Objective
from qmodel.modeling.tree import leaves

if TYPE_CHECKING:
    from qmodel.compiler.recognise.source import Source


def recognise(
    objective: Objective, constraints: Iterable[Constraint] | None = (), nonconvex: bool = False
) -> "Recipe":
    """Work out a model's structure. No array is read, and parameters may be unset.

    With `nonconvex`, a smooth formula need not be convex, and `Recipe.is_convex` says if it was.
    """
    if not isinstance(objective, Objective):
        raise ModelError("The objective must be Minimize(...) or Maximize(...).")
    if isinstance(constraints, Constraint | Expression):
        raise ModelError("The constraints must be in a list, as in [w >= 0].")
    return Recipe(objective, [_as_constraint(item) for item in constraints or ()], nonconvex)


class Recipe:
    """`inputs` maps each name of data or a parameter to its leaf. `names` prints expressions."""

    def __init__(
        self, objective: Objective, constraints: list[Constraint], nonconvex: bool
    ) -> None:
        self._given, self._nonconvex = constraints, nonconvex
        found = leaves([objective, *constraints])
        reader = Reader(found)
        self.names = reader.names
        self.variables = reader.variables
        self.parameters = [leaf for leaf in found if leaf.op == "parameter"]
        self.inputs = {name: given.leaf for name, given in reader.inputs.items()}

        goal = ObjectiveSteps(reader, objective, nonconvex)
        steps = goal.steps
        for variable in self.variables:
            if variable.bounds or variable.nonneg or variable.nonpos:
                constraints = constraints + declared_constraints(variable)
        read = [ConstraintSteps(reader, goal.draft, goal.place, one) for one in constraints]
        self.draft, self.constraint_steps = goal.draft, read[: len(self._given)]
        steps += [step for one in read for step in one.steps]
        has_bounds = any(step.function in (add_bounds, add_rows) for step in steps)
        slots = tuple_of(*[tuple_of(v, reader.picks[id(v)]) for v in self.variables])
        steps.append(
            Call(finish_form, (goal.draft, slots, objective.sign, goal.has_l1, has_bounds))
        )

        self._steps, self._reader = steps, reader
        self._roots = [objective, *constraints]
        self._last: dict[int, Any] = {}
        self._kept = Kept(reader.costly)

    def bind(self) -> CompositeForm:
        """The form at the parameters' present values."""
        for parameter in self.parameters:
            if parameter.value is None:
                raise ModelError(f"The parameter {parameter} has no value. Set it before solving.")
        known = self._kept.still_valid()
        with np.errstate(all="ignore"):
            for step in self._steps:
                form = evaluate(step, known)
        self._kept.keep(known)
        self._last = known
        return form

    def only_weighs_penalties(self, parameter: Expression) -> bool:
        """Whether it occurs only in the weights of ℓ1 and ridge terms, to the first power."""
        known: dict[int, float] = {}
        for step in self._steps:
            for position, argument in enumerate(step.args):
                is_weight = step.function in (add_l1, add_ridge) and position == 3
                if degree_in(parameter, argument, known) > is_weight:
                    return False
        return True

    @property
    def is_convex(self) -> bool:
        """Whether the latest `bind` proved every loss convex."""
        return self.bound_value(self.draft).convex

    def bound_value(self, formula: Formula) -> Any:
        """The value of one of the recipe's formulas in the latest `bind`."""
        with np.errstate(all="ignore"):
            return evaluate(formula, self._last)

    def source(self) -> str:
        """The text of `build_form`, which makes the same form from inputs of any fitting size."""
        return self._source.text

    def source_globals(self) -> dict[str, Any]:
        """The functions, classes and losses that `source()` uses, by the names it uses."""
        return self._source.globals

    def source_arguments(self) -> dict[str, str]:
        """For each name in `inputs`, the argument of `build_form` that takes it."""
        return self._source.arguments

    @cached_property
    def _source(self) -> "Source":
        from qmodel.compiler.recognise.source import Source

        return Source(self._steps, self._reader, self._roots)

    def __reduce__(self) -> tuple[Any, ...]:
        # The tables inside are keyed on ids.
        return Recipe, (self._roots[0], self._given, self._nonconvex)


def _as_constraint(item: Any) -> Constraint:
    if isinstance(item, Constraint):
        return item
    if isinstance(item, bool | np.bool_):  # a comparison of plain numbers
        return Constant(0.0) <= (0.0 if item else -1.0)
    raise ModelError(
        f"A constraint compares expressions with <=, >= or ==, and a {type(item).__name__} was "
        "given."
    )

"""The loop over a parameter's values."""

import warnings
from collections import Counter
from typing import Any

import numpy as np

from qmodel import solving
from qmodel.backends import threads
from qmodel.compiler.recognise import Recipe
from qmodel.errors import ModelError, QModelWarning
from qmodel.kernels import Vector
from qmodel.methods.method import Method
from qmodel.modeling import Parameter
from qmodel.modeling.objectives import Objective
from qmodel.paths import folds, grid
from qmodel.paths.family import Family
from qmodel.paths.follower import Follower
from qmodel.paths.largest import NoLargest, Top, largest_penalty
from qmodel.paths.result import Path, Solve
from qmodel.paths.shortlist import answers_along
from qmodel.paths.validation import Validation, check_linear_term


def trace(
    recipe: Recipe,
    objective: Objective,
    parameter: Parameter | str,
    values: Any,
    method: Method | None,
    settings: solving.Settings,
    cv: Any,
    count: int | None,
    min_ratio: float | None,
) -> Path:
    """See `Problem.path`."""
    grid.check_grid_options(count, min_ratio, values is not None)
    model = Family(recipe, _find(parameter, recipe.parameters))
    before = model.parameter.value
    try:
        with threads.one_blas_thread.held(), np.errstate(all="ignore"):
            if values is not None:
                values = grid.given_values(model.parameter, values)
            validation = None if cv is None else _validation(model, cv, settings.seed)
            top = Top(np.nan, None, None)
            if values is None:
                top = _top(model)
                is_wide = top.oracle.p > top.oracle.slope_count
                values = grid.falling_grid(top.value, count, min_ratio, is_wide)
            path, warning = _follow(model, objective, values, top, method, settings, validation)
    finally:
        model.parameter.value = before
    if warning:
        warnings.warn(warning, QModelWarning, stacklevel=3)
    return path


def _find(wanted: Any, parameters: list[Parameter]) -> Parameter:
    is_name = isinstance(wanted, str)
    found = [p for p in parameters if p is wanted or (is_name and p.name() == wanted)]
    if len(found) > 1:
        raise ModelError(f"Several parameters are called {wanted!r}. Pass the Parameter itself.")
    if not found:
        names = ", ".join(p.name() for p in parameters) or "none"
        shown = repr(wanted) if is_name else f"{wanted!s:.40}"
        raise ModelError(f"{shown} is not a parameter that the model uses. It has: {names}.")
    for other in parameters:
        if other is not found[0] and other.value is None:
            raise ModelError(f"The parameter {other} has no value. Set it before solving.")
    return found[0]


def _top(model: Family) -> Top:
    try:
        if model.parameter.size != 1:
            raise NoLargest("it is not a single number")
        return largest_penalty(model.form_at)
    except NoLargest as why:
        raise ModelError(
            f"There is no default grid for {model.name}, as {why}. Give the values to try: "
            "values=[1, 0.1, 0.01] in Python, or --values 1,0.1,0.01 on the command line."
        ) from None


def _validation(model: Family, cv: Any, seed: int | None) -> Validation:
    if model.parameter.size != 1:
        raise folds.refusal(f"{model.name} is not a single number")
    unit = -1.0 if model.parameter.nonpos else 1.0
    reference, other = model.form_at(unit), model.form_at(unit / 2.0)
    validation = Validation(reference, model.name, cv, seed)
    validation.check(other)
    check_linear_term(reference, other)
    return validation


def _follow(
    model: Family,
    objective: Objective,
    values: Vector,
    top: Top,
    method: Method | None,
    settings: solving.Settings,
    validation: Validation | None,
) -> tuple[Path, str | None]:
    whole, forms = Follower(method, settings, top.oracle, top.x), model.along(values)
    slots = forms.form(0).slots
    solves: list[Solve] = []
    failures: list[tuple[int, str, str | None]] = []
    attempts = 0
    for k, answer in enumerate(answers_along(forms, whole)):
        answers = [answer]
        solves.append(Solve.of(answer))
        if validation is not None:
            if k == 0:
                validation.start(whole, forms)
            validation.check(forms.form(k))
            answers += validation.step(answer.x)
        attempts += len(answers)
        failures += [(k, a.status, a.warning) for a in answers if a.status != "optimal"]
    cv = None if validation is None else validation.result(values)
    path = Path(model.name, values, solves, slots, objective, cv, not failures)
    if not failures:
        return path, None
    kinds = ", ".join(f"{n} {status}" for status, n in Counter(f[1] for f in failures).items())
    k, status, why = failures[0]
    place = f"{model.name} = {values[k]:.6g}" if values.ndim == 1 else f"value number {k}"
    return path, (
        f"{len(failures)} of the {attempts} solves on the path are not optimal ({kinds}). "
        f"The first is at {place}: {why or f'it is {status}.'}"
    )

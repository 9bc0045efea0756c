"""From an estimator's `model` to a Problem on the training data."""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from qmodel.errors import ModelError
from qmodel.language import as_problem
from qmodel.parser import Script, Source
from qmodel.parser.source import canonical_name
from qmodel.problem import Problem

ModelSource = str | os.PathLike[str] | Callable[..., Problem]


class WrongInputs(ModelError, TypeError):
    """Also the TypeError that scikit-learn expects for a keyword that fit does not take."""


def build(
    model: ModelSource, X: Any, y: Any, inputs: Mapping[str, Any], reserved: Collection[str]
) -> Problem:
    """`inputs` are parameters and further data. `reserved` are the estimator's own options."""
    if callable(model):
        signature = inspect.signature(model)
        _check_names(list(signature.parameters)[2:], reserved)
        try:
            signature.bind(X, y, **inputs)
        except TypeError as error:
            raise WrongInputs(f"The model is called as model(X, y, ...), but {error}.") from None
        problem = model(X, y, **inputs)
        if not isinstance(problem, Problem):
            kind = f"{type(problem).__module__}.{type(problem).__name__}"
            raise ModelError(f"The model must return a qmodel Problem, not a {kind}.")
        return problem
    script = _script(model)
    _check_names(script.parameter_names, reserved)
    names = [name for line in script.data_names for name in line]
    if len(names) < 2:
        raise ModelError("The model must declare its features and its target, as in `data X, y`.")
    known = [*script.parameter_names, *names[2:]]
    if unknown := [name for name in inputs if canonical_name(name) not in known]:
        raise WrongInputs(
            f"The model has no param or further data called {unknown[0]!r}. "
            f"It has: {', '.join(known) or 'none'}."
        )
    return as_problem(script.build({**inputs, names[0]: X, names[1]: y}))


def _script(model: Any) -> Script:
    if isinstance(model, str) and (not model.endswith(".qm") or "\n" in model):
        return _parsed(model)
    if isinstance(model, str | os.PathLike):
        return Script.parse(Source.from_file(Path(model)))
    raise ModelError(
        "model must be the text of a .qm model, the path of one, or a function of X and y that "
        f"returns a Problem. It is a {type(model).__name__}."
    )


@functools.lru_cache(maxsize=16)  # a grid search fits the same text many times
def _parsed(text: str) -> Script:
    return Script.parse(Source.from_text(text))


def _check_names(names: Collection[str], reserved: Collection[str]) -> None:
    if clash := set(names) & set(reserved):
        raise ModelError(
            f"The model's parameter {min(clash)} has the name of one of the estimator's own "
            "options. Rename it."
        )

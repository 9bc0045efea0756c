"""Problems from the .qm model language."""

from os import PathLike
from typing import Any

from qmodel.parser import Model, Script, Source
from qmodel.problem import Problem


def parse(text: str, /, **inputs: Any) -> Problem:
    """The problem that `text` describes.

    Each input gives a value to a `param` or to a name on a `data` line. For data it is an array,
    or the path of a file to read with that line's options.
    """
    return as_problem(Script.parse(Source.from_text(text)).build(inputs))


def read(path: str | PathLike[str], /, **inputs: Any) -> Problem:
    """As `parse`, from a file. Paths in the model are relative to that file."""
    return as_problem(Script.parse(Source.from_file(path)).build(inputs))


def as_problem(model: Model) -> Problem:
    problem = Problem(model.objective, list(model.constraints))
    # In the order declared, and with those that the objective happens not to use.
    problem.var_dict = {**model.variables, **problem.var_dict}
    problem.param_dict = {**model.parameters, **problem.param_dict}
    return problem

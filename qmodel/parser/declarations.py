"""`var` and `param` statements."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qmodel.errors import ModelError
from qmodel.modeling import Parameter, Variable
from qmodel.modeling.arrays import as_data
from qmodel.modeling.limits import MAX_VARIABLE_SIZE
from qmodel.parser import syntax
from qmodel.parser.evaluation import Evaluator
from qmodel.parser.source import LocatedError, located, quoted, suggestion
from qmodel.parser.values import expression, fixed_array, whole_number

_SIGNS = ("nonneg", "nonpos")
# Passed on so that `Variable` can refuse them by name, as it does in Python.
_OUT_OF_SCOPE = ("integer", "boolean", "PSD", "NSD", "symmetric", "complex")


def declare_variable(line: syntax.Var, evaluator: Evaluator) -> Variable:
    attributes = _attributes(line, evaluator, (*_SIGNS, "bounds"))
    return Variable(_shape(line, evaluator) or (), name=line.name, **attributes)


def declare_parameter(
    line: syntax.Param, evaluator: Evaluator, inputs: Mapping[str, Any]
) -> Parameter:
    """Its shape is the one declared, or else its default's, or else that of the caller's value."""
    shape = _shape(line, evaluator)
    value = None
    if line.value:
        with located(line.value.at):
            value = fixed_array(evaluator.evaluate(line.value, {}), "the value of a param")
        shape = value.shape if shape is None else shape
    if line.name in inputs:
        value = as_data(inputs[line.name], f"The value given for {line.name}")
        shape = value.shape if shape is None else shape
    if shape and value is not None and not value.shape:
        if math.prod(shape) > MAX_VARIABLE_SIZE:
            raise ModelError(
                f"{line.name} has more than the limit of {MAX_VARIABLE_SIZE:,} entries."
            )
        value = np.broadcast_to(value, shape)
    attributes = _attributes(line, evaluator, _SIGNS)
    return Parameter(shape or (), name=line.name, value=value, **attributes)


def _shape(line: syntax.Declaration, evaluator: Evaluator) -> tuple[int, ...] | None:
    if line.shape is None:
        return None
    lengths = []
    for node in line.shape:
        with located(node.at):
            lengths.append(whole_number(evaluator.evaluate(node, {}), "a size"))
            if lengths[-1] < 1:
                raise ModelError(f"a size must be at least 1, not {lengths[-1]}.")
    return tuple(lengths)


def _attributes(
    line: syntax.Declaration, evaluator: Evaluator, known: tuple[str, ...]
) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    for each in line.attributes:
        if each.name not in known and not (
            isinstance(line, syntax.Var) and each.name in _OUT_OF_SCOPE
        ):
            advice = suggestion(each.name, known) or (
                f" The attributes are {', '.join(known)}; a comma separates two declarations."
            )
            raise LocatedError(each.at, f"unknown attribute {quoted(each.name)}.{advice}")
        value = evaluator.evaluate(each.value, {})
        with located(each.value.at):
            if each.name == "bounds":
                if not isinstance(value, list) or len(value) != 2:
                    raise ModelError("write bounds = [lower, upper].")
                attributes["bounds"] = [None if end is None else expression(end) for end in value]
            elif isinstance(value, bool):
                attributes[each.name] = value
            else:
                raise ModelError(f"{each.name} is true or false.")
    return attributes

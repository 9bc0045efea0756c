"""What an expression in a model can evaluate to, and the conversions between those kinds."""

import numpy as np
from scipy.sparse import issparse

from qmodel.errors import ModelError
from qmodel.modeling import Constant, Expression, hstack, vstack
from qmodel.parser.loops import Indexed, Operand, Position, cannot_vectorise

Value = float | str | bool | None | list["Value"] | Expression | Indexed | Position

NAMED_VALUES: dict[str, Value] = {
    "inf": float("inf"),
    **dict.fromkeys(["true", "True"], True),
    **dict.fromkeys(["false", "False"], False),
    **dict.fromkeys(["none", "None"]),
}


def operand(value: Value) -> Operand:
    """The value as something to compute with."""
    if isinstance(value, Expression | Indexed):
        return value
    if isinstance(value, float):
        return Constant(value)
    if isinstance(value, list):
        return _array(value)
    if isinstance(value, Position):
        name = value.loop.name
        raise cannot_vectorise(f"{name} may only be a subscript, as in y[{name}] or y[{name} + 1]")
    raise ModelError(f"expected a number, a vector or a matrix, not {value!r:.60}.")


def expression(value: Value) -> Expression:
    """As `operand`, where the value may not depend on a loop's index."""
    result = operand(value)
    if isinstance(result, Indexed):
        raise cannot_vectorise("a list, a size or an option changes from step to step")
    return result


def _array(items: list[Value]) -> Expression:
    if not items:
        raise ModelError("an empty list is not a vector.")
    if all(isinstance(item, float) for item in items):
        return Constant(np.array(items))
    parts = [expression(item) for item in items]
    if parts[0].ndim > 1 or any(part.shape != parts[0].shape for part in parts):
        raise ModelError(
            "a list holds numbers, or rows of one length. To join vectors or matrices, "
            "use hstack([...]) or vstack([...])."
        )
    if all(isinstance(part, Constant) for part in parts):
        return Constant(np.array([fixed_array(part, "a list") for part in parts]))
    return vstack(parts) if parts[0].shape else hstack(parts)


def fixed_array(value: Value, what: str) -> np.ndarray:
    """The numbers in a value that must be known while the model is read."""
    known = expression(value)
    if not known.is_constant():
        raise ModelError(f"{what} cannot depend on the variable {known.variables()[0]}.")
    array = known.value
    if array is None:
        unset = next(each for each in known.parameters() if each.value is None)
        raise ModelError(f"{what} needs the value of {unset}, which has none.")
    return np.asarray(array.toarray() if issparse(array) else array, dtype=float)


def whole_number(value: Value, what: str) -> int:
    if not isinstance(value, float):
        if (shape := expression(value).shape) != ():
            raise ModelError(f"{what} is one whole number, not an array of shape {shape}.")
        value = float(fixed_array(value, what))
    if not value.is_integer() or abs(value) > 2**53:
        raise ModelError(f"{what} must be a whole number below 2^53, not {value:g}.")
    return int(value)


def option(value: Value) -> object:
    """The value as a Python caller would have written it: axis=0, not axis=0.0."""
    if isinstance(value, list):
        return [option(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return expression(value) if isinstance(value, Indexed | Position) else value

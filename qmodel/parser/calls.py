"""Calls of the functions that the language has: the Python API's atoms, rows() and cols()."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from qmodel.errors import ModelError, ParseError
from qmodel.modeling import ATOMS, Expression
from qmodel.parser.loop_algebra import along_own_axis, matrix_product, times
from qmodel.parser.loops import Indexed, cannot_vectorise, elementwise
from qmodel.parser.source import quoted, suggestion
from qmodel.parser.values import Value, expression, operand, option

FUNCTION_NAMES = frozenset({*ATOMS, "rows", "cols", "range"})
TOTALS: dict[str, Callable[..., Expression]] = {"sum": Expression.sum, "mean": Expression.mean}

_PRODUCTS = {"multiply": times, "matmul": matrix_product}
_TAKE_A_LIST = ("hstack", "vstack")
# Reductions of one number, which need no reduction. `None` leaves the number as it is.
_OF_ONE_NUMBER = {
    **dict.fromkeys(["sum", "mean", "log_sum_exp"]),
    **dict.fromkeys(["norm", "norm1", "norm2", "norm_inf", "pnorm"], "abs"),
    "sum_squares": "square",
}


def call_built_in(name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    if name == "range":
        raise ParseError("range() only follows `for ... in`. A run of entries is w[2:5].")
    if name in ("rows", "cols"):
        return _length(name, arguments, keywords)
    atom = ATOMS[name]
    bound = _bind(name, arguments, keywords)
    if name in _PRODUCTS:
        return _PRODUCTS[name](*map(operand, bound.args))
    if _is_elementwise(atom):
        return elementwise(atom, [operand(argument) for argument in bound.args])

    first, *rest = bound.args
    options = [option(argument) for argument in rest]
    named_options = {key: option(value) for key, value in bound.kwargs.items()}

    def apply(x: Any, **axis: int) -> Expression:
        try:
            return atom(x, *options, **named_options, **axis)
        except (TypeError, ValueError, OverflowError):  # an option of a kind that it cannot use
            raise _wrong_arguments(name) from None

    if name in _TAKE_A_LIST:
        if not isinstance(first, list):
            raise ParseError(f"{name} takes a list, as in {name}([a, b]).")
        return apply([expression(item) for item in first])
    if name == "sum" and isinstance(first, list) and len(bound.arguments) == 1 and first:
        return apply([expression(item) for item in first])
    x = operand(first)
    if not isinstance(x, Indexed):
        return apply(x)
    if "keepdims" not in _signature(name).parameters:
        raise cannot_vectorise(f"{name} does not work row by row")
    if {"axis", "keepdims"} & bound.arguments.keys():
        raise cannot_vectorise(f"{name} is given an axis inside a `for`")
    if not x.shape and name in _OF_ONE_NUMBER:
        simpler = _OF_ONE_NUMBER[name]
        return elementwise(ATOMS[simpler], [x]) if simpler else x
    return along_own_axis(TOTALS.get(name, apply), x)


def _length(name: str, arguments: list[Value], keywords: dict[str, Value]) -> float:
    if len(arguments) != 1 or keywords:
        raise ParseError(f"{name} takes one matrix or vector, as in {name}(X).")
    shape = operand(arguments[0]).shape
    if not shape:
        raise ModelError(f"{name} needs a matrix or a vector, not a single number.")
    return float(shape[0] if name == "rows" else (*shape, 1)[1])


def _is_elementwise(atom: Callable[..., Expression]) -> bool:
    """By where it is defined, so that a new atom needs no entry here."""
    return atom.__module__ == ATOMS["exp"].__module__


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(ATOMS[name])


def _bind(name: str, arguments: list[Value], keywords: dict[str, Value]) -> inspect.BoundArguments:
    signature = _signature(name)
    for keyword in keywords:
        if keyword not in signature.parameters:
            advice = suggestion(keyword, signature.parameters) or f" It is {_usage(name)}."
            raise ParseError(f"{name} has no argument called {quoted(keyword)}.{advice}")
    try:
        return signature.bind(*arguments, **keywords)
    except TypeError:
        raise _wrong_arguments(name) from None


def _wrong_arguments(name: str) -> ParseError:
    return ParseError(f"these arguments do not fit {_usage(name)}.")


def _usage(name: str) -> str:
    parameters = _signature(name).parameters.values()
    return f"{name}({', '.join(str(each.replace(annotation=each.empty)) for each in parameters)})"

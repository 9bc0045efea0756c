"""The arithmetic operators, on every kind of value."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qmodel.errors import ModelError
from qmodel.parser.loop_algebra import matrix_product, times
from qmodel.parser.loops import Position, elementwise
from qmodel.parser.values import Value, operand, whole_number

_ELEMENTWISE: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def combine(left: Value, sign: str, right: Value) -> Value:
    if isinstance(left, float) and isinstance(right, float) and sign != "@":
        return _number(left, sign, right)
    if sign == "+" and isinstance(right, Position):
        left, right = right, left
    if sign in ("+", "-") and isinstance(left, Position) and isinstance(right, float):
        shift = whole_number(right, "the shift of an index")
        return replace(left, shift=_ELEMENTWISE[sign](left.shift, shift))
    a, b = operand(left), operand(right)
    if sign == "@":
        return matrix_product(a, b)
    if sign == "*":
        return times(a, b)
    if sign == "^" and isinstance(left, float) and left > 0:
        return elementwise(lambda exponent: left**exponent, [b])
    return elementwise(_ELEMENTWISE[sign], [a, b])


def negate(value: Value) -> Value:
    return -value if isinstance(value, float) else elementwise(operator.neg, [operand(value)])


def _number(left: float, sign: str, right: float) -> float:
    try:
        result = math.pow(left, right) if sign == "^" else _ELEMENTWISE[sign](left, right)
    except (ArithmeticError, ValueError):
        result = math.nan
    overflowed = math.isinf(result) and math.isfinite(left) and math.isfinite(right)
    if math.isnan(result) or overflowed:
        raise ModelError(f"{left:g} {sign} {right:g} is not a finite real number.")
    return result

"""Convex piecewise-linear expressions as the largest of several affine ones."""

from itertools import product

from qmodel.compiler.recognise.formula import Formula, plus, times
from qmodel.compiler.recognise.lifting import Scalar
from qmodel.compiler.recognise.reader import Reader
from qmodel.modeling.expression import NONLINEAR, Expression

MOST_LINES = 12

Line = tuple[Formula, Formula]  # slope and height


def lines_of(scalar: Scalar, factor: Formula, data: list[Formula]) -> list[Line] | None:
    """Lines in t whose maximum is factor * scalar, if its structure shows them."""
    if scalar == "t":
        return [(factor, 0.0)]
    if not _has_t(scalar):
        value = _value(scalar, data)
        return None if value is None else [(0.0, times(factor, value))]
    op, *operands = scalar
    if op == "negate":
        return lines_of(operands[0], times(-1.0, factor), data)
    if op == "divide" and type(operands[1]) is float and operands[1]:
        return lines_of(operands[0], times(1.0 / operands[1], factor), data)
    if op == "multiply":
        moving = [operand for operand in operands if _has_t(operand)]
        fixed = [_value(operand, data) for operand in operands if not _has_t(operand)]
        if len(moving) > 1 or None in fixed:
            return None
        return lines_of(moving[0], times(factor, *fixed), data)
    if op == "abs":
        op, operands = "maximum", [operands[0], ("negate", operands[0])]
    largest = type(factor) is float and op == ("maximum" if factor >= 0.0 else "minimum")
    if op != "add" and not largest:
        return None
    lines: list[Line] = [] if largest else [(0.0, 0.0)]
    for operand in operands:
        own = lines_of(operand, factor, data)
        if own is None:
            return None
        sums = [(plus(a, c), plus(b, d)) for (a, b), (c, d) in product(lines, own)]
        lines = list(dict.fromkeys(lines + own if largest else sums))
        if len(lines) > MOST_LINES:
            return None
    return lines


def affine_pieces(
    reader: Reader, node: Expression, factor: float, whole: bool
) -> list[Expression] | None:
    """Affine expressions that are all at most 0 just when factor * node is.

    If `whole`, the node is one number, and a piece may have any shape.
    """
    op, args = node.op, node.args
    if node.degree != NONLINEAR:
        return [node if factor == 1.0 else factor * node]
    if (scaling := reader.scaling(node)) and type(scaling[1]) is float:
        return affine_pieces(reader, scaling[0], factor * scaling[1], whole)
    if op == "add":
        curved = [arg for arg in args if arg.degree == NONLINEAR]
        pieces = affine_pieces(reader, curved[0], factor, whole) if len(curved) == 1 else None
        rest = factor * sum(arg for arg in args if arg.degree != NONLINEAR)
        return pieces and [piece + rest for piece in pieces]
    if op == "abs":
        op, args = "maximum", (args[0], -args[0])
    if op != ("maximum" if factor > 0.0 else "minimum") and not (
        op == "max" and whole and node.size == 1 and factor > 0.0
    ):
        return None
    found = [affine_pieces(reader, arg, factor, whole) for arg in args]
    return None if None in found else [piece for own in found for piece in own or ()]


def _has_t(scalar: Scalar) -> bool:
    return scalar == "t" or (type(scalar) is tuple and any(map(_has_t, scalar[1:])))


def _value(scalar: Scalar, data: list[Formula]) -> Formula | None:
    if type(scalar) is float:
        return scalar
    op, *operands = scalar
    if op == "datum":
        return data[operands[0]]
    values = [_value(operand, data) for operand in operands]
    combine = {"add": plus, "multiply": times}.get(op)
    return None if combine is None or None in values else combine(*values)

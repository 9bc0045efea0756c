"""A derived atom is a composition of others that still prints as it was written."""

from typing import Any

from qmodel.modeling.expression import Expression, Operation


def spelt(result: Expression, name: str, *operands: Any, axis: Any = None) -> Expression:
    """Label a node that the caller has just made."""
    if any(result is operand for operand in operands):
        return result
    if result.op == "add":  # its label would be lost among the terms of an enclosing sum
        result = Operation("reshape", (result,), result.shape, (result.shape, "F"))
    result.spelling = (name, operands, axis)
    return result

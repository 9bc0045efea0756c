"""Sums, products and rearrangements."""

import builtins
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from qmodel.errors import ModelError
from qmodel.modeling.atoms.spelling import spelt
from qmodel.modeling.expression import Expression, as_expression, elementwise
from qmodel.modeling.shapes import checked_axis, stacked_shape


def sum(expr: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The sum of the entries, or of the terms in a list."""
    if isinstance(expr, list | Iterator):
        return as_expression(builtins.sum(expr))
    return as_expression(expr).sum(axis, keepdims)


def mean(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The mean of the entries."""
    return as_expression(x).mean(axis, keepdims)


def multiply(lh_expr: Any, rh_expr: Any) -> Expression:
    """The product entry by entry."""
    return elementwise("multiply", as_expression(lh_expr), as_expression(rh_expr))


def matmul(lh_exp: Any, rh_exp: Any) -> Expression:
    """The matrix product, as `@` gives."""
    return as_expression(lh_exp) @ rh_exp


def reshape(expr: Any, shape: Any, order: str | None = "F") -> Expression:
    """The same entries in another shape, read column by column unless `order` is "C"."""
    return as_expression(expr).reshape(shape, order)


def vec(X: Any, order: str | None = "F") -> Expression:
    """The entries as one vector, column by column unless `order` is "C"."""
    X = as_expression(X)
    flat = X.flatten(order)
    return flat if order == "C" else spelt(flat, "vec", X)


def hstack(arg_list: Iterable[Any]) -> Expression:
    """Vectors end to end, or matrices side by side."""
    return _stack("hstack", arg_list)


def vstack(arg_list: Iterable[Any]) -> Expression:
    """Rows or matrices, one under another."""
    return _stack("vstack", arg_list)


def diff(x: Any, k: int = 1, axis: int = 0) -> Expression:
    """The differences of neighbouring entries, taken k times."""
    x = result = as_expression(x)
    axis = checked_axis(x, axis) or 0
    if not isinstance(k, int | np.integer) or not x.shape or not 0 <= k < x.shape[axis]:
        raise ModelError(f"{x} has shape {x.shape}, so it has no differences of order {k}.")
    before = (slice(None),) * axis
    for _ in range(k):
        result = result[(*before, slice(1, None))] - result[(*before, slice(None, -1))]
    return spelt(result, "diff", x, *([] if k == 1 else [k]), axis=axis or None)


def _stack(op: str, parts: Iterable[Any]) -> Expression:
    if not isinstance(parts, Iterable) or (isinstance(parts, Expression) and not parts.shape):
        raise ModelError(f"{op} takes a list of expressions.")
    args = tuple(map(as_expression, parts))
    return Expression(op, args, stacked_shape(op, [arg.shape for arg in args]))

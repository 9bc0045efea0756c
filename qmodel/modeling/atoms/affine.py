"""Sums, products and rearrangements."""

import builtins
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import eye_array

from qmodel.errors import ModelError
from qmodel.modeling.atoms.spelling import spelt
from qmodel.modeling.expression import Expression, Operation, as_expression, elementwise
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


def scalar_product(x: Any, y: Any) -> Expression:
    """The sum of the products of matching entries."""
    x, y = as_expression(x), as_expression(y)
    if x.size != y.size:
        raise ModelError(f"{x} has shape {x.shape} and {y} has shape {y.shape}: the sizes differ.")
    product = multiply(x, y) if x.shape == y.shape else multiply(vec(x), vec(y))
    return spelt(product.sum(), "scalar_product", x, y)


vdot = scalar_product


def outer(x: Any, y: Any) -> Expression:
    """The matrix of each entry of x times each entry of y."""
    x, y = as_expression(x), as_expression(y)
    if x.ndim > 1 or y.ndim > 1:
        raise ModelError(f"outer needs two vectors, not the shapes {x.shape} and {y.shape}.")
    return spelt(x.reshape((-1, 1)) @ y.reshape((1, -1)), "outer", x, y)


def cumsum(expr: Any, axis: int | None = 0) -> Expression:
    """The running totals along an axis, or along the rows laid end to end if it is None."""
    x = as_expression(expr)
    flat = x.flatten("C") if axis is None or not x.shape else x
    along = checked_axis(flat, axis) or 0
    return spelt(
        Operation("cumsum", (flat,), flat.shape, (along,)), "cumsum", x, axis=along or None
    )


def transpose(expr: Any) -> Expression:
    """The same as `.T`."""
    return as_expression(expr).T


def diag(expr: Any, k: int = 0) -> Expression:
    """The k-th diagonal of a square matrix, or the matrix that has a vector there."""
    x = as_expression(expr)
    is_vector = x.size in (1, *x.shape)
    if not isinstance(k, int | np.integer) or not (is_vector or x.shape[0] == x.shape[1] > abs(k)):
        raise ModelError(f"{x} has shape {x.shape}, so it has no diagonal {k} of a square matrix.")
    if is_vector:
        padded = hstack([vec(x), np.zeros(abs(k))][:: 1 if k > 0 else -1]) if k else x
        pattern = eye_array(padded.size, k=k, format="csr")
        result = multiply(pattern, padded.reshape((-1, 1)))
    else:
        steps = np.arange(x.shape[0] - abs(k))
        result = x[steps + max(-k, 0), steps + max(k, 0)]
    return spelt(result, "diag", x, *([k] if k else []))


def trace(expr: Any) -> Expression:
    """The sum of the diagonal of a square matrix."""
    x = as_expression(expr)
    if x.ndim != 2 or x.shape[0] != x.shape[1]:
        raise ModelError(f"trace needs a square matrix, and {x} has shape {x.shape}.")
    if x.op == "matmul":  # the entries off the diagonal are never formed
        left, right = x.args
        on_left = left.op == "transpose" or (right.op != "transpose" and not left.degree)
        left, right = (left.T, right) if on_left else (left, right.T)
        return spelt(multiply(left, right).sum(), "trace", x)
    return spelt((x if x.size == 1 else diag(x)).sum(), "trace", x)


def psd_wrap(arg: Any) -> Expression:
    """The matrix itself. CVXPY takes it on trust; qmodel checks it when it is factored."""
    return as_expression(arg)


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
    return Operation(op, args, stacked_shape(op, [arg.shape for arg in args]))

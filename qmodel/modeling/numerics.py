"""The value of each operation, as a function of its operands' values and then its options.

Emitted modules copy these functions, so they need only numpy and scipy.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from qmodel.modeling.coding import least_coding_cost


def dense(x: Any) -> np.ndarray:
    return np.asarray(x.toarray() if issparse(x) else x, dtype=float)


def floating(x: Any) -> Any:
    """In double precision, and still sparse if it was."""
    return csr_array(x, dtype=float) if issparse(x) and x.ndim == 2 else dense(x)


def add(*terms: Any) -> Any:
    same_sparse = all(issparse(term) and term.shape == terms[0].shape for term in terms)
    first, *rest = map(floating if same_sparse else dense, terms)
    return sum(rest, first)


def negate(x: Any) -> Any:
    return -floating(x)


def multiply(a: Any, b: Any) -> Any:
    a, b = floating(a), floating(b)
    if issparse(b):
        a, b = b, a
    if issparse(a) and np.broadcast_shapes(a.shape, b.shape) == a.shape:
        return csr_array(a.multiply(b))
    return dense(a) * dense(b)


def divide(a: Any, b: Any) -> Any:
    return multiply(a, 1.0 / dense(b)) if issparse(a) else dense(a) / dense(b)


def matmul(a: Any, b: Any) -> Any:
    return floating(a) @ floating(b)


def index(x: Any, key: tuple[Any, ...]) -> Any:
    if not issparse(x):
        return np.asarray(x)[key]
    if x.ndim == 1 or any(part is None for part in key):
        return dense(x)[key]
    part = csr_array(x)[key]
    return part if np.ndim(part) == 2 else dense(part).reshape(np.empty(x.shape, [])[key].shape)


def transpose(x: Any) -> Any:
    return x.T


def reshape(x: Any, shape: tuple[int, ...], order: Any) -> Any:
    return dense(x).reshape(shape, order=order)


def hstack(*parts: Any) -> Any:
    return np.hstack([dense(part) for part in parts])


def vstack(*parts: Any) -> Any:
    return np.vstack([dense(part) for part in parts])


def total(x: Any, axis: int | None, keepdims: bool) -> Any:
    return dense(x).sum(axis=axis, keepdims=keepdims)


def mean(x: Any, axis: int | None, keepdims: bool) -> Any:
    return dense(x).mean(axis=axis, keepdims=keepdims)


def cumsum(x: Any, axis: int) -> Any:
    return dense(x).cumsum(axis=axis)


def largest(x: Any, axis: int | None, keepdims: bool) -> Any:
    return dense(x).max(axis=axis, keepdims=keepdims)


def log_sum_exp(x: Any, axis: int | None, keepdims: Any) -> Any:
    return np.logaddexp.reduce(dense(x), axis=axis, keepdims=keepdims)


def pnorm(x: Any, axis: int | None, keepdims: bool, p: float) -> Any:
    size = np.abs(dense(x)) if p >= 1 else dense(x)
    return (size**p).sum(axis=axis, keepdims=keepdims) ** (1.0 / p)


def nuclear_norm(x: Any) -> Any:
    return np.linalg.norm(dense(x), "nuc")


def spectral_norm(x: Any) -> Any:
    return np.linalg.norm(dense(x), 2)


def quad_form(x: Any, matrix: Any) -> Any:
    vector = dense(x).ravel()
    return vector @ (floating(matrix) @ vector)


def power(x: Any, p: float) -> Any:
    return dense(x) ** p


def absolute(x: Any) -> Any:
    return np.abs(dense(x))


def maximum(*operands: Any) -> Any:
    return np.max(np.broadcast_arrays(*map(dense, operands)), axis=0)


def minimum(*operands: Any) -> Any:
    return np.min(np.broadcast_arrays(*map(dense, operands)), axis=0)


def exp(x: Any) -> Any:
    return np.exp(dense(x))


def log(x: Any) -> Any:
    return np.log(dense(x))


def log1p(x: Any) -> Any:
    return np.log1p(dense(x))


def logistic(x: Any) -> Any:
    return np.logaddexp(0.0, dense(x))


def sigmoid(x: Any) -> Any:
    return np.exp(-np.logaddexp(0.0, -dense(x)))


def cosh(x: Any) -> Any:
    return np.cosh(dense(x))


def tanh(x: Any) -> Any:
    return np.tanh(dense(x))


def huber(x: Any, threshold: Any) -> Any:
    size = np.abs(dense(x))
    inside = np.minimum(size, threshold)
    return inside * (2.0 * size - inside)


def mcp(x: Any, lam: Any, gamma: Any) -> Any:
    size = np.minimum(np.abs(dense(x)), dense(gamma) * dense(lam))
    return np.sum(size * (dense(lam) - size / (2.0 * dense(gamma))))


def scad(x: Any, lam: Any, a: Any) -> Any:
    lam, a = dense(lam), dense(a)
    size = np.minimum(np.abs(dense(x)), a * lam)
    return np.sum(lam * size - np.maximum(size - lam, 0.0) ** 2 / (2.0 * (a - 1.0)))


def coding_loss(signals: Any, atoms: Any, l1: Any, l2: Any) -> Any:
    atoms, weights = dense(atoms), (float(l1), float(l2))
    return np.array([least_coding_cost(signal, atoms, *weights) for signal in dense(signals)])


ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": add,
    "negate": negate,
    "multiply": multiply,
    "divide": divide,
    "power": power,
    "abs": absolute,
    "maximum": maximum,
    "minimum": minimum,
    "exp": exp,
    "log": log,
    "log1p": log1p,
    "logistic": logistic,
    "sigmoid": sigmoid,
    "cosh": cosh,
    "tanh": tanh,
    "huber": huber,
}
# Their first two options are the axis and keepdims.
REDUCTIONS: dict[str, Callable[..., Any]] = {
    "sum": total,
    "mean": mean,
    "max": largest,
    "log_sum_exp": log_sum_exp,
    "pnorm": pnorm,
}
# Each entry of the result is an entry of an operand.
REARRANGEMENTS: dict[str, Callable[..., Any]] = {
    "index": index,
    "transpose": transpose,
    "reshape": reshape,
    "hstack": hstack,
    "vstack": vstack,
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **ELEMENTWISE,
    **REDUCTIONS,
    **REARRANGEMENTS,
    "matmul": matmul,
    "cumsum": cumsum,
    "normNuc": nuclear_norm,
    "sigma_max": spectral_norm,
    "quad_form": quad_form,
    "mcp": mcp,
    "scad": scad,
    "coding_loss": coding_loss,
}

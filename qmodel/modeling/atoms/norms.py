"""Norms, and the other functions that reduce an array."""

import math
from typing import Any

from qmodel.errors import ModelError
from qmodel.modeling.atoms.affine import diff, vec, vstack
from qmodel.modeling.atoms.spelling import spelt
from qmodel.modeling.expression import Expression, Operation, as_expression, fixed_number, reduction


def sum_squares(expr: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """Σ x², with no ½."""
    x = as_expression(expr)
    return spelt((x**2).sum(axis, keepdims), "sum_squares", x, axis=axis)


def norm1(expr: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """Σ |x| over all entries, also of a matrix."""
    x = as_expression(expr)
    return spelt(abs(x).sum(axis, keepdims), "norm1", x, axis=axis)


def norm2(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The Euclidean norm of a vector, or the largest singular value of a matrix."""
    return norm(x, 2, axis, keepdims)


def norm_inf(expr: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The largest |x| over all entries, also of a matrix."""
    x = as_expression(expr)
    return spelt(_largest(abs(x), axis, keepdims), "norm_inf", x, axis=axis)


def pnorm(x: Any, p: Any = 2, axis: Any = None, keepdims: bool = False) -> Expression:
    """(Σ |x|ᵖ)^(1/p) over all entries, also of a matrix."""
    x, p = as_expression(x), _order(p)
    if p == 1:
        return norm1(x, axis, keepdims)
    if p == math.inf:
        return norm_inf(x, axis, keepdims)
    result = reduction("pnorm", x, axis, keepdims, p)
    is_norm2 = p == 2 and (x.ndim < 2 or axis is not None)
    return spelt(result, "norm2", x, axis=axis) if is_norm2 else result


def norm(x: Any, p: Any = 2, axis: Any = None, keepdims: bool = False) -> Expression:
    """A vector norm, or for a matrix with no axis the operator norm, "fro" or "nuc"."""
    x = as_expression(x)
    named = p.lower() if isinstance(p, str) else None
    if named == "fro":
        return pnorm(x, 2, axis, keepdims)
    if axis is not None or x.ndim < 2:
        return pnorm(x, p, axis, keepdims)
    if named == "nuc":
        return normNuc(x)
    p = _order(p)
    if p == 2:
        result = pnorm(x, 2) if 1 in x.shape else Operation("sigma_max", (x,), ())
    elif p in (1, math.inf):
        axis = 0 if p == 1 else 1
        result = norm_inf(x) if x.shape[axis] == 1 else _largest(norm1(x, axis), None, False)
    else:
        raise ModelError(
            f'A matrix norm has p = 1, 2, "inf", "fro" or "nuc", not {p:g}. '
            "pnorm works on the entries."
        )
    return spelt(result, "norm", x, p)


def mixed_norm(X: Any, p: Any = 2, q: Any = 1) -> Expression:
    """The q-norm of the p-norms of the rows."""
    X = as_expression(X)
    return spelt(pnorm(pnorm(X, p, axis=1), q), "mixed_norm", X, p, q)


def normNuc(A: Any) -> Expression:
    """The sum of the singular values."""
    A = as_expression(A)
    if A.ndim != 2:
        raise ModelError(f"normNuc needs a matrix, and {A} has shape {A.shape}.")
    return Operation("normNuc", (A,), ())


def tv(value: Any, *args: Any) -> Expression:
    """Total variation: Σ |differences| of a vector, or Σ ‖gradient‖₂ of matrices together."""
    images = [as_expression(image) for image in (value, *args)]
    first = images[0]
    if first.ndim == 1 and not args:
        return spelt(norm1(diff(first)), "tv", first)
    if first.ndim != 2 or any(image.shape != first.shape for image in images):
        raise ModelError(
            f"tv needs a vector, or matrices of one shape, and {first} has shape {first.shape}."
        )
    steps = [
        vec(neighbour - image[:-1, :-1])
        for image in images
        for neighbour in (image[:-1, 1:], image[1:, :-1])
    ]
    return spelt(pnorm(vstack(steps), 2, axis=0).sum(), "tv", *images)


def quad_form(x: Any, P: Any, assume_PSD: bool = False) -> Expression:
    """xᵀPx, with no ½. P is checked when it is factored, whatever `assume_PSD` says."""
    x, P = as_expression(x), as_expression(P)
    if P.shape != (x.size, x.size) or x.size not in (1, *x.shape):
        raise ModelError(
            "quad_form needs a vector and a square matrix of its length, "
            f"but {x} has shape {x.shape} and {P} has shape {P.shape}."
        )
    if x.is_constant() and not P.is_constant():
        return spelt(vec(x) @ P @ vec(x), "quad_form", x, P)
    return Operation("quad_form", (x, P), ())


def log_sum_exp(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """log Σ eˣ."""
    return reduction("log_sum_exp", as_expression(x), axis, keepdims)


def _largest(x: Expression, axis: Any, keepdims: bool) -> Expression:
    # The largest of one entry is that entry, so norm(w, 1) of a column is a plain ℓ1 norm.
    return reduction("sum" if x.size == 1 else "max", x, axis, keepdims)


def _order(p: Any) -> float:
    if isinstance(p, str):
        if p.lower() != "inf":
            raise ModelError(f'The order of this norm is a number or "inf", not {p!r}.')
        return math.inf
    if isinstance(p, float) and p == math.inf:
        return p
    order = fixed_number(p, "The order of a norm")
    if order == 0:
        raise ModelError("The number of non-zero entries is not convex. Penalise norm1 instead.")
    return order

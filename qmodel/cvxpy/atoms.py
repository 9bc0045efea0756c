"""Each of CVXPY's node classes in qmodel's atoms. Derived atoms arrive expanded.

A rule takes the node and its translated operands. It returns None for a use that qmodel lacks.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from qmodel import modeling as qm
from qmodel.modeling import Expression

Rule = Callable[..., Expression | None]

_BROADCASTING = {"AddExpression", "multiply", "DivExpression", "maximum", "minimum"}
_PUBLIC_NAMES = {
    "MatrixFrac": "matrix_frac",
    "GeoMean": "geo_mean",
    "Prod": "prod",
    "PartialProblem": "partial_optimize",
}


def _kind(node: Any) -> str:
    # By exact class: a subclass, as log1p is of log, means something else.
    is_theirs = type(node).__module__.startswith("cvxpy.")
    return type(node).__name__.removesuffix("Approx") if is_theirs else ""


def name_of(node: Any) -> str:
    return _PUBLIC_NAMES.get(_kind(node), _kind(node) or type(node).__name__)


def rule_for(node: Any) -> Rule | None:
    return _RULES.get(_kind(node))


def operands_of(node: Any) -> list[Any]:
    if _kind(node) == "huber":
        return [node.args[0], node.M]
    if _kind(node) in _BROADCASTING:  # left to qmodel, which then still sees a scalar or a row
        return [_before_broadcast(operand) for operand in node.args]
    return node.args


def _before_broadcast(node: Any) -> Any:
    """CVXPY widens a scalar by Promote, and a row or a column by a product with ones."""
    if _kind(node) in ("Promote", "broadcast_to"):
        return node.args[0]
    if _kind(node) == "MulExpression" and all(len(arg.shape) == 2 for arg in node.args):
        left, right = node.args
        if left.shape[1] == 1:
            return right if _is_ones(left) else left if _is_ones(right) else node
    return node


def _is_ones(node: Any) -> bool:
    is_dense = isinstance(node, cp.Constant) and isinstance(node.value, np.ndarray)
    return is_dense and bool((node.value == 1.0).all())


def _is_number(x: Expression, number: float) -> bool:
    return x.op == "constant" and not x.shape and x.value == number


def _along(atom: Callable[..., Expression]) -> Rule:
    return lambda node, x: atom(x, axis=node.axis, keepdims=node.keepdims)


def _plain(atom: Callable[..., Expression]) -> Rule:
    return lambda _, *operands: atom(*operands)


def _negation(_: Any, x: Expression) -> Expression:
    if x.op == "minimum" and len(x.args) == 2 and _is_number(x.args[1], 0.0):
        return qm.neg(x.args[0])
    return -x


def _maximum(_: Any, *operands: Expression) -> Expression:
    if len(operands) == 2 and _is_number(operands[1], 0.0):
        return qm.pos(operands[0])
    return qm.maximum(*operands)


def _product(_: Any, left: Expression, right: Expression) -> Expression:
    # CVXPY's vdot flattens both sides, which would hide the rows of a matrix model.
    if all(x.op == "reshape" and x.ndim == 1 for x in (left, right)):
        one, other = left.args[0], right.args[0]
        if one.shape == other.shape and left.options == right.options:
            return qm.vec(qm.multiply(one, other), left.options[1])
    return qm.multiply(left, right)


def _sum(node: Any, x: Expression) -> Expression:
    if node.axis is None and x.op == "reshape":
        x = x.args[0]
    return x.sum(node.axis, node.keepdims)


def _quad_over_lin(node: Any, x: Expression, y: Expression) -> Expression | None:
    if not y.is_constant():
        return None
    squares = qm.sum_squares(x, getattr(node, "axis", None), getattr(node, "keepdims", False))
    return squares if _is_number(y, 1.0) else squares / y


def _power(node: Any, x: Expression) -> Expression | None:
    return None if node.p.parameters() else qm.power(x, float(node.p.value))


def _pnorm(node: Any, x: Expression) -> Expression:
    if node.axis is None and x.op == "reshape":  # as norm(W, "fro") arrives
        x = x.args[0]
    return qm.pnorm(x, float(getattr(node, "original_p", node.p)), node.axis, node.keepdims)


def _extreme(_: Any, x: Expression) -> Expression | None:
    return x if x.size == 1 else None  # norm(w, 1) of a column arrives as the largest of one sum


def _transpose(node: Any, x: Expression) -> Expression:
    return x if node.axes is not None and tuple(node.axes) == tuple(range(x.ndim)) else x.T


def _concatenate(node: Any, *parts: Expression) -> Expression:
    if node.axis is None:
        return qm.hstack([qm.vec(part, "C") for part in parts])
    return qm.vstack(parts) if parts[0].ndim == 2 and node.axis % 2 == 0 else qm.hstack(parts)


def _widened(node: Any, x: Expression) -> Expression:
    return x if x.shape == node.shape else x + np.zeros(node.shape)


_RULES: dict[str, Rule] = {
    "AddExpression": lambda _, *terms: functools.reduce(operator.add, terms),
    "NegExpression": _negation,
    "MulExpression": lambda _, a, b: a @ b if a.shape and b.shape else a * b,
    "multiply": _product,
    "DivExpression": _plain(operator.truediv),
    "Promote": _widened,
    "broadcast_to": _widened,
    "Sum": _sum,
    "cumsum": lambda node, x: qm.cumsum(x, node.axis),
    "index": lambda node, x: x[node._orig_key],
    "special_index": lambda node, x: x[node.key],
    "reshape": lambda node, x: x if x.shape == node.shape else x.reshape(node.shape, node.order),
    "transpose": _transpose,
    "Hstack": lambda _, *parts: qm.hstack(parts),
    "Vstack": lambda _, *parts: qm.vstack(parts),
    "Concatenate": _concatenate,
    "diag_vec": lambda node, x: qm.diag(x, node.k),
    "diag_mat": lambda node, x: qm.diag(x, node.k),
    "QuadForm": _plain(qm.quad_form),
    "quad_over_lin": _quad_over_lin,
    "maximum": _maximum,
    "norm1": _along(qm.norm1),
    "norm_inf": _along(qm.norm_inf),
    "log_sum_exp": _along(qm.log_sum_exp),
    "Pnorm": _pnorm,
    **dict.fromkeys(("Power", "power"), _power),
    **dict.fromkeys(("Trace", "trace"), _plain(qm.trace)),
    **dict.fromkeys(("max", "min"), _extreme),
    **dict.fromkeys(("conj", "real", "psd_wrap", "symmetric_wrap"), lambda _, x: x),
    **{
        name: _plain(getattr(qm, name))
        for name in ("abs", "exp", "huber", "log", "log1p", "logistic", "minimum", "normNuc")
    },
}

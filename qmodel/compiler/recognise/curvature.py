"""What can be said about the convexity of a part that was not recognised, for its refusal."""

from typing import Any

import numpy as np

from qmodel.modeling.expression import NONLINEAR, Expression
from qmodel.modeling.numerics import ELEMENTWISE, REARRANGEMENTS, dense

CONVEX, FLAT, CONCAVE = 1, 0, -1

_RISING = {"exp", "logistic", "maximum", "max", "log_sum_exp"}
_EVEN = {"abs", "huber", "cosh", "pnorm"}  # these rise where their operand is not negative
_NEVER_NEGATIVE = {*_EVEN, "exp", "logistic", "sigmoid", "normNuc", "sigma_max"}
_ADDING = {"add", "sum", "mean", "cumsum", *REARRANGEMENTS}


def curvature(node: Expression) -> int | None:
    """By the composition rules of disciplined convex programming; None where they do not say."""
    if node.degree != NONLINEAR:
        return FLAT
    op, args = node.op, node.args
    inner = [curvature(arg) for arg in args]
    bent = set(inner) - {FLAT}
    if None in bent or len(bent) > 1:
        return None
    bend = (bent.pop() or FLAT) if bent else FLAT
    if op in _ADDING:
        return bend
    if op == "negate":
        return -bend
    if op in ("multiply", "matmul", "divide"):
        factor = args[1] if op == "divide" or args[0].degree else args[0]
        return None if factor.degree else bend * _constant_sign(factor) or None
    p = node.options[-1] if op in ("power", "pnorm") else 1.0
    if op == "power" and p in (0, 1):
        return bend if p else FLAT
    if op == "power" and p < 0:
        return CONVEX if bend != CONVEX else None
    if op in ("log", "log1p", "minimum") or p < 1:
        return CONCAVE if bend != CONVEX else None
    if op in _RISING:
        return CONVEX if bend != CONCAVE else None
    if op in _EVEN or op == "power":
        return CONVEX if not bend or (bend == CONVEX and _never_negative(args[0])) else None
    return CONVEX if op in ("normNuc", "sigma_max") and not bend else None


def smallest_unknown(node: Expression) -> Expression:
    """The innermost part whose curvature the rules do not give."""
    return next((smallest_unknown(arg) for arg in node.args if curvature(arg) is None), node)


def bends_against(scalar: Any) -> bool:
    """Whether f lies above one of its chords somewhere, which proves it not convex."""
    points = np.sinh(np.linspace(-4.0, 4.0, 81))
    with np.errstate(all="ignore"):
        left, middle, right = (_value(scalar, points + step) for step in (-0.1, 0.0, 0.1))
        rounding = 1e-6 * (1.0 + np.abs(left) + np.abs(right))
        return bool(np.any(2.0 * middle - left - right > rounding))


def _value(scalar: Any, t: np.ndarray) -> Any:
    if not isinstance(scalar, tuple):
        return t if scalar == "t" else scalar
    if scalar[0] in ("datum", "threshold"):
        return np.nan  # unknown, so it proves nothing
    return ELEMENTWISE[scalar[0]](*(_value(operand, t) for operand in scalar[1:]))


def _constant_sign(node: Expression) -> int:
    value = node.value
    if value is None:
        return int(getattr(node, "nonneg", 0)) - int(getattr(node, "nonpos", 0))
    least, most = (
        (value.tocsr().min(), value.tocsr().max())
        if hasattr(value, "tocsr")
        else (dense(value).min(), dense(value).max())
    )
    return 1 if least >= 0 else -1 if most <= 0 else 0


def _never_negative(node: Expression) -> bool:
    if not node.degree:
        return _constant_sign(node) > 0
    if node.op in _NEVER_NEGATIVE or node.op == "power":
        return node.op != "power" or node.options[0] != 1
    if node.op in ("maximum", "max"):
        return any(map(_never_negative, node.args))
    combines = node.op in _ADDING or node.op in ("multiply", "matmul", "divide")
    return combines and all(map(_never_negative, node.args))

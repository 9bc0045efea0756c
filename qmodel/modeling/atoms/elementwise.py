"""Functions that work on each entry."""

from typing import Any

from qmodel.errors import ModelError
from qmodel.modeling.atoms.spelling import spelt
from qmodel.modeling.expression import Expression, Operation, as_expression, elementwise


def power(x: Any, p: Any) -> Expression:
    """x to a fixed power."""
    return as_expression(x) ** p


def square(x: Any) -> Expression:
    """x²."""
    x = as_expression(x)
    return spelt(x**2, "square", x)


def sqrt(x: Any) -> Expression:
    """The square root."""
    x = as_expression(x)
    return spelt(x**0.5, "sqrt", x)


def abs(x: Any) -> Expression:
    """|x|."""
    return _apply("abs", x)


def maximum(arg1: Any, arg2: Any, *args: Any) -> Expression:
    """The largest operand."""
    return elementwise("maximum", *map(as_expression, (arg1, arg2, *args)))


def minimum(arg1: Any, arg2: Any, *args: Any) -> Expression:
    """The smallest operand."""
    return elementwise("minimum", *map(as_expression, (arg1, arg2, *args)))


def pos(x: Any) -> Expression:
    """max(x, 0)."""
    x = as_expression(x)
    return spelt(maximum(x, 0), "pos", x)


def neg(x: Any) -> Expression:
    """max(−x, 0), which is never negative."""
    x = as_expression(x)
    return spelt(maximum(-x, 0), "neg", x)


def scalene(x: Any, alpha: Any, beta: Any) -> Expression:
    """alpha·pos(x) + beta·neg(x)."""
    return elementwise("multiply", as_expression(alpha), pos(x)) + elementwise(
        "multiply", as_expression(beta), neg(x)
    )


def exp(x: Any) -> Expression:
    """eˣ."""
    return _apply("exp", x)


def log(x: Any) -> Expression:
    """The natural logarithm."""
    return _apply("log", x)


def log1p(x: Any) -> Expression:
    """log(1 + x)."""
    return _apply("log1p", x)


def logistic(x: Any) -> Expression:
    """log(1 + eˣ)."""
    return _apply("logistic", x)


def sigmoid(x: Any) -> Expression:
    """1 / (1 + e⁻ˣ)."""
    return _apply("sigmoid", x)


def cosh(x: Any) -> Expression:
    """The hyperbolic cosine."""
    return _apply("cosh", x)


def tanh(x: Any) -> Expression:
    """The hyperbolic tangent."""
    return _apply("tanh", x)


def huber(x: Any, M: Any = 1) -> Expression:
    """x² where |x| ≤ M and 2M|x| − M² elsewhere: twice the textbook function."""
    M = as_expression(M)
    if not M.is_constant() or (M.op == "constant" and not M.shape and M.value < 0):
        raise ModelError(f"Huber's threshold must be a constant that is not negative, unlike {M}.")
    return elementwise("huber", as_expression(x), M)


def _apply(op: str, x: Any) -> Expression:
    x = as_expression(x)
    return Operation(op, (x,), x.shape)

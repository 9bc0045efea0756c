"""Spellings of squares and norms, turned into the ones that terms are made from."""

from typing import Any

from qmodel.compiler.recognise.reader import Reader
from qmodel.modeling import multiply, pnorm, quad_form, square, sum_squares
from qmodel.modeling.expression import AFFINE, NONLINEAR, Expression


def rewritten(reader: Reader, node: Expression) -> Expression | None:
    """An equal expression that is nearer to a sum of elementwise terms, if there is one."""
    op, args = node.op, node.args
    if op == "power" and node.options[0] == 1:
        return args[0]
    if op == "power" and node.options[0] == 2:
        return _squared_norm(args[0])
    if op == "power" and node.options[0] == 0.5 and _is_sum_of_squares(total := args[0]):
        entries = total.args[0].args[0]
        norm = pnorm(entries, 2, *total.options)
        return norm if total.op == "sum" else norm / (entries.size / total.size) ** 0.5
    if op == "abs" and args[0].degree == NONLINEAR:
        return _absolute_norm(args[0])
    if op == "multiply" and args[0] is args[1]:
        return _squared_norm(args[0])
    if op == "pnorm" and args[0].size == node.size and node.options[-1] >= 1:
        return abs(args[0])
    if op == "matmul" and node.size == 1:
        quadratic = _quadratic_form(reader, *args)
        return multiply(*map(_flat, args)).sum() if quadratic is None else quadratic
    return None


def _absolute_norm(node: Expression) -> Expression | None:
    """The node's absolute value, if the node is made of constants times norms."""
    op, args = node.op, node.args
    if op == "pnorm" or (op in ("hstack", "vstack") and all(a.op == "pnorm" for a in args)):
        return node
    if op == "multiply":
        for inner, factor in (args, args[::-1]):
            if not factor.degree and (size := _absolute_norm(inner)) is not None:
                return multiply(abs(factor), size)
    return None


def _squared_norm(node: Expression) -> Expression | None:
    """The node's square, if the node is a constant times a Euclidean norm."""
    op, args = node.op, node.args
    if op == "pnorm" and node.options[-1] == 2:
        return sum_squares(args[0], *node.options[:2])
    if op == "power" and node.options[0] == 0.5 and _is_sum_of_squares(args[0]):
        return args[0]
    if op == "negate":
        return _squared_norm(args[0])
    if op in ("multiply", "divide"):
        for inner, factor in (args, args[::-1]) if op == "multiply" else (args,):
            if not factor.degree and (squared := _squared_norm(inner)) is not None:
                by = square(factor)
                return multiply(by, squared) if op == "multiply" else squared / by
    return None


def _is_sum_of_squares(node: Expression) -> bool:
    inner = node.args[0] if node.op in ("sum", "mean") else None
    return inner is not None and inner.op == "power" and inner.options[0] == 2


def _quadratic_form(reader: Reader, left: Expression, right: Expression) -> Expression | None:
    """x @ P @ x, however it is bracketed and wherever its constant factors are."""
    if left.degree != AFFINE or right.degree != AFFINE:
        return None
    (left, a), (right, b) = _unscaled(left), _unscaled(right)
    for product, x, side in ((left, right, 0), (right, left, 1)):
        if product.op == "matmul" and product.args[side].size == x.size:
            (other, c), P = _unscaled(product.args[side]), product.args[1 - side]
            is_square = not P.degree and P.shape == (x.size, x.size)
            if is_square and reader.affine(other) == reader.affine(x):
                return a * b * c * quad_form(x, P)
    return None


def _unscaled(node: Expression) -> tuple[Expression, Any]:
    """(e, c) with node = c * e for a constant scalar c."""
    op, args = node.op, node.args
    if node.degree and op == "negate":
        inner, factor = _unscaled(args[0])
        return inner, -factor
    if node.degree and op in ("multiply", "divide"):
        moving, by = args if args[0].degree else args[::-1]
        if by.size == 1 and moving.shape == node.shape:
            inner, factor = _unscaled(moving)
            return inner, factor * by if op == "multiply" else factor / by
    return node, 1.0


def _flat(node: Expression) -> Expression:
    return node if node.ndim == 1 else node.flatten()

"""Finding and replacing parts of an expression."""

from collections.abc import Callable
from functools import reduce

from qmodel.modeling.expression import NONLINEAR, Expression, Operation, Sum


def replaced(root: Expression, stand_in: Callable[[Expression], Expression | None]) -> Expression:
    """The expression with a stand-in for each outermost non-linear node that is given one."""
    done: dict[int, Expression] = {}

    def visit(node: Expression) -> Expression:
        if node.degree != NONLINEAR:
            return node
        if id(node) not in done:
            new = stand_in(node)
            done[id(node)] = _rebuilt(node, tuple(map(visit, node.args))) if new is None else new
        return done[id(node)]

    return visit(root)


def _rebuilt(node: Expression, args: tuple[Expression, ...]) -> Expression:
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if node.op == "add":
        return reduce(Sum, args)
    return Operation(node.op, args, node.shape, node.options)


def found_in(root: Expression, is_wanted: Callable[[Expression], bool]) -> list[Expression]:
    found: list[Expression] = []

    def note(node: Expression) -> Expression | None:
        if not is_wanted(node):
            return None
        found.append(node)
        return node

    replaced(root, note)
    return found

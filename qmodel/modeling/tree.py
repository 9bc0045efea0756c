"""Walks over an expression: its leaves and its value."""

from collections.abc import Iterable
from typing import Any

from qmodel.modeling.numerics import OPERATIONS


def leaves(roots: Iterable[Any]) -> list[Any]:
    """The variables, parameters and constants, each once, in order of appearance."""
    found, seen, waiting = [], set(), list(roots)[::-1]
    while waiting:
        node = waiting.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        if node.args:
            waiting += node.args[::-1]
            continue
        found.append(node)
        if node.op == "variable" and node.bounds:
            waiting += [bound for bound in node.bounds[::-1] if bound is not None]
    return found


def evaluate(node: Any, known: dict[int, Any]) -> Any:
    """The value, or None if a leaf has none."""
    if not node.args:
        return node.value
    if id(node) not in known:
        values = [evaluate(arg, known) for arg in node.args]
        unset = any(value is None for value in values)
        known[id(node)] = None if unset else OPERATIONS[node.op](*values, *node.options)
    return known[id(node)]


class Tree:
    """Something built from expressions."""

    args: tuple[Any, ...]

    def variables(self) -> list[Any]:
        return self._leaves("variable")

    def parameters(self) -> list[Any]:
        return self._leaves("parameter")

    def constants(self) -> list[Any]:
        return self._leaves("constant")

    def _repr_latex_(self) -> str | None:
        from qmodel.modeling.latex import typeset

        return typeset((self,))

    def _leaves(self, op: str) -> list[Any]:
        return [leaf for leaf in leaves([self]) if leaf.op == op]

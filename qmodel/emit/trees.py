"""Syntax trees that are never changed in place.

A node read from a file has `lines`, the text it came from, and is `intact` for as long as that
text still spells it. A name that means a module-level definition has a `target`.
"""

import ast
import copy
from collections.abc import Callable, Iterator
from typing import Any

Node = Any

FUNCTIONS = (ast.FunctionDef, ast.Lambda)
COMPREHENSIONS = (ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp)
_PURE = {"abs", "all", "any", "bool", "float", "int", "isinstance", "len", "max", "min", "sum"}
_PURE |= {"tuple", "zeros", "ones", "empty", "full", "arange", "isfinite", "copy", "join", "map"}


def changed(node: Node, **fields: Any) -> Node:
    """The node itself if it has these fields already, and otherwise a copy that has."""
    if all(_is_same(getattr(node, name), value) for name, value in fields.items()):
        return node
    other = copy.copy(node)
    vars(other).update(fields, intact=False)
    return other


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, list):
        return len(old) == len(new) and all(a is b for a, b in zip(old, new, strict=True))
    return old is new or (isinstance(old, str) and old == new)


def mapped(node: Node, change: Callable[[Node], Node]) -> Node:
    """With `change` applied to each child."""
    fields: dict[str, Any] = {}
    for name, value in ast.iter_fields(node):
        if isinstance(value, ast.AST) and value._fields:
            fields[name] = change(value)
        elif isinstance(value, list):
            fields[name] = [change(v) if isinstance(v, ast.AST) else v for v in value]
    return changed(node, **fields)


def in_place_of(new: Node, old: Node) -> Node:
    """A new statement that takes over the comments around an old one."""
    new.lines = getattr(old, "lines", None)
    return ast.copy_location(new, old)


def is_intact(node: Node) -> bool:
    return getattr(node, "intact", False)


def target_of(node: Node) -> Any:
    return getattr(node, "target", None) if isinstance(node, ast.Name) else None


def reference(target: Any, hidden: frozenset[str] = frozenset()) -> Node:
    """`hidden` are the local names where it stands, which the target must not be given."""
    node: Node = ast.Name(target.name, ast.Load())
    node.target, node.hidden = target, hidden
    return node


def references(node: Node) -> Iterator[Node]:
    return (part for part in ast.walk(node) if target_of(part) is not None)


def literal(value: Any) -> Node:
    return ast.Tuple([], ast.Load()) if value == () else ast.Constant(value)


def is_empty(node: Node) -> bool:
    return isinstance(node, ast.Tuple | ast.List) and not node.elts


def is_literal(node: Node) -> bool:
    return isinstance(node, ast.Constant) or (isinstance(node, ast.Tuple) and not node.elts)


def value_of(node: Node) -> Any:
    return node.value if isinstance(node, ast.Constant) else ()


def is_docstring(node: Node) -> bool:
    return isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)


def is_pure(node: Node) -> bool:
    """Whether leaving the expression out can change nothing else."""
    return not any(
        isinstance(part, ast.NamedExpr | ast.Yield | ast.YieldFrom)
        or (isinstance(part, ast.Call) and last_name(part.func) not in _PURE)
        for part in ast.walk(node)
    )


def last_name(node: Node) -> str:
    """`c` for `a.b.c`."""
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def bound_names(statement: Node) -> list[str]:
    """What a statement in a module or a class defines."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = getattr(statement, "targets", None) or [statement.target]  # type: ignore[union-attr]
        parts = (part for target in targets for part in ast.walk(target))
        return [p.id for p in parts if isinstance(p, ast.Name) and isinstance(p.ctx, ast.Store)]
    return []


def assigned_pairs(assignment: Node) -> list[tuple[Node, Node]]:
    """Each target with its own value, where the assignment lists them side by side."""
    if len(assignment.targets) > 1:
        return []
    target, value = assignment.targets[0], assignment.value
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        has_star = any(isinstance(part, ast.Starred) for part in (*target.elts, *value.elts))
        return [] if has_star else list(zip(target.elts, value.elts, strict=True))
    return [(target, value)]

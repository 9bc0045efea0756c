"""Attributes and functions that folding has left with one possible value."""

import ast
import collections
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from qmodel.emit.knowledge import UNKNOWN, Fact, Knowledge, fields_of
from qmodel.emit.members import is_property
from qmodel.emit.sources import PACKAGE, Symbol
from qmodel.emit.trees import Node, assigned_pairs, bound_names, is_docstring, is_empty

# A name that other objects have too cannot be settled by reading our classes.
_FOREIGN = (
    math,
    np,
    np.ndarray,
    np.random.Generator,
    csr_array,
    collections.Counter,
    list,
    set,
    str,
)


def new_constants(linked: list[tuple[Symbol, Node]], knowledge: Knowledge) -> list[Fact]:
    values: dict[str, list[Any]] = collections.defaultdict(list)
    for symbol, node in linked:
        parts = node.body if isinstance(node, ast.ClassDef) else [node]
        stored = (pair for part in parts for pair in _stored(part))
        for text, value in (*_defined(symbol, node, knowledge), *stored):
            values[text].append(value)
    settled = {fact.text for fact in knowledge.facts}
    foreign = {name for kind in _FOREIGN for name in dir(kind)}
    return [
        Fact((PACKAGE,), text, first)
        for text, (first, *rest) in values.items()
        if first is not UNKNOWN and all(repr(value) == repr(first) for value in rest)
        if text not in settled and text.strip(".()") not in foreign
    ]


def _defined(symbol: Symbol, node: Node, knowledge: Knowledge) -> Iterator[tuple[str, Any]]:
    if isinstance(node, ast.FunctionDef) and not node.decorator_list:
        yield f"{symbol.source.name}.{node.name}(...)", _result(node)
    members: list[Node] = node.body if isinstance(node, ast.ClassDef) else []
    for member in members:
        for name in bound_names(member):
            is_method = isinstance(member, ast.FunctionDef) and not is_property(member)
            is_plain = is_method and not member.decorator_list
            is_plain = is_plain and name not in knowledge.data_attributes
            yield f".{name}(...)", _result(member) if is_plain else UNKNOWN
            value = _result(member) if isinstance(member, ast.FunctionDef) else _value(member.value)
            is_field = isinstance(member, ast.AnnAssign) or name in fields_of(symbol.value)
            yield (
                name,
                value if isinstance(value, bool) and not (is_method or is_field) else UNKNOWN,
            )


@functools.lru_cache(maxsize=4096)
def _stored(root: Node) -> list[tuple[str, Any]]:
    found = []
    assigned: dict[Node, Node] = {}
    for node in ast.walk(root):  # an assignment comes before its targets
        if isinstance(node, ast.Assign):
            assigned.update(assigned_pairs(node))
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            value = assigned.get(node)
            is_folded = node.attr.startswith("_") and not hasattr(value, "lineno")
            is_known = is_folded and not is_empty(value)
            found.append((node.attr, _value(value) if is_known else UNKNOWN))
    return found


def _result(function: Node) -> Any:
    body = [part for part in function.body if not (is_docstring(part) or type(part) is ast.Pass)]
    if not body:
        return None
    return _value(body[0].value) if [type(part) for part in body] == [ast.Return] else UNKNOWN


def _value(node: Node) -> Any:
    if isinstance(node, ast.Constant):
        return node.value
    # An empty list that folding left is only ever read, but one that was written may be filled.
    is_nothing = is_empty(node) and (isinstance(node, ast.Tuple) or not hasattr(node, "lineno"))
    return () if is_nothing else UNKNOWN

"""Expressions as short text. An array is shown by its name, never by its entries."""

from collections.abc import Hashable, Iterable
from itertools import count
from typing import Any

import numpy as np

from qmodel.modeling.arrays import identity
from qmodel.modeling.numerics import REDUCTIONS
from qmodel.modeling.tree import leaves

MOST_OPERANDS = 8
MOST_CHARACTERS = 300

_RELATION, _SUM, _PRODUCT, _SIGN, _ATOM = range(5)
_RELATIONS = ("<=", ">=", "==")


class Names:
    """Names for the arrays among some leaves: their own, or data1, data2, ... in order."""

    def __init__(self, found: Iterable[Any]) -> None:
        self._names: dict[Hashable, str] = {}
        arrays, taken = [], set()
        for leaf in found:
            taken.add(leaf.given_name)
            if leaf.op == "constant" and leaf.shape:
                key = identity(leaf.value)
                arrays.append(key)
                if leaf.given_name:
                    self._names.setdefault(key, leaf.given_name)
        unused = (name for number in count(1) if (name := f"data{number}") not in taken)
        for key in arrays:
            if key not in self._names:
                self._names[key] = next(unused)

    def of(self, leaf: Any) -> str:
        if leaf.op != "constant":
            return leaf.name()
        if leaf.given_name:
            return leaf.given_name
        return self._names[identity(leaf.value)] if leaf.shape else f"{float(leaf.value):.6g}"


def describe(node: Any, names: Names | None = None) -> str:
    """The text of an expression, a constraint or an objective."""
    return _text(node, names or Names(leaves([node])), _RELATION)


def _text(node: Any, names: Names, context: int) -> str:
    text, binding = _parts(node, names)
    if len(text) > MOST_CHARACTERS:
        text = f"{text[: MOST_CHARACTERS - 60]} ... {text[-50:]}"
    return f"({text})" if binding < context else text


def _parts(node: Any, names: Names) -> tuple[str, int]:
    op, args = node.op, node.args
    if getattr(node, "spelling", None):
        name, operands, axis = node.spelling
        return _call(name, operands, axis, names), _ATOM
    if not args:
        name = names.of(node)
        return name, _SIGN if name.startswith("-") else _ATOM
    if op in _RELATIONS:
        return f" {op} ".join(_text(arg, names, _SUM) for arg in args), _RELATION
    if op == "add":
        first, *rest = _abridged(args, names, _SUM)
        return first + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in rest), _SUM
    if op == "negate":
        return "-" + _text(args[0], names, _PRODUCT), _PRODUCT
    if op in ("matmul", "divide") or (op == "multiply" and 1 in (args[0].size, args[1].size)):
        sign = {"matmul": "@", "divide": "/", "multiply": "*"}[op]
        return f"{_text(args[0], names, _PRODUCT)} {sign} {_text(args[1], names, _SIGN)}", _PRODUCT
    if op == "transpose":
        return _text(args[0], names, _ATOM) + ".T", _ATOM
    if op == "index":
        key = ", ".join(map(_key_text, node.options[0]))
        return f"{_text(args[0], names, _ATOM)}[{key}]", _ATOM
    if op in ("hstack", "vstack"):
        return f"{op}([{', '.join(_abridged(args, names, _SUM))}])", _ATOM
    if op in REDUCTIONS:
        return _call(op, (*args, *node.options[2:]), node.options[0], names), _ATOM
    return _call(op, (*args, *node.options), None, names), _ATOM


def _call(name: str, operands: tuple[Any, ...], axis: int | None, names: Names) -> str:
    texts = _abridged(operands, names, _SUM) + ([] if axis is None else [f"axis={axis}"])
    return f"{name}({', '.join(texts)})"


def _abridged(operands: tuple[Any, ...], names: Names, context: int) -> list[str]:
    if len(operands) > MOST_OPERANDS:
        return [*_abridged(operands[:2], names, context), f"... ({len(operands) - 2:,} more)"]
    return [
        _text(operand, names, context)
        if hasattr(operand, "op")
        else (f"{operand:g}" if isinstance(operand, float) else repr(operand))
        for operand in operands
    ]


def _key_text(part: Any) -> str:
    if isinstance(part, slice):
        ends = [part.start, part.stop] + ([] if part.step is None else [part.step])
        return ":".join("" if end is None else str(end) for end in ends)
    if isinstance(part, np.ndarray):
        if part.dtype.kind == "b":
            return "<mask>"
        return str(part.tolist()) if part.size <= 4 else f"<{part.size} positions>"
    return "..." if part is Ellipsis else str(part)

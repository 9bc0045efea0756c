"""Value-free formulas over a model's inputs, which can be evaluated or printed as source.

A formula is a `Call`, a `Named`, an `Input`, a `Key`, or any other object, which stands for
itself. Formulas that compare equal have equal values whatever the inputs are.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qmodel.compiler.recognise.assembly.entries import entries, product_of, sum_of, sum_over
from qmodel.modeling.expression import Expression
from qmodel.modeling.printing import Names, describe

Formula = Any


class Call(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Formula, ...]
    varies: bool = False  # for entries: a vector, and not one number that all rows share


class Named:
    """A formula with a name in the source."""

    def __init__(self, name: str, formula: Call) -> None:
        self.name, self.formula = name, formula


class Input:
    """The value of a Constant or a Parameter."""

    def __init__(self, name: str, leaf: Expression) -> None:
        self.name, self.leaf = name, leaf


class Key:
    """What is written between square brackets."""

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self.parts = parts
        self._content = tuple(
            (p.shape, p.dtype, p.tobytes()) if isinstance(p, np.ndarray) else repr(p) for p in parts
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)


class Label:
    """A part of the model's text for messages, written out only if one is needed."""

    def __init__(self, node: Any, names: Names, pattern: str = "{}") -> None:
        self.node, self.names, self.pattern = node, names, pattern

    def __str__(self) -> str:
        return self.pattern.format(describe(self.node, self.names))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Label)  # wording never makes two formulas differ

    def __hash__(self) -> int:
        return 0


class Size(int):
    """An expression's size, or its length along an axis, which the source takes from the data."""

    node: Expression
    axis: int | None


class ShapeOf(tuple[int, ...]):
    node: Expression


def size_of(node: Expression, axis: int | None = None) -> int:
    size = Size(node.size if axis is None else node.shape[axis])
    size.node, size.axis = node, axis
    return size


def shape_of(node: Expression) -> tuple[int, ...]:
    shape = ShapeOf(node.shape)
    shape.node = node
    return shape


def pack(*items: Any) -> tuple[Any, ...]:
    return items


def tuple_of(*items: Formula) -> Call:
    return Call(pack, items)


def varies(formula: Formula) -> bool:
    return type(formula) is Call and formula.varies


def factors(formula: Formula) -> tuple[Formula, ...]:
    """A number, and then whatever else the formula is the product of."""
    if type(formula) is float:
        return (formula,)
    return (
        formula.args if type(formula) is Call and formula.function is product_of else (1.0, formula)
    )


def times(*formulas: Formula) -> Formula:
    number = 1.0
    rest: list[Formula] = []
    for formula in formulas:
        if type(formula) is float:
            number *= formula
        elif type(formula) is Call and formula.function is product_of:
            number *= formula.args[0]
            rest += formula.args[1:]
        else:
            rest.append(formula)
    if not rest or number == 0.0:
        return number + 0.0
    if number == 1.0 and len(rest) == 1 and type(rest[0]) is Call:
        return rest[0]
    return Call(product_of, (number, *rest), any(map(varies, rest)))


def plus(*formulas: Formula) -> Formula:
    number = 0.0
    rest: list[Formula] = []
    for formula in formulas:
        if type(formula) is float:
            number += formula
        elif type(formula) is Call and formula.function is sum_of:
            has_number = type(formula.args[0]) is float
            number += formula.args[0] if has_number else 0.0
            rest += formula.args[has_number:]
        else:
            rest.append(formula)
    if not rest:
        return number
    terms = (number, *rest) if number else tuple(rest)
    return terms[0] if len(terms) == 1 else Call(sum_of, terms, any(map(varies, rest)))


def summed(formula: Formula, node: Expression) -> Formula:
    """The sum of a formula that gives a number for each entry of the node."""
    if varies(formula):
        return Call(sum_over, (formula, size_of(node)))
    return formula if node.size == 1 else times(formula, size_of(node))


def evaluate(formula: Formula, known: dict[int, Any]) -> Any:
    """`known` holds the values found so far, by the formula's id."""
    kind = type(formula)
    if kind is Call or kind is Named:
        key = id(formula)
        if key not in known:
            known[key] = (
                formula.function(*[evaluate(arg, known) for arg in formula.args])
                if kind is Call
                else evaluate(formula.formula, known)
            )
        return known[key]
    if kind is Input:
        return formula.leaf.value
    return formula.parts if kind is Key else formula


def degree_in(leaf: Expression, formula: Formula, known: dict[int, float]) -> float:
    """As a polynomial in that input's value; infinite if it is not plainly one."""
    if type(formula) is Input:
        return float(formula.leaf is leaf)
    if type(formula) is Named:
        return degree_in(leaf, formula.formula, known)
    if type(formula) is not Call:
        return 0.0
    if id(formula) not in known:
        degrees = [degree_in(leaf, arg, known) for arg in formula.args]
        if formula.function is product_of or not any(degrees):
            known[id(formula)] = sum(degrees)
        else:
            known[id(formula)] = max(degrees) if formula.function in (sum_of, entries) else np.inf
    return known[id(formula)]


def walk(*roots: Formula) -> Iterator[Formula]:
    """Each formula inside the roots, once for each formula that uses it."""
    seen, waiting = set(), list(roots)
    while waiting:
        formula = waiting.pop()
        yield formula
        if type(formula) in (Call, Named) and id(formula) not in seen:
            seen.add(id(formula))
            waiting += formula.args if type(formula) is Call else [formula.formula]

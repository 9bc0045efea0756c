"""Formulas for the parts of a model that have no variable in them."""

import math
from collections.abc import Hashable
from typing import Any

from qmodel.compiler.recognise.affine import Operator, taken
from qmodel.compiler.recognise.assembly.entries import (
    broadcast_origins,
    entries,
    reciprocal,
)
from qmodel.compiler.recognise.assembly.operators import as_row
from qmodel.compiler.recognise.formula import (
    Call,
    Formula,
    Input,
    Key,
    Label,
    plus,
    shape_of,
    times,
    varies,
)
from qmodel.errors import DataError
from qmodel.modeling import numerics
from qmodel.modeling.arrays import identity
from qmodel.modeling.expression import Expression
from qmodel.modeling.printing import Names


class Data:
    """The inputs among a model's leaves. An unnamed number is not one: it is part of the text."""

    def __init__(self, found: list[Any]) -> None:
        self.names = Names(found)
        self.inputs: dict[str, Input] = {}
        self.by_leaf: dict[int, Input] = {}
        self._entries: dict[Input, Call] = {}
        shared: dict[Hashable, Input] = {}
        for leaf in found:
            if leaf.op == "variable" or not (
                leaf.op == "parameter" or leaf.shape or leaf.given_name
            ):
                continue
            name = self.names.of(leaf)
            key = (name, id(leaf) if leaf.op == "parameter" else identity(leaf.value))
            if key not in shared:
                if leaf.size == 0:
                    raise DataError(f"{name} is empty: its shape is {leaf.shape}.")
                unique, copies = name, 1
                while unique in self.inputs:
                    unique = f"{name}_{(copies := copies + len(self.inputs))}"
                shared[key] = self.inputs[unique] = Input(unique, leaf)
            self.by_leaf[id(leaf)] = shared[key]

    def label(self, node: Any, pattern: str = "{}") -> Label:
        return Label(node, self.names, pattern)

    def array(self, node: Expression) -> Formula:
        """The node's value in its own shape and storage, unchecked."""
        if not node.args:
            return self.by_leaf.get(id(node)) or float(node.value)
        operands = [self.array(arg) for arg in node.args]
        return Call(numerics.OPERATIONS[node.op], (*operands, *options_of(node)))

    def entries(self, node: Expression, allow_infinity: bool = False) -> Formula:
        """The node's checked entries. Products stay in factors, so that they can be compared."""
        op, args = node.op, node.args
        if op == "negate":
            return times(-1.0, self.entries(args[0], allow_infinity))
        if op in ("add", "multiply") and not allow_infinity:
            operands = [spread(self.entries(arg), arg, node) for arg in args]
            return plus(*operands) if op == "add" else times(*operands)
        if op == "divide" and not allow_infinity:
            return times(spread(self.entries(args[0]), args[0], node), self.divisor(node))
        array = self.array(node)
        if type(array) is float and (math.isfinite(array) or (allow_infinity and array == array)):
            return array
        label = self.label(node, "The number {}" if type(array) is float else "{}")
        if allow_infinity:
            return Call(entries, (array, label, True), node.size != 1)
        checked = Call(entries, (array, label), node.size != 1)
        return self._entries.setdefault(array, checked) if type(array) is Input else checked

    def divisor(self, quotient: Expression) -> Formula:
        """One over the denominator, for each entry of the quotient."""
        below = quotient.args[1]
        values = self.entries(below)
        if type(values) is float and values:
            return 1.0 / values
        return spread(
            Call(reciprocal, (values, self.label(below)), varies(values)), below, quotient
        )

    def scaling(self, node: Expression) -> tuple[Expression, Formula] | None:
        """(e, factor) if the node is a constant factor times one expression e with variables."""
        op, args = node.op, node.args
        if op == "negate":
            return args[0], -1.0
        if op == "divide" and not args[1].degree:
            return args[0], self.divisor(node)
        if op == "multiply" and not (args[0].degree and args[1].degree):
            inner, factor = args if args[0].degree else args[::-1]
            return inner, spread(self.entries(factor), factor, node)
        return None

    def operator(self, node: Expression, transposed: bool) -> tuple[Operator, Formula]:
        """(M, factor) with node or node.T = factor * M, so that -X @ w does not copy X."""
        op, args = node.op, node.args
        if node.ndim == 1:
            return Operator(Call(as_row, (self.array(node),)), self.label(node), False), 1.0
        if op == "transpose":
            return self.operator(args[0], not transposed)
        if op == "negate":
            operator, factor = self.operator(args[0], transposed)
            return operator, times(-1.0, factor)
        if op in ("multiply", "divide"):
            rows = [(1, node.shape[1]), node.shape[1:]] if transposed else [(node.shape[0], 1)]
            for matrix, other in (args, args[::-1]) if op == "multiply" else (args,):
                if matrix.shape == node.shape and (other.size == 1 or other.shape in rows):
                    operator, factor = self.operator(matrix, transposed)
                    by = self.entries(other)
                    if op == "divide":
                        by = Call(reciprocal, (by, self.label(other)), varies(by))
                    return operator, times(factor, by)
        array, built = self.array(node), op not in ("constant", "parameter", "index")
        if transposed:
            return Operator(
                Call(numerics.transpose, (array,)), self.label(node, "{}.T"), built
            ), 1.0
        return Operator(array, self.label(node), built), 1.0


def options_of(node: Expression) -> tuple[Formula, ...]:
    if node.op == "index":
        return (Key(node.options[0]),)
    return (shape_of(node), node.options[1]) if node.op == "reshape" else node.options


def broadcasting(node: Expression, wider: Expression) -> Call:
    return Call(broadcast_origins, (shape_of(node), shape_of(wider)))


def spread(values: Formula, node: Expression, wider: Expression) -> Formula:
    """Entries of the node, broadcast to the shape of a wider one."""
    if node.size == wider.size or not varies(values):
        return values
    return taken(values, broadcasting(node, wider), wider.size)

"""How every length in a model follows from the lengths of its inputs.

Each axis of an input or a variable is a symbol, and each operation gives linear equations between
them. A length that the text fixes, or that the equations cannot express, keeps today's value.
So does a length of 1, because the structure that was recognised depends on it.
"""

from typing import Any

import numpy as np

from qmodel.compiler.recognise.reader import Reader
from qmodel.modeling.numerics import ELEMENTWISE, REDUCTIONS

Length = dict[int, int]  # a coefficient for each symbol, and the constant under ONE
ONE = -1


def combine(*terms: tuple[int, Length]) -> Length:
    total: Length = {}
    for factor, length in terms:
        for symbol, coefficient in length.items():
            total[symbol] = total.get(symbol, 0) + factor * coefficient
    return {symbol: coefficient for symbol, coefficient in total.items() if coefficient}


class Dimensions:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._today: list[int] = []
        self._solved: dict[int, Length] = {}
        self._seen: dict[int, list[Length]] = {}
        # Later symbols are solved in terms of earlier ones, so matrices name the sizes.
        self.inputs = sorted(reader.inputs.values(), key=lambda given: -given.leaf.ndim)
        self.owners = [(given, axis) for given in self.inputs for axis in range(given.leaf.ndim)]
        for leaf in [*(given.leaf for given in self.inputs), *reader.variables]:
            self._seen[id(leaf)] = [self._symbol(length) for length in leaf.shape]

    def visit(self, node: Any) -> list[Length]:
        """Record what the node needs. Visit every node before asking for any `shape`."""
        if id(node) in self._reader.by_leaf:
            node = self._reader.by_leaf[id(node)].leaf
        if id(node) not in self._seen:
            lengths = self._lengths(node, [self.visit(arg) for arg in node.args])
            for length, today in zip(lengths, getattr(node, "shape", ()), strict=True):
                if today <= 1:
                    self._equate(length, {ONE: today})
            self._seen[id(node)] = lengths
        return self._seen[id(node)]

    def shape(self, node: Any) -> list[Length]:
        """In terms of the inputs' free symbols alone."""
        shape = [self._resolved(length) for length in self.visit(node)]
        return [
            combine(
                *[
                    (factor, {s: 1} if s < len(self.owners) else {ONE: self._today[s]})
                    for s, factor in length.items()
                ]
            )
            for length in shape
        ]

    def _symbol(self, today: int) -> Length:
        symbol = len(self._today)
        self._today.append(today)
        if today == 1:
            self._solved[symbol] = {ONE: 1}
        return {symbol: 1}

    def _resolved(self, length: Length) -> Length:
        while any(symbol in self._solved for symbol in length):
            length = combine(*[(c, self._solved.get(s, {s: 1})) for s, c in length.items()])
        return length

    def _equate(self, a: Length, b: Length) -> None:
        gap = self._resolved(combine((1, a), (-1, b)))
        last = max(gap, default=ONE)
        if last != ONE and abs(gap[last]) == 1:
            self._solved[last] = combine((-gap[last], gap), (1, {last: 1}))
        else:
            self._freeze(gap)

    def _freeze(self, *lengths: Length) -> None:
        for length in lengths:
            for symbol in self._resolved(length).keys() - {ONE}:
                self._solved[symbol] = {ONE: self._today[symbol]}

    def _lengths(self, node: Any, operands: list[list[Length]]) -> list[Length]:
        op, shape = node.op, getattr(node, "shape", ())
        if op in ELEMENTWISE or op in ("<=", ">=", "=="):
            result: list[Length] = []
            for axis in range(-len(shape), 0):
                first, *rest = [
                    lengths[axis]
                    for arg, lengths in zip(node.args, operands, strict=True)
                    if arg.ndim >= -axis and arg.shape[axis] == shape[axis]
                ]
                for other in rest:
                    self._equate(first, other)
                result.append(first)
            return result
        if op == "matmul":
            self._equate(operands[0][-1], operands[1][0])
            return operands[0][:-1] + operands[1][1:]
        if op == "quad_form":
            x = node.args[0]
            for length in operands[1]:
                self._equate(length, operands[0][x.shape.index(x.size)] if x.shape else {ONE: 1})
        if op == "cumsum":
            return operands[0]
        if op == "transpose":
            return operands[0][::-1]
        if op in ("hstack", "vstack"):
            return self._stacked(node, operands)
        if op == "index" and (lengths := self._sliced(node, operands[0])) is not None:
            return lengths
        if op in REDUCTIONS or op == "reshape":
            summed = (
                [] if op == "reshape" else [0, 1] if node.options[0] is None else node.options[:1]
            )
            pairs = enumerate(zip(node.args[0].shape, operands[0], strict=True))
            kept = [pair for axis, pair in pairs if pair[0] != 1 and axis not in summed]
            if [today for today, _ in kept] == [today for today in shape if today != 1]:
                return [{ONE: 1} if today == 1 else kept.pop(0)[1] for today in shape]
        if op in ("index", "reshape"):
            self._freeze(*operands[0])
        return [{ONE: today} for today in shape]

    def _stacked(self, node: Any, operands: list[list[Length]]) -> list[Length]:
        padded = [[{ONE: 1}] * (node.ndim - len(lengths)) + lengths for lengths in operands]
        along = node.ndim - 1 if node.op == "hstack" else 0
        result = list(padded[0])
        result[along] = combine(*[(1, lengths[along]) for lengths in padded])
        for lengths in padded if node.ndim == 2 else ():
            self._equate(lengths[1 - along], result[1 - along])
        return result

    def _sliced(self, node: Any, lengths: list[Length]) -> list[Length] | None:
        """None for a key that ties the operand to today's shape."""
        parts = node.options[0]
        if any(part is Ellipsis or isinstance(part, np.ndarray) for part in parts):
            return None
        axes = list(zip(node.args[0].shape, lengths, strict=True))
        result: list[Length] = []
        for part in parts:
            if part is None:
                result.append({ONE: 1})
                continue
            today, length = axes.pop(0)
            if not isinstance(part, slice):
                continue
            ends = [end for end in (part.start, part.stop) if end is not None]
            count = len(range(today)[part])
            if part == slice(None, None, -1):
                result.append(length)
            elif part.step not in (None, 1) or count == 0 or any(abs(end) > today for end in ends):
                self._freeze(length)
                result.append({ONE: count})
            else:  # an end moves with the length if it is counted from the far side
                moves = (part.stop is None or part.stop < 0) - ((part.start or 0) < 0)
                result.append(combine((moves, length), (count - moves * today, {ONE: 1})))
        return result + [length for _, length in axes]

"""A recipe's steps as the text of a Python function."""

import inspect
import keyword
import math
import operator
import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from qmodel.compiler.recognise.assembly.entries import product_of, require_shape, sum_of
from qmodel.compiler.recognise.assembly.finish import Unknown
from qmodel.compiler.recognise.custom.written import WrittenLoss
from qmodel.compiler.recognise.dimensions import ONE, Dimensions, Length
from qmodel.compiler.recognise.formula import (
    Call,
    Formula,
    Input,
    Key,
    Label,
    Named,
    ShapeOf,
    Size,
    pack,
    walk,
)
from qmodel.compiler.recognise.reader import Reader
from qmodel.functions import losses
from qmodel.functions.loss import Loss
from qmodel.modeling import Variable, numerics
from qmodel.modeling.arrays import as_data

WIDTH = 100
_BUILTINS = ("build_form", "float", "slice")


class Source:
    """A user's names appear only in string literals and, if harmless, as identifiers."""

    def __init__(self, steps: list[Call], reader: Reader, roots: list[Any]) -> None:
        formulas = list(walk(*steps))
        self._uses = Counter(id(formula) for formula in formulas)
        self._dimensions = Dimensions(reader)
        for node in roots + [f.node for f in formulas if isinstance(f, Size | ShapeOf)]:
            self._dimensions.visit(node)

        self.globals: dict[str, Any] = {}
        self._copies: Counter[str] = Counter()
        helpers = [f.function for f in formulas if type(f) is Call]
        self._taken = {_global_name(item) for item in (*helpers, as_data, require_shape, Unknown)}
        self._taken.update(_BUILTINS, (_global_name(f) for f in formulas if isinstance(f, Loss)))
        self.arguments = {name: self._identifier(name) for name in reader.inputs}
        self._lines: list[str] = []
        self._assigned: dict[int, str] = {}
        self._sizes: dict[int, str] = {}

        self._check_inputs()
        for step in steps:
            self._write_step(step, "return " if step is steps[-1] else "")
        self.text = (
            f"def build_form({', '.join(self.arguments.values())}):\n"
            '    """The model in composite form, for these data and parameters."""\n'
        ) + "".join(f"    {line}\n" for line in self._lines)

    def _identifier(self, wish: str) -> str:
        if not wish.isidentifier() or unicodedata.normalize("NFKC", wish) != wish:
            wish = re.sub(r"\W+", "_", wish, flags=re.ASCII)[:40]
        if not wish.isidentifier() or keyword.iskeyword(wish) or wish.startswith("__"):
            wish = f"input_{wish}"
        name = wish
        while name in self._taken:
            self._copies[wish] += 1
            name = f"{wish}_{self._copies[wish] + 1}"
        self._taken.add(name)
        return name

    def _global(self, item: Any) -> str:
        name = _global_name(item)
        self.globals[name] = item
        return name

    def _check_inputs(self) -> None:
        dimensions = self._dimensions
        for given in dimensions.inputs:
            name = self.arguments[given.name]
            self._lines.append(f"{name} = {self._global(as_data)}({name}, {given.name!r})")
            wanted, free = [], []
            for axis, length in enumerate(dimensions.shape(given.leaf)):
                symbol = dimensions.owners.index((given, axis))
                if length == {symbol: 1}:
                    self._sizes[symbol] = self._identifier("p" if axis else "n")
                    free.append(f"{self._sizes[symbol]} = {name}.shape[{axis}]")
                wanted.append(self._length(length))
            check = f"{self._global(require_shape)}({name}, {given.name!r}, "
            if free:
                self._lines += [f"{check}{_tuple(['None'] * len(wanted))})", *free]
            if not free or len(free) < len(wanted):
                self._lines.append(f"{check}{_tuple(wanted)})")

    def _write_step(self, step: Call, prefix: str) -> None:
        texts = [self._text(arg) for arg in step.args]
        names = list(inspect.signature(step.function).parameters)
        texts[1:] = [f"{name}={text}" for name, text in zip(names[1:], texts[1:], strict=True)]
        opening = f"{prefix}{self._global(step.function)}("
        if len(line := f"{opening}{', '.join(texts)})") <= WIDTH - 4:
            self._lines.append(line)
        else:
            self._lines += [opening, *(f"    {text}," for text in texts), ")"]

    def _text(self, formula: Formula, tight: bool = False) -> str:
        """With `tight`, the text is safe as an operand of * or before a dot."""
        if id(formula) in self._assigned:
            return self._assigned[id(formula)]
        if type(formula) is Named:
            return self._assign(formula, formula.name, self._call(formula.formula)[0])
        if type(formula) is not Call:
            text = self._leaf(formula)
            return f"({text})" if tight and " " in text and isinstance(formula, Size) else text
        text, loose = self._call(formula)
        if formula.args and (self._uses[id(formula)] > 1 or len(text) > WIDTH - 30):
            first = formula.args[0]
            own = f"{first.name}_values" if type(first) is Input else "value"
            return self._assign(formula, own, text)
        return f"({text})" if tight and loose else text

    def _assign(self, formula: Formula, wish: str, text: str) -> str:
        name = self._assigned[id(formula)] = self._identifier(wish)
        self._lines.append(f"{name} = {text}")
        return name

    def _call(self, call: Call) -> tuple[str, bool]:
        """The text, and whether it needs brackets to be an operand."""
        function, args = call.function, call.args
        if function is product_of:
            texts = [self._text(arg, tight=True) for arg in args]
            if args[0] in (1.0, -1.0) and not all(isinstance(arg, Size) for arg in args[1:]):
                return ("-" if args[0] < 0 else "") + " * ".join(texts[1:]), True
            return " * ".join(texts), True
        if function is sum_of and len(args) <= 50:  # Python's own parser nests a long sum
            terms = args[1:] if len(args) > 1 and type(args[0]) is int and args[0] == 0 else args
            return " + ".join(map(self._text, terms)), True
        if function is operator.sub:
            return f"{self._text(args[0])} - {self._text(args[1], tight=True)}", True
        if function is operator.truediv:
            return f"{self._text(args[0])} / {self._text(args[1], tight=True)}", True
        if function is operator.getitem:
            return f"{self._text(args[0], tight=True)}[{args[1]}]", False
        if function is numerics.transpose:
            return f"{self._text(args[0], tight=True)}.T", False
        texts = [self._text(arg) for arg in args]
        if function is pack:
            return _tuple(texts), False
        return f"{self._global(function)}({', '.join(texts)})", False

    def _leaf(self, leaf: Any) -> str:
        if isinstance(leaf, Input):
            return self.arguments[leaf.name]
        if isinstance(leaf, Size):
            shape = self._dimensions.shape(leaf.node)
            texts = [self._length(n) for n in (shape if leaf.axis is None else [shape[leaf.axis]])]
            texts = [text for text in texts if text != "1"] or ["1"]
            return " * ".join(f"({t})" if " " in t and len(texts) > 1 else t for t in texts)
        if isinstance(leaf, ShapeOf):
            return self._shape(leaf.node)
        if isinstance(leaf, Variable):
            return f"{self._global(Unknown)}({leaf.name()!r}, {self._shape(leaf)})"
        if isinstance(leaf, Key):
            return _tuple([_key_text(part) for part in leaf.parts])
        if isinstance(leaf, Loss):
            return self._global(leaf)
        if isinstance(leaf, WrittenLoss):
            name = self._identifier("WRITTEN_LOSS")
            self.globals[name] = leaf
            return name
        if isinstance(leaf, float) and not math.isfinite(leaf):
            return f'float("{leaf}")'
        return repr(str(leaf) if isinstance(leaf, Label) else leaf)

    def _shape(self, node: Any) -> str:
        return _tuple([self._length(length) for length in self._dimensions.shape(node)])

    def _length(self, length: Length) -> str:
        terms = [
            self._sizes[symbol] if factor == 1 else f"{factor} * {self._sizes[symbol]}"
            for symbol, factor in length.items()
            if symbol != ONE
        ]
        if length.get(ONE) or not terms:
            terms.append(str(length.get(ONE, 0)))
        return " + ".join(terms).replace("+ -", "- ")


def _global_name(item: Any) -> str:
    if isinstance(item, Loss):
        exported = (name for name, value in vars(losses).items() if value is item)
        return next(exported, re.sub(r"\W", "_", item.name.upper()))
    return str(item.__name__)


def _tuple(texts: list[str]) -> str:
    return f"({', '.join(texts)}{',' if len(texts) == 1 else ''})"


def _key_text(part: Any) -> str:
    return (
        repr(part.tolist())
        if isinstance(part, np.ndarray)
        else "..."
        if part is ...
        else repr(part)
    )

"""Running objects as source: the plan, a loss made from a formula, a generated routine."""

import dataclasses
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any

from qmodel.backends import prelude
from qmodel.backends.emitter import Verbatim
from qmodel.emit.knowledge import fields_of
from qmodel.emit.layout import quoted
from qmodel.emit.sources import Source, Symbol, Target, is_ours, source_of, symbol_of
from qmodel.emit.trees import Node, is_docstring
from qmodel.errors import SolverError
from qmodel.kernels import Generated

_CACHING = """\
KEEP_COMPILED = False  # True makes numba keep the compiled kernels beside this file
"""


class Objects:
    """Finds where each object is defined, and writes a definition for one that is nowhere."""

    def __init__(self) -> None:
        text = prelude.DECORATORS.replace("kernel = njit(", "kernel = njit(cache=KEEP_COMPILED, ")
        decorators = Source("qmodel.backends.prelude", prelude.IMPORTS + _CACHING + text)
        self.kernel_scope: dict[str, Target] = {
            name: decorators.find(name) for name in ("math", "np", "kernel", "inline")
        }
        self._written: dict[int, tuple[Any, Symbol]] = {}

    def symbol(self, item: Any, name: str, home: str = "qmodel.functions.generated") -> Symbol:
        """`name` and the module `home` are for an object that has none of its own."""
        if inspect.isfunction(item) or inspect.isclass(item):
            if not is_ours(item.__module__):
                raise SolverError(
                    f"{item.__name__} is not a part of qmodel, so its source cannot be emitted."
                )
            return symbol_of(item)
        if id(item) not in self._written:
            self._written[id(item)] = item, _global(item) or self._write(item, name, home)
        return self._written[id(item)][1]

    def define(self, item: Any, symbol: Symbol) -> None:
        self._written[id(item)] = item, symbol

    def _write(self, item: Any, name: str, home: str) -> Symbol:
        scope = dict(self.kernel_scope)
        if isinstance(item, Verbatim):
            return Symbol(Source("qmodel.backends.prelude", item.text, scope), name)
        if isinstance(item, Generated):
            scope |= {called: self.symbol(routine, called, home) for called, routine in item.calls}
            own = item.text.rpartition("\ndef ")[2].partition("(")[0]
            return Symbol(Source(home, item.text, scope), own)
        text = f"{name} = {self.expression(item, scope)}\n"
        return Symbol(Source(home, text, scope), name)

    def expression(self, item: Any, scope: dict[str, Target], name: str = "routine") -> str:
        """Text that builds the object again. The names that it uses are added to `scope`."""
        if isinstance(item, Generated) or inspect.isfunction(item):
            return _named(self.symbol(item, name), scope)
        if not dataclasses.is_dataclass(item):
            return literal_text(item)
        arguments = [
            f"{key}={self.expression(getattr(item, key), scope, key)}"
            for key, field in fields_of(type(item)).items()
            if field.init and getattr(item, key) != field.default
        ]
        return f"{_named(self.symbol(type(item), name), scope)}({', '.join(arguments)})"


def literal_text(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, tuple | list):
        return f"({''.join(f'{literal_text(part)}, ' for part in value)})"
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else f'float("{value}")'
    if isinstance(value, str):
        return quoted(str(value))
    if isinstance(value, int | None):
        return repr(value)
    raise SolverError(f"The option {value!r} cannot be written into a module.")


def _named(symbol: Symbol, scope: dict[str, Target]) -> str:
    name = symbol.name
    while scope.setdefault(name, symbol) != symbol:
        name += "_"
    return name


def _global(item: Any) -> Symbol | None:
    if isinstance(item, Generated | Verbatim):
        return None
    for module_name, module in sorted(sys.modules.copy().items()):
        if is_ours(module_name):
            for name, value in vars(module).items():
                if value is item and isinstance(found := source_of(module_name).find(name), Symbol):
                    return found
    return None


def patch(line: str, scope: dict[str, Target], keep: bool = False) -> Callable[[Node], list[Node]]:
    """A new body, or with `keep` a new first line, in which {0}, {1}, ... are the arguments."""

    def body(function: Node) -> list[Node]:
        names = [argument.arg for argument in function.args.args if argument.arg != "self"]
        text = f"def patch({', '.join(names)}):\n    {line.format(*names)}\n"
        new = Source("qmodel.emit.patch", text, scope).statement("patch").body
        docstring = [part for part in function.body[:1] if is_docstring(part)]
        return [*docstring, *new, *(function.body[len(docstring) :] if keep else ())]

    return body

"""Join a kernel, and all that it calls, into the source of one module."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import CodeType
from typing import Any

from qmodel.backends import prelude
from qmodel.kernels import Generated, Open, Routine


@dataclass(frozen=True)
class Verbatim:
    """A definition that is copied as it stands."""

    text: str


Binding = Routine | Verbatim | bool | int | float


class Linker:
    """Collects definitions, each after those that it uses."""

    def __init__(self, bindings: Mapping[str, Binding]) -> None:
        self._bindings = bindings
        self._defined: dict[str, Binding] = {}
        self.constants: list[str] = []
        self.definitions: list[str] = []

    def add(self, name: str, target: Binding | Open) -> None:
        if isinstance(target, Open):
            target = self._bindings[name]
        if name in self._defined:
            if self._defined[name] != target:
                raise AssertionError(f"two different definitions are both called {name}")
            return
        self._defined[name] = target
        if isinstance(target, int | float):
            self.constants.append(f"{name} = {target!r}")
        elif isinstance(target, Verbatim):
            self.definitions.append(target.text)
        else:
            text, uses = (
                (target.text, target.calls) if isinstance(target, Generated) else _read(target)
            )
            for used in uses:
                self.add(*used)
            self.definitions.append(re.sub(r"(?m)^def \w+", f"def {name}", text, count=1))


def kernel_module(root: Callable[..., Any], bindings: Mapping[str, Binding]) -> str:
    linker = Linker(bindings)
    linker.add(root.__name__, root)
    *helpers, main = linker.definitions
    # Python calls the root alone, and a wrapper for each helper would be slow to compile.
    helpers = [text.replace("@kernel\n", "@reordering\n", 1) for text in helpers]
    header = "from __future__ import annotations\n\n" + prelude.IMPORTS
    settings = "\n".join([*linker.constants, prelude.DECORATORS + prelude.REORDERING])
    return "\n\n".join([header, settings, *helpers, main])


@functools.cache
def _read(function: Callable[..., Any]) -> tuple[str, tuple[tuple[str, Any], ...]]:
    """A function's source, and the functions, open names and numbers of its module that it uses."""
    scope = function.__globals__
    uses = tuple(
        (name, scope[name])
        for name in _names(function.__code__)
        if isinstance(scope.get(name), Open | int | float) or inspect.isfunction(scope.get(name))
    )
    return inspect.getsource(function), uses


def _names(code: CodeType) -> list[str]:
    nested = [_names(part) for part in code.co_consts if isinstance(part, CodeType)]
    return list(dict.fromkeys([*code.co_names, *(name for names in nested for name in names)]))

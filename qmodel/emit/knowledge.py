"""What is the same in every call of the emitted `solve`.

Facts come from the model's structure. Guesses start as bold as they can be ("this class is never
made"), and are withdrawn when the linked code shows otherwise.
"""

import ast
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from qmodel.emit.sources import Symbol, Target
from qmodel.emit.trees import Node, last_name, target_of
from qmodel.kernels import Open, inline, kernel

UNKNOWN = object()
PRESENT = object()  # a value that is true and not None, but has no literal


@dataclasses.dataclass(frozen=True)
class Fact:
    """In these modules, an expression that is `text` or ends in `.text` has this value."""

    modules: tuple[str, ...]
    text: str
    value: Any


@dataclasses.dataclass(eq=False)
class Knowledge:
    facts: list[Fact]
    guesses: list[Fact]  # each holds unless the linked code writes to it
    bindings: Mapping[str, Target | bool | int | float]  # of the open names
    objects: list[Any]  # every instance of the frozen classes that make up the plan
    spare_fields: set[tuple[type, str]]  # left out unless the linked code reads them
    patches: dict[str, Any]  # a function's qualified or bare name -> its new body, from the old
    made: set[type] = dataclasses.field(default_factory=set)
    made_elsewhere: set[type] = dataclasses.field(default_factory=set)  # than in the plan
    made_freely: set[type] = dataclasses.field(default_factory=set)  # with unknown options
    data_attributes: set[str] = dataclasses.field(default_factory=set)

    def facts_in(self, module: str) -> dict[str, Any]:
        every = (*self.facts, *self.guesses)
        return {fact.text: fact.value for fact in every if module.startswith(fact.modules)}

    def bound(self, target: Target) -> Any:
        """What an open name, or the mark on a kernel, means in this module."""
        value = target.value if isinstance(target, Symbol) else None
        is_open = isinstance(value, Open) or value is kernel or value is inline
        return self.bindings[target.name] if is_open else target

    def is_ever_made(self, kind: type) -> bool:
        return any(issubclass(other, kind) for other in self.made)

    def option(self, kind: type, name: str) -> Any:
        """The value of a field that chooses a branch, if all objects of the class agree on it."""
        declaring = [base for base in kind.__mro__ if name in fields_of(base)]
        if not declaring or any(issubclass(other, declaring[-1]) for other in self.made_freely):
            return UNKNOWN
        values = [getattr(one, name) for one in self.objects if isinstance(one, declaring[-1])]
        if values and all(map(dataclasses.is_dataclass, values)):
            return PRESENT
        # Numbers stay open, so that the reader can try another κ or step.
        is_number = any(word in str(fields_of(kind)[name].type) for word in ("float", "int"))
        if not values or is_number or any(value != values[0] for value in values):
            return UNKNOWN
        return values[0] if isinstance(values[0], str | bool | None) else UNKNOWN

    def is_fixed(self, kind: type, name: str) -> bool:
        return self.option(kind, name) not in (UNKNOWN, PRESENT)

    def is_left_out(self, kind: type, name: str) -> bool:
        return (kind, name) in self.spare_fields or self.is_fixed(kind, name)

    def state(self) -> tuple[int, ...]:
        """Changes whenever anything is learnt."""
        return tuple(len(part) for part in vars(self).values())


def fields_of(kind: type) -> dict[str, Any]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name: field for field in fields}


def nested_objects(value: Any) -> Iterator[Any]:
    if dataclasses.is_dataclass(value):
        yield value
        for name in fields_of(type(value)):
            yield from nested_objects(getattr(value, name))


def spellings(node: Node) -> tuple[str, ...]:
    """The texts by which a fact may name an expression."""
    if isinstance(node, ast.Attribute):
        return node.attr, f"{last_name(node.value)}.{node.attr}"
    if isinstance(node, ast.Name):
        return (f"({node.id})",)  # in brackets, so that a local is not taken for an attribute
    if isinstance(node, ast.Call):
        name, argument = last_name(node.func), ", ".join(map(last_name, node.args))
        is_method = isinstance(node.func, ast.Attribute)
        # A function of ours goes by its own module, since another may have one of the same name.
        home = getattr(getattr(target_of(node.func), "source", None), "name", "?")
        return f"{name}({argument})", f"{'' if is_method else home}.{name}(...)"
    if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Is):
        return (f"{last_name(node.left)} is {last_name(node.comparators[0])}",)
    return ()

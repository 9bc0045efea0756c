"""Which members of a class are needed, judged by the attribute names that the linked code uses."""

import ast
import enum
from collections.abc import Iterable
from typing import NamedTuple

from qmodel.emit.knowledge import Knowledge, fields_of
from qmodel.emit.trees import Node, bound_names, changed, in_place_of, last_name, literal
from qmodel.methods.method import Options


class Use(NamedTuple):
    """One way in which an attribute name is read."""

    owner: type | None = None  # the class that says `self.name` or `super().name`
    is_super: bool = False
    is_call: bool = False
    arguments: int | None = None


def prepared(kind: type, member: Node, knowledge: Knowledge) -> Node | None:
    """The member as this plan needs it, or None if it never can."""
    if isinstance(member, ast.FunctionDef):
        # The options were checked before they were written out.
        return None if member.name == "__post_init__" and issubclass(kind, Options) else member
    if not isinstance(member, ast.AnnAssign):
        return member
    name = last_name(member.target)
    if (kind, name) in knowledge.spare_fields:
        return None
    if knowledge.is_fixed(kind, name):
        value = literal(knowledge.option(kind, name))
        return in_place_of(ast.Assign([member.target], value), member)
    if name in fields_of(kind):
        factory = fields_of(kind)[name].default_factory
        is_spelt_out = isinstance(factory, type) and issubclass(factory, Options)
        if is_spelt_out and kind not in knowledge.made_elsewhere:
            return changed(member, value=None)
    if name in fields_of(kind) or name == "_" or issubclass(kind, tuple):
        return member
    return member.value and in_place_of(ast.Assign([member.target], member.value), member)


def is_needed(
    kind: type, member: Node, uses: dict[str, set[Use]], made: set[type], data: set[str]
) -> bool:
    """`made` are the classes that have objects, and `data` the names of plain attributes."""
    names = bound_names(member)
    if not names or isinstance(member, ast.AnnAssign) or issubclass(kind, enum.Enum):
        return True
    for name in names:
        heirs = [k for k in made if issubclass(k, kind) and _provider(k.__mro__, name, kind)]
        if heirs and name.startswith("__"):
            return True
        for use in uses.get(name, ()):
            if use.owner is None or hasattr(use.owner, "__getattr__"):
                is_reached = bool(heirs) and _may_mean(use, member, name in data)
            elif use.is_super:
                is_reached = _provider(use.owner.__mro__[1:], name, kind)
            else:
                is_reached = any(issubclass(heir, use.owner) for heir in heirs)
            if is_reached:
                return True
    return False


def _provider(classes: Iterable[type], name: str, kind: type) -> bool:
    """Whether `kind` is the first of the classes to have the name."""
    return next((k for k in classes if k is kind or name in vars(k)), None) is kind


def _may_mean(use: Use, member: Node, is_also_data: bool) -> bool:
    """For a use on an object of unknown class."""
    if not isinstance(member, ast.FunctionDef) or is_property(member):
        return True
    if not use.is_call:
        return not is_also_data
    if use.arguments is None or member.decorator_list or member.args.vararg or member.args.kwarg:
        return True
    parameters = member.args
    positional = len(parameters.posonlyargs) + len(parameters.args) - 1
    least, most = positional - len(parameters.defaults), positional + len(parameters.kwonlyargs)
    return least <= use.arguments <= most


def is_property(function: Node) -> bool:
    return any(last_name(d).endswith(("property", "setter")) for d in function.decorator_list)

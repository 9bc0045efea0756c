"""Everything that a root can come to, and nothing else."""

import ast
import functools
import inspect
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from qmodel.emit import members
from qmodel.emit.constants import new_constants
from qmodel.emit.folding import Folded
from qmodel.emit.knowledge import Knowledge, fields_of, nested_objects, spellings
from qmodel.emit.members import Use
from qmodel.emit.sources import Symbol, is_ours, symbol_of
from qmodel.emit.trees import (
    Node,
    changed,
    in_place_of,
    last_name,
    reference,
    target_of,
)
from qmodel.methods.method import Options


@dataclass(eq=False)
class Definition:
    """A module-level statement. A class or a table of functions is kept part by part."""

    symbol: Symbol
    frame: Node
    parts: list[Any] = field(default_factory=list)
    kept: dict[int, Node] = field(default_factory=dict)

    @property
    def node(self) -> Node:
        kept = [self.kept[number] for number in sorted(self.kept)]
        if isinstance(self.frame, ast.ClassDef):
            return changed(self.frame, body=kept)
        if not self.parts:
            return self.frame
        keys: list[Node] = [ast.Constant(self.parts[number][0]) for number in sorted(self.kept)]
        return changed(self.frame, value=ast.Dict(keys, kept))


def linked(roots: list[Symbol], knowledge: Knowledge) -> list[Definition]:
    """Link again and again, until the code bears out every guess and shows no new constant."""
    folded = Folded(knowledge)
    while True:
        before = knowledge.state()
        definitions = list(Reach(roots, knowledge, folded).definitions.values())
        if knowledge.state() == before:
            knowledge.facts += new_constants([(d.symbol, d.node) for d in definitions], knowledge)
        if knowledge.state() == before:
            return definitions


class Reach:
    """One pass from the roots. What it finds against a guess goes back into the knowledge."""

    def __init__(self, roots: list[Symbol], knowledge: Knowledge, folded: Folded) -> None:
        self._knowledge, self._folded = knowledge, folded
        self.definitions: dict[Node, Definition] = {}
        self._uses: dict[str, set[Use]] = defaultdict(set)
        self._made: set[type] = set()
        self._strings: set[str] = set()
        self._waiting = list(roots)
        while self._waiting or self._keep_parts():
            if self._waiting:
                self._add(self._waiting.pop(0))

    def _add(self, symbol: Symbol) -> None:
        statement, value = symbol.statement, symbol.value
        if statement in self.definitions:
            return
        parts: list[Any] = []
        if isinstance(statement, ast.ClassDef):
            prepared = (members.prepared(value, part, self._knowledge) for part in statement.body)
            frame, parts = changed(statement, body=[]), [part for part in prepared if part]
            self._knowledge.data_attributes.update(fields_of(value), getattr(value, "_fields", ()))
        elif _is_table(value):
            frame = changed(_plain(statement), value=ast.Dict([], []))
            parts = list(value.items())
        else:
            frame = self._folded.of(_plain(statement), symbol.source.name)
        self.definitions[statement] = Definition(symbol, frame, parts)
        self._scan(frame, symbol, None)

    def _keep_parts(self) -> bool:
        found, data = False, self._knowledge.data_attributes
        for definition in self.definitions.values():
            symbol, is_class = definition.symbol, isinstance(definition.frame, ast.ClassDef)
            for number, part in enumerate(definition.parts):
                if number in definition.kept:
                    continue
                if is_class and members.is_needed(symbol.value, part, self._uses, self._made, data):
                    node = self._folded.of(part, symbol.source.name, symbol.value)
                elif not is_class and part[0] in self._strings:
                    node = reference(symbol_of(part[1]))
                else:
                    continue
                definition.kept[number], found = node, True
                self._scan(node, symbol, symbol.value if is_class else None)
        return found

    def _scan(self, root: Node, home: Symbol, owner: type | None) -> None:
        is_class_level = owner is not None and not isinstance(root, ast.FunctionDef)
        for node, parent in _with_parents(root):
            if isinstance(target := target_of(node), Symbol):
                self._waiting.append(target)
                if isinstance(target.value, type) and not _only_names_class(node, parent):
                    self._note_made(target.value, node, parent, home)
            elif isinstance(node, ast.Attribute):
                self._note_attribute(node, parent, owner)
            elif isinstance(node, ast.Name) and is_class_level and type(node.ctx) is ast.Load:
                self._uses[node.id].add(Use(owner))
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                if not isinstance(parent, ast.Compare):
                    self._strings.add(node.value)
                if last_name(getattr(parent, "func", None)) in ("getattr", "hasattr"):
                    self._uses[node.value].add(Use(is_call=True))

    def _note_made(self, kind: type, node: Node, parent: Node, home: Symbol) -> None:
        knowledge = self._knowledge
        self._made.add(kind)
        knowledge.made.add(kind)
        if home.source.module is None or not issubclass(kind, Options):
            return
        is_called = isinstance(parent, ast.Call) and parent.func is node
        if not is_called or parent.args or parent.keywords:
            knowledge.made_freely.add(kind)
        elif kind not in knowledge.made_elsewhere:
            knowledge.objects += nested_objects(kind())
        knowledge.made_elsewhere.add(kind)

    def _note_attribute(self, node: Node, parent: Node, owner: type | None) -> None:
        knowledge, texts = self._knowledge, spellings(node)
        knowledge.guesses = [guess for guess in knowledge.guesses if guess.text != texts[1]]
        if isinstance(node.ctx, ast.Store):
            knowledge.data_attributes.add(node.attr)
            if not isinstance(parent, ast.AugAssign):
                return
        receiver = last_name(node.value)
        knowledge.spare_fields -= {
            (kind, name)
            for kind, name in knowledge.spare_fields
            if name == node.attr and receiver == kind.__name__.lower()
        }
        is_super = last_name(getattr(node.value, "func", None)) == "super"
        is_call, count = isinstance(parent, ast.Call) and parent.func is node, None
        if is_call and not any(_is_unpacked(a) for a in (*parent.args, *parent.keywords)):
            count = len(parent.args) + len(parent.keywords)
        own = owner if is_super or receiver == "self" else None
        self._uses[node.attr].add(Use(own, is_super, is_call, count))


@functools.lru_cache(maxsize=4096)
def _with_parents(root: Node) -> list[tuple[Node, Node]]:
    """An annotation makes nothing necessary, so it is passed over."""
    waiting = [(root, None)]
    for node, _ in waiting:
        annotation = getattr(node, "annotation", None)
        waiting += [(part, node) for part in ast.iter_child_nodes(node) if part is not annotation]
    return [
        pair for pair in waiting if isinstance(pair[0], ast.Name | ast.Attribute | ast.Constant)
    ]


def _only_names_class(node: Node, parent: Node) -> bool:
    is_tested = last_name(getattr(parent, "func", None)) == "isinstance"
    return isinstance(parent, ast.ClassDef) or is_tested or type(node.ctx) is ast.Store


def _is_unpacked(argument: Node) -> bool:
    return isinstance(argument, ast.Starred) or getattr(argument, "arg", "") is None


def _is_table(value: Any) -> bool:
    """A dict from names to our functions or classes. An entry is needed if its name is written."""
    if not isinstance(value, dict) or not value or not all(type(key) is str for key in value):
        return False
    return all(
        (inspect.isfunction(v) or inspect.isclass(v))
        and is_ours(v.__module__)
        and v.__qualname__.isidentifier()
        for v in value.values()
    )


def _plain(statement: Node) -> Node:
    if not isinstance(statement, ast.AnnAssign) or statement.value is None:
        return statement
    return in_place_of(ast.Assign([statement.target], statement.value), statement)

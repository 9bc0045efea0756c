"""The package's source, with each global name traced to where it is defined."""

import ast
import functools
import importlib
import importlib.util
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from qmodel.emit.trees import (
    COMPREHENSIONS,
    FUNCTIONS,
    Node,
    bound_names,
    changed,
    mapped,
    reference,
)

PACKAGE = "qmodel"


@dataclass(frozen=True)
class Import:
    """`from module import member as name`, or `import module as name`, from another package."""

    module: str
    member: str | None
    name: str


@dataclass(frozen=True)
class Symbol:
    """A name that one of our sources defines."""

    source: "Source"
    name: str

    @property
    def statement(self) -> Node:
        return self.source.statement(self.name)

    @property
    def value(self) -> Any:
        """The running object, or None in a text that was written for the occasion."""
        return getattr(self.source.module, self.name, None)


Target = Symbol | Import


class Source:
    """A module of the package, or a text whose free names `scope` explains."""

    def __init__(
        self, name: str, text: str, scope: Mapping[str, Target] | None = None, module: Any = None
    ) -> None:
        self.name, self.module, self._lines = name, module, text.split("\n")
        tree = ast.parse(text)
        self.docstring = ast.get_docstring(tree) or ""
        self._scope: dict[str, Any] = dict(scope or {})
        self._statements: dict[str, Node] = {}
        self._traced: dict[Node, Node] = {}
        self._effects = []
        for statement in tree.body[1 if self.docstring else 0 :]:
            self._scope.update(_imports(statement))
            self._statements.update(dict.fromkeys(bound_names(statement), statement))
            if isinstance(statement, ast.Expr | ast.If) and not list(_imports(statement)):
                self._effects.append(statement)

    def statement(self, name: str) -> Node:
        return self._trace(self._statements[name])

    def effects(self) -> list[Node]:
        """The statements that act at import and define nothing."""
        return [self._trace(statement) for statement in self._effects]

    def find(self, name: str) -> Any:
        """A target, the source of a module, or None for a built-in name."""
        if name in self._statements:
            return Symbol(self, name)
        return _followed(self._scope.get(name))

    def _trace(self, statement: Node) -> Node:
        if statement not in self._traced:
            for node in ast.walk(statement):
                # A text made by a program has no layout worth keeping.
                vars(node).update(lines=self._lines, intact=self.module is not None)
            self._traced[statement] = self._resolved(statement, frozenset(), {})
        return self._traced[statement]

    def _resolved(self, node: Node, local: frozenset[str], late: dict[str, Import]) -> Node:
        """`late` holds the imports from the package that the enclosing functions make."""

        def meaning(name: str) -> Any:
            return _followed(late[name]) if name in late else self.find(name)

        if isinstance(node, ast.Name):
            if node.id not in local and isinstance(found := meaning(node.id), Symbol | Import):
                vars(node).update(target=found, hidden=local)
            return node
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            owner = None if node.value.id in local else meaning(node.value.id)
            if isinstance(owner, Source):
                return reference(owner.find(node.attr), local)
        if isinstance(node, FUNCTIONS):
            return self._resolved_function(node, local, late)
        if isinstance(node, COMPREHENSIONS):
            local |= {name for loop in node.generators for name in _stored(loop.target)}
        resolved = mapped(node, lambda child: self._resolved(child, local, late))
        for block in ("body", "orelse"):
            if isinstance(statements := getattr(resolved, block, None), list):
                kept = [s for s in statements if not _is_own_import(s)]
                resolved = changed(resolved, **{block: kept})
        return resolved

    def _resolved_function(
        self, node: Node, outer: frozenset[str], late: dict[str, Import]
    ) -> Node:
        body = node.body if isinstance(node.body, list) else [node.body]
        own = (part for part in ast.walk(node) if _is_own_import(part))
        late = late | {name: found for part in own for name, found in _imports(part)}
        local = outer | {arg.arg for arg in ast.walk(node.args) if isinstance(arg, ast.arg)}
        local |= {name for part in body for name in _stored(part) if name not in late}
        args = self._resolved(_unannotated(node.args), outer, late)
        body = [self._resolved(part, local, late) for part in body if not _is_own_import(part)]
        if isinstance(node, ast.Lambda):
            return changed(node, args=args, body=body[0])
        decorators = [self._resolved(part, outer, late) for part in node.decorator_list]
        return changed(node, args=args, body=body, returns=None, decorator_list=decorators)


@functools.cache
def source_of(name: str) -> Source:
    module = importlib.import_module(name)
    return Source(name, inspect.getsource(module), module=module)


def symbol_of(definition: Any) -> Symbol:
    """For a function or a class at the top of one of the package's modules."""
    return Symbol(source_of(definition.__module__), definition.__name__)


def is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == PACKAGE


def _followed(found: Any) -> Any:
    if not isinstance(found, Import) or not is_ours(found.module):
        return found
    home = source_of(found.module)
    if found.member is None:
        return home
    inner = f"{found.module}.{found.member}"
    is_package = hasattr(home.module, "__path__")
    if is_package and importlib.util.find_spec(inner):
        return source_of(inner)
    return home.find(found.member)


def _imports(statement: Node) -> Iterator[tuple[str, Import]]:
    for node in ast.walk(statement) if isinstance(statement, ast.If) else [statement]:
        if isinstance(node, ast.Import):
            for alias in node.names:
                name = alias.asname or alias.name.partition(".")[0]
                yield name, Import(alias.name, None, name)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                name = alias.asname or alias.name
                yield name, Import(node.module or "", alias.name, name)


def _is_own_import(node: Node) -> bool:
    return isinstance(node, ast.ImportFrom) and is_ours(node.module)


def _stored(node: Node) -> Iterator[str]:
    """The names that a part of a function binds in that function."""
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif isinstance(node, ast.Import | ast.ImportFrom):
        yield from (name for name, _ in _imports(node))
    elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
        yield node.name
    if not isinstance(node, (*FUNCTIONS, ast.ClassDef)):
        for child in ast.iter_child_nodes(node):
            if not (isinstance(node, ast.comprehension) and child is node.target):
                yield from _stored(child)


def _unannotated(node: Node) -> Node:
    """Annotations would bring in protocols and classes that never run."""
    if isinstance(node, ast.arg):
        return changed(node, annotation=None)
    return mapped(node, _unannotated)

"""Functions without the branches, loops and local names that cannot matter."""

import ast
from collections import Counter
from typing import Any

from qmodel.emit.expressions import Simplifier
from qmodel.emit.knowledge import Knowledge
from qmodel.emit.trees import (
    Node,
    assigned_pairs,
    changed,
    in_place_of,
    is_docstring,
    is_empty,
    is_literal,
    is_pure,
    mapped,
    value_of,
)

_ENDINGS = (ast.Return, ast.Raise, ast.Continue, ast.Break)


class Folded:
    """Folds each statement once, and again only if something that it asked about has changed."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge
        self._done: dict[Node, tuple[Node, Folder, dict[str, Any]]] = {}

    def of(self, node: Node, module: str, owner: type | None = None) -> Node:
        facts = self._knowledge.facts_in(module)
        if node in self._done:
            result, folder, before = self._done[node]
            if _sought(folder, facts) == before and all(
                question(*about) == answer for (question, *about), answer in folder.answers.items()
            ):
                return result
        folder = Folder(self._knowledge, module, owner)
        self._done[node] = folder.definition(node), folder, _sought(folder, facts)
        return self._done[node][0]


def _sought(folder: Simplifier, facts: dict[str, Any]) -> dict[str, Any]:
    return {text: value for text, value in facts.items() if text in folder.texts_sought}


class Folder(Simplifier):
    def definition(self, node: Node) -> Node:
        """A statement of a module or a class."""
        if not isinstance(node, ast.FunctionDef):
            return mapped(node, self.value)
        qualified = f"{self.owner.__name__}.{node.name}" if self.owner else node.name
        patches = self.knowledge.patches
        if patch := patches.get(qualified) or patches.get(node.name):
            node = changed(node, body=patch(node))
        node = changed(node, decorator_list=[self.value(d) for d in node.decorator_list])
        self._unused: set[str] = set()
        local = _stored_and_read(node)[0]
        while True:
            folded = changed(node, body=_without_last_return(self._block(node.body)))
            # Each simplification may leave a local name constant or unread.
            constants, (stored, read) = _local_constants(folded), _stored_and_read(folded)
            unused = stored - read - {"_"}
            if constants.keys() <= self.facts.keys() and unused <= self._unused:
                return _declaring(folded, (local - stored) & read)
            self.facts.update(constants)
            node, self._unused = folded, unused

    def _block(self, statements: list[Node]) -> list[Node]:
        kept: list[Node] = []
        for statement in statements:
            kept += self._statement(statement)
            if kept and isinstance(kept[-1], _ENDINGS):
                break
        return kept

    def _statement(self, node: Node) -> list[Node]:
        if isinstance(node, ast.If):
            return self._branch(node)
        if isinstance(node, ast.Assign | ast.AnnAssign):
            return self._assignment(node)
        if isinstance(node, ast.FunctionDef) and node.name in self._unused:
            return []
        fields = {}
        for name, part in ast.iter_fields(node):
            if name in ("body", "orelse", "finalbody"):
                fields[name] = self._block(part)
            elif name == "handlers":
                fields[name] = [self._statement(handler)[0] for handler in part]
            elif isinstance(part, list):
                fields[name] = [self.value(p) if isinstance(p, ast.AST) else p for p in part]
            elif isinstance(part, ast.AST):
                fields[name] = self.value(part)
        new = changed(node, **fields)
        if isinstance(new, ast.For) and (is_empty(new.iter) or not (new.body or new.orelse)):
            return new.orelse if is_pure(new.iter) else [changed(new, body=[ast.Pass()])]
        if isinstance(new, ast.Expr) and new is not node and is_literal(new.value):
            return []
        if isinstance(new, ast.Assert) and getattr(new.test, "value", None) is True:
            return []
        return [changed(new, body=[ast.Pass()]) if fields.get("body") == [] else new]

    def _branch(self, node: Node) -> list[Node]:
        before, plain = _without_walrus(node)
        if is_literal(settled := self.test(plain)):
            return self._block(before + (node.body if settled.value else node.orelse))
        test, body, orelse = self.test(node.test), self._block(node.body), self._block(node.orelse)
        if not body and orelse:
            test, body, orelse = ast.UnaryOp(ast.Not(), test), orelse, []
        if not body and is_pure(test):
            return []
        return [changed(node, test=test, body=body or [ast.Pass()], orelse=orelse)]

    def _assignment(self, node: Node) -> list[Node]:
        if isinstance(node, ast.AnnAssign):
            if node.value is None:
                return []
            node = in_place_of(ast.Assign([node.target], node.value), node)
        node = mapped(node, self.value)
        if isinstance(node.targets[0], ast.Tuple) and not isinstance(node.value, ast.Tuple):
            return [changed(node, targets=[mapped(t, self._blank_if_unused) for t in node.targets])]
        pairs = assigned_pairs(node)
        kept = [pair for pair in pairs if not self._is_idle(*pair)]
        if len(pairs) > 1:
            kept = [(a, b) for a, b in pairs if (a, b) in kept or not is_pure(b)]
        if len(kept) == len(pairs):
            return [node]
        if not kept:
            return [] if is_pure(node.value) else [in_place_of(ast.Expr(node.value), node)]
        sides = zip(*kept, strict=True)
        target, value = (s[0] if len(s) == 1 else ast.Tuple(list(s), ast.Load()) for s in sides)
        return self._assignment(changed(node, targets=[target], value=value))

    def _blank_if_unused(self, target: Node) -> Node:
        return changed(target, id="_") if getattr(target, "id", "") in self._unused else target

    def _is_idle(self, target: Node, value: Node) -> bool:
        if isinstance(target, ast.Attribute):  # a constant one has been put in wherever it is read
            self.texts_sought.add(target.attr)
            return target.attr.startswith("_") and target.attr in self.facts
        name = getattr(target, "id", None)
        return name is not None and (name in self._unused or name == getattr(value, "id", None))


def _without_last_return(body: list[Node]) -> list[Node]:
    returns = [n for part in body for n in ast.walk(part) if isinstance(n, ast.Return)]
    gives_nothing = all(getattr(n.value, "value", n.value) is None for n in returns)
    return (body[:-1] if gives_nothing and body and body[-1] in returns else body) or [ast.Pass()]


def _without_walrus(node: Node) -> tuple[list[Node], Node]:
    """`if (a := b) is None` as the assignment and the test on b."""
    test = node.test
    named = test.left if isinstance(test, ast.Compare) else test
    if not isinstance(named, ast.NamedExpr):
        return [], test
    assignment = in_place_of(ast.Assign([named.target], named.value), named)
    return [assignment], named.value if named is test else changed(test, left=named.value)


def _local_constants(function: Node) -> dict[str, object]:
    """Names that are set once, to a value that only folding made a literal."""
    nodes = list(ast.walk(function))
    stores = Counter(n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store)
    stores.update(n.arg for n in nodes if isinstance(n, ast.arg))
    return {
        f"({target.id})": value_of(value)
        for node in nodes
        if isinstance(node, ast.Assign)
        for target, value in assigned_pairs(node)
        if isinstance(target, ast.Name) and stores[target.id] == 1
        if is_literal(value) and not hasattr(value, "lineno")
    }


def _declaring(function: Node, lost: set[str]) -> Node:
    """A name that is no longer set may still be read, on a path that cannot be taken either."""
    lost -= {node.arg for node in ast.walk(function) if isinstance(node, ast.arg)}
    if not lost:
        return function
    text = f"{' = '.join(sorted(lost))} = None  # not used with this model"
    declaration: Node = ast.parse(text).body[0]
    declaration.lines, first = [text], int(is_docstring(function.body[0]))
    return changed(function, body=[*function.body[:first], declaration, *function.body[first:]])


def _stored_and_read(function: Node) -> tuple[set[str], set[str]]:
    stored: set[str] = set()
    read: set[str] = set()
    for node in ast.walk(function):
        if isinstance(node, ast.Name):
            (read if isinstance(node.ctx, ast.Load) else stored).add(node.id)
        elif isinstance(node, ast.AugAssign):
            read.add(getattr(node.target, "id", ""))
        elif isinstance(node, ast.FunctionDef) and node is not function and not node.decorator_list:
            stored.add(node.name)
    return stored, read

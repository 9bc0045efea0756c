"""Last touches that need the final order: annotations, bases, and what runs at import."""

import ast
import textwrap

from qmodel.emit.knowledge import Knowledge, fields_of
from qmodel.emit.layout import WIDTH
from qmodel.emit.objects import literal_text
from qmodel.emit.reach import Definition
from qmodel.emit.sources import Import, Source, Symbol
from qmodel.emit.trees import (
    Node,
    changed,
    is_docstring,
    last_name,
    mapped,
    reference,
    references,
    target_of,
)

Placed = tuple[Symbol, Node, list[str]]  # with the headings that go above it

_ANY = Import("typing", "Any", "Any")
_ARRAY = Import("numpy.typing", "NDArray", "NDArray")


def finished(arranged: list[tuple[Definition, list[str]]], knowledge: Knowledge) -> list[Placed]:
    idle = {d.symbol for d, _ in arranged if _is_idle_base(d, [each for each, _ in arranged])}
    placed: list[Placed] = []
    defined: set[Node] = set()
    headings: list[str] = []
    for definition, own in arranged:
        symbol, node = definition.symbol, definition.node
        headings += own
        if symbol in idle:
            continue
        if isinstance(node, ast.ClassDef):
            bases = [base for base in node.bases if target_of(base) not in idle]
            body = [_annotated(member, defined) for member in _without_idle_marker(node.body)]
            node = changed(node, bases=bases, body=_with_options(body, symbol.value, knowledge))
        placed.append((symbol, node, headings))
        defined.add(symbol.statement)
        headings = []
    for source in dict.fromkeys(symbol.source for symbol, _, _ in placed):
        effects = (_applicable(effect, defined) for effect in source.effects())
        placed += [(Symbol(source, ""), effect, []) for effect in effects if effect]
    return placed


def excuses(nodes: list[Node]) -> list[str]:
    """Comments that tell a linter which of its complaints are about things that are meant."""
    found = set()
    for node in (part for root in nodes for part in ast.walk(root)):
        if isinstance(node, ast.arg) and node.arg in ("l", "I", "O"):
            found.add("E741  (the model's own names)")
        elif isinstance(node, ast.Compare) and _is_alike([node.left], node.comparators):
            found.add("PLR0124  (only NaN differs from itself)")
        elif isinstance(node, ast.IfExp) and isinstance(test := node.test, ast.Compare):
            sides = [test.left, *test.comparators]
            if any(_is_alike(order, [node.body, node.orelse]) for order in (sides, sides[::-1])):
                found.add("FURB136  (in a kernel a choice does not compile as min and max do)")
    return ["", *(f"# ruff: noqa: {excuse}" for excuse in sorted(found))] if found else []


def _is_alike(some: list[Node], others: list[Node]) -> bool:
    return list(map(ast.dump, some)) == list(map(ast.dump, others))


def _is_idle_base(definition: Definition, everything: list[Definition]) -> bool:
    """A class with nothing left in it, which is only ever derived from."""
    node = definition.node
    if not isinstance(node, ast.ClassDef) or node.bases or not all(map(is_docstring, node.body)):
        return False
    return all(
        use in getattr(other.frame, "bases", ())
        for other in everything
        for use in references(other.node)
        if use.target == definition.symbol
    )


def _without_idle_marker(body: list[Node]) -> list[Node]:
    """`_: KW_ONLY` says nothing once the fields after it are gone."""
    fields = [member for member in body if isinstance(member, ast.AnnAssign)]
    is_idle = fields and last_name(fields[-1].target) == "_"
    return [member for member in body if not (is_idle and member is fields[-1])]


def _annotated(member: Node, defined: set[Node]) -> Node:
    """A field's annotation is evaluated, so it may name only what is defined above it."""

    def known(node: Node) -> Node:
        target = target_of(node)
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            return reference(_ANY)
        if not isinstance(target, Symbol):
            return mapped(node, known)
        if target.statement in defined:
            return node
        is_array = getattr(getattr(target.value, "__origin__", None), "__name__", "")
        return reference(_ARRAY if is_array in ("ndarray", "NDArray") else _ANY)

    if not isinstance(member, ast.AnnAssign):
        return member
    annotation = known(member.annotation)
    if isinstance(annotation, ast.BinOp) and _ANY in map(target_of, ast.walk(annotation)):
        annotation = reference(_ANY)
    return changed(member, annotation=annotation)


def _with_options(body: list[Node], kind: type, knowledge: Knowledge) -> list[Node]:
    """The docstring describes every option, so it must say which are no longer open."""
    own = [name for name in fields_of(kind) if name in vars(kind).get("__annotations__", ())]
    fixed = [name for name in own if knowledge.is_fixed(kind, name)]
    if not body or not is_docstring(body[0]) or not any(f"`{n}`" in kind.__doc__ for n in fixed):  # type: ignore[operator]
        return body
    values = ", ".join(f"{name}={literal_text(knowledge.option(kind, name))}" for name in fixed)
    note = textwrap.indent(textwrap.fill(f"Fixed in this module: {values}.", WIDTH - 4), "    ")
    text = f'class Noted:\n    """{body[0].value.value.rstrip()}\n\n{note}\n    """\n'
    return [*Source("qmodel.emit.note", text).statement("Noted").body, *body[1:]]


def _applicable(effect: Node, defined: set[Node]) -> Node | None:
    """A statement that acts at import is kept if it acts on something that was kept."""
    if isinstance(effect, ast.If):
        body = [part for part in effect.body if _applicable(part, defined)]
        return changed(effect, body=body) if body else None
    used = [use.target for use in references(effect) if isinstance(use.target, Symbol)]
    return effect if used and all(symbol.statement in defined for symbol in used) else None

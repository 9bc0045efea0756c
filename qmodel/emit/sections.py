"""The order in which a reader meets the definitions, as far as Python allows it."""

import ast
import textwrap
from collections.abc import Iterator, Sequence

from qmodel.emit.layout import WIDTH
from qmodel.emit.reach import Definition
from qmodel.emit.sources import Source, Symbol
from qmodel.emit.trees import FUNCTIONS, Node, references, target_of

TITLES = (
    "The model, and how to solve it",
    "The method and its kernels",
    "The loss and the regulariser",
    "The driver and the certificate of optimality",
    "The oracle: passes over the data",
    "From the inputs to the composite form",
)
METHOD = 1
_PACKAGES = {"emit": 0, "functions": 2, "primitives": 2, "methods": 3, "backends": 4}


def section_of(source: Source) -> int:
    parts = source.name.split(".")
    if parts[1] == "methods" and len(parts) > 3:
        return METHOD
    return _PACKAGES.get(parts[1], len(TITLES) - 1)


def arranged(
    definitions: list[Definition], first: Sequence[str]
) -> Iterator[tuple[Definition, list[str]]]:
    """Each definition, with any headings that go above it. `first` names the leading modules."""
    sources = list(dict.fromkeys(definition.symbol.source for definition in definitions))
    modules = list(dict.fromkeys([*first, *(source.name for source in sources)]))

    def rank(definition: Definition) -> tuple[int, ...]:
        source = definition.symbol.source
        within = sources.index(source), definition.frame.lineno
        return section_of(source), modules.index(source.name), *within

    by_statement = {definition.symbol.statement: definition for definition in definitions}
    placed: set[Definition] = set()

    def with_needs(definition: Definition) -> Iterator[Definition]:
        if definition not in placed:
            placed.add(definition)
            for symbol in _needed_at_import(definition.node, by_statement, set()):
                yield from with_needs(by_statement[symbol.statement])
            yield definition

    section, module = None, None
    for definition in sorted(definitions, key=rank):
        source, headings = definition.symbol.source, []
        if definition in placed:
            continue
        if section_of(source) != section:
            section = section_of(source)
            rule = "# " + "=" * (WIDTH - 2)
            headings.append(f"{rule}\n# {TITLES[section]}\n{rule}")
        left = (d.frame for d in definitions if d.symbol.source is source and d not in placed)
        has_code = any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in left)
        if source.name != module and source.docstring and has_code:
            module = source.name
            headings.append(_introduction(source))
        for number, each in enumerate(with_needs(definition)):
            yield each, [] if number else headings


def _introduction(source: Source) -> str:
    """The module's docstring, and where the code lives in the package."""
    path = source.name.replace(".", "/")
    text = "\n\n".join(textwrap.fill(part, WIDTH - 2) for part in source.docstring.split("\n\n"))
    lines = [f"--- {path}.py ".ljust(WIDTH - 2, "-"), *text.split("\n")]
    return "\n".join(f"# {line}".rstrip() for line in lines)


def _needed_at_import(node: Node, known: dict[Node, Definition], seen: set[Symbol]) -> list[Symbol]:
    """What must be defined before the statement runs, including all that its calls may reach."""
    found = []
    for part in _run_at_once(node):
        if isinstance(target := target_of(part), Symbol):
            found.append(target)
        if isinstance(part, ast.Call) and isinstance(called := target_of(part.func), Symbol):
            found += _reached_by_call(called, known, seen)
    return found


def _reached_by_call(
    symbol: Symbol, known: dict[Node, Definition], seen: set[Symbol]
) -> list[Symbol]:
    if symbol in seen:
        return []
    seen.add(symbol)
    used = [use.target for use in references(known[symbol.statement].node)]
    own = [target for target in used if isinstance(target, Symbol) and target.statement in known]
    return [found for target in own for found in (*_reached_by_call(target, known, seen), target)]


def _run_at_once(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, FUNCTIONS):
        children = [node.args, *getattr(node, "decorator_list", ())]
    else:
        annotation = getattr(node, "annotation", None)
        children = [child for child in ast.iter_child_nodes(node) if child is not annotation]
    for child in children:
        yield from _run_at_once(child)

"""One name for each definition and import, now that they all share a module."""

import ast
import builtins
import itertools
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from qmodel.emit.sources import Import, Symbol, Target
from qmodel.emit.trees import Node, changed, mapped, references, target_of

ALLOWED_PACKAGES = ("numpy", "scipy", "numba", "llvmlite")  # the last is a part of numba
SHORTEST_USUAL_WIDTH = 88  # an import that is broken for it suits any width


def chosen_names(
    defined: list[Symbol], nodes: Iterable[Node], wishes: Mapping[Target, str]
) -> dict[Target, str]:
    """A name is kept where it is free. Earlier definitions choose first, and imports before all."""
    hidden: dict[Target, set[str]] = defaultdict(set)
    for node in nodes:
        for use in references(node):
            hidden[use.target] |= use.hidden
    imports = [target for target in hidden if isinstance(target, Import)]
    names: dict[Target, str] = {}
    taken = set(dir(builtins))
    queue: list[Target] = [*imports, *(t for t in defined if t in wishes), *defined]
    for target in dict.fromkeys(queue):
        candidates = _candidates(target, wishes.get(target, target.name))
        names[target] = next(n for n in candidates if n not in taken and n not in hidden[target])
        taken.add(names[target])
    return names


def _candidates(target: Target, wish: str) -> Iterator[str]:
    yield wish
    module = target.module if isinstance(target, Import) else target.source.name
    home, stem = module.rpartition(".")[2], wish.lstrip("_")
    if stem.isupper():
        stem = f"{home.upper()}_{stem}"
    else:
        stem = home.title().replace("_", "") + stem if stem[0].isupper() else f"{home}_{stem}"
    stem = f"_{stem}" if wish.startswith("_") else stem
    yield stem
    yield from (f"{stem}_{number}" for number in itertools.count(2))


def renamed(node: Node, names: Mapping[Target, str]) -> Node:
    if (target := target_of(node)) is not None:
        return changed(node, id=names[target])
    return mapped(node, lambda child: renamed(child, names))


def import_lines(names: Mapping[Target, str], nodes: Iterable[Node]) -> list[str]:
    """Sorted as isort would."""
    imports = {target: name for target, name in names.items() if isinstance(target, Import)}
    parts = (part for node in nodes for part in ast.walk(node))
    late = [part for part in parts if isinstance(part, ast.Import | ast.ImportFrom)]
    modules = [getattr(node, "module", None) or node.names[0].name for node in late]
    for module in [*modules, *(target.module for target in imports)]:
        if not _is_standard(module) and module.partition(".")[0] not in ALLOWED_PACKAGES:
            raise AssertionError(f"the emitted module would need {module}")
    lines: list[str] = []
    for standard in (True, False):
        group = {t: name for t, name in imports.items() if _is_standard(t.module) == standard}
        lines += ["", *_group(group)] if group else []
    return lines


def _group(imports: Mapping[Import, str]) -> list[str]:
    whole, members, aliased = [], defaultdict(list), []
    for target, name in imports.items():
        if target.member is None:
            is_plain = name == target.module.partition(".")[0]
            whole.append(f"import {target.module}" + ("" if is_plain else f" as {name}"))
        elif target.member == name:
            members[target.module].append(name)
        else:
            aliased.append(
                (target.module, f"from {target.module} import {target.member} as {name}")
            )
    parts = []
    for module, found in members.items():
        found.sort(key=lambda name: (not name.isupper(), not name[0].isupper(), name.lower()))
        line = f"from {module} import {', '.join(found)}"
        broken = f"from {module} import (\n" + "".join(f"    {n},\n" for n in found) + ")"
        parts.append((module, line if len(line) <= SHORTEST_USUAL_WIDTH else broken))
    return sorted(whole) + [line for _, line in sorted(parts + aliased, key=lambda pair: pair[0])]


def _is_standard(module: str) -> bool:
    return module.partition(".")[0] in sys.stdlib_module_names

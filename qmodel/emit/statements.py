"""Statements as lines of text, with the comments that they had."""

import ast
import re

from qmodel.emit.layout import STEP, bare, clause, fits, flat, listed
from qmodel.emit.trees import Node, is_docstring, is_intact

_FOR_TOOLS = re.compile(r"\s*# type: ignore\S*")
_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


def written(node: Node, indent: str = "") -> list[str]:
    """A statement, under the comments that stood above it."""
    return [indent + line for line in _comments_above(node)] + _statement(node, indent)


def _block(statements: list[Node], indent: str, in_class: bool = False) -> list[str]:
    lines: list[str] = []
    for before, node in zip([None, *statements], statements, strict=False):
        is_apart = isinstance(node, _DEFINITIONS) or isinstance(before, _DEFINITIONS)
        is_apart = is_apart or (in_class and is_docstring(before))
        if before is not None and (is_apart or _had_blank_above(node)):
            lines.append("")
        lines += written(node, indent)
    return lines or [f"{indent}pass"]


def _statement(node: Node, indent: str) -> list[str]:
    is_simple = not hasattr(node, "body")
    if is_docstring(node) or (is_intact(node) and is_simple and _keeps_layout(node, indent)):
        own = node.lines[node.lineno - 1 : node.end_lineno]
        return [_FOR_TOOLS.sub("", line and indent + line[node.col_offset :]) for line in own]
    if is_simple:
        return _commented(_simple(node, indent), _comment_after(node), indent)
    if isinstance(node, ast.If):
        return _branches("if", node, indent)
    lines = [f"{indent}@{flat(d)}" for d in getattr(node, "decorator_list", ())]
    lines += _commented(_header(node, indent), _comment_on_header(node), indent)
    lines += _block(node.body, indent + STEP, isinstance(node, ast.ClassDef))
    for handler in getattr(node, "handlers", ()):
        lines += _statement(handler, indent)
    for word, name in (("else", "orelse"), ("finally", "finalbody")):
        if block := getattr(node, name, None):
            lines += [f"{indent}{word}:", *_block(block, indent + STEP)]
    return lines


def _keeps_layout(node: Node, indent: str) -> bool:
    return node.col_offset == len(indent) or node.lineno == node.end_lineno


def _branches(word: str, node: Node, indent: str) -> list[str]:
    lines = _commented(clause(f"{word} ", node.test, ":", indent), _comment_on_header(node), indent)
    lines += _block(node.body, indent + STEP)
    if [type(part) for part in node.orelse] == [ast.If]:
        return lines + _branches("elif", node.orelse[0], indent)
    if node.orelse:
        above = _line_above(node.orelse[0]).strip()
        comment = above.removeprefix("else:").strip() if above.startswith("else:") else ""
        lines += _commented([f"{indent}else:"], comment, indent)
        lines += _block(node.orelse, indent + STEP)
    return lines


def _header(node: Node, indent: str) -> list[str]:
    if isinstance(node, ast.FunctionDef):
        parameters = _parameters(node.args)
        if fits(line := f"{indent}def {node.name}({', '.join(parameters)}):"):
            return [line]
        items = [("", ast.Name(text)) for text in parameters]
        return listed(f"def {node.name}(", items, "):", indent, packs=True)
    if isinstance(node, ast.ClassDef):
        bases = ", ".join(map(flat, node.bases))
        return [f"{indent}class {node.name}{f'({bases})' if bases else ''}:"]
    if isinstance(node, ast.For):
        return clause(f"for {bare(node.target)} in ", node.iter, ":", indent)
    if isinstance(node, ast.While):
        return clause("while ", node.test, ":", indent)
    if isinstance(node, ast.With):
        names = [f" as {flat(i.optional_vars)}" if i.optional_vars else "" for i in node.items]
        parts = [flat(i.context_expr) + name for i, name in zip(node.items, names, strict=True)]
        return [f"{indent}with {', '.join(parts)}:"]
    if isinstance(node, ast.ExceptHandler):
        return [f"{indent}except {flat(node.type)}{f' as {node.name}' if node.name else ''}:"]
    if isinstance(node, ast.Try):
        return [f"{indent}try:"]
    raise AssertionError(f"emitted code cannot have a statement of the kind {type(node).__name__}")


def _parameters(arguments: Node) -> list[str]:
    def spelt(names: list[Node], defaults: list[Node]) -> list[str]:
        defaults = [None] * (len(names) - len(defaults)) + defaults
        pairs = zip(names, defaults, strict=True)
        return [a.arg + ("" if default is None else f"={flat(default)}") for a, default in pairs]

    texts = spelt([*arguments.posonlyargs, *arguments.args], arguments.defaults)
    if arguments.posonlyargs:
        texts.insert(len(arguments.posonlyargs), "/")
    if arguments.vararg or arguments.kwonlyargs:
        texts.append("*" + (arguments.vararg.arg if arguments.vararg else ""))
    texts += spelt(arguments.kwonlyargs, arguments.kw_defaults)
    return texts + ([f"**{arguments.kwarg.arg}"] if arguments.kwarg else [])


def _simple(node: Node, indent: str) -> list[str]:
    if isinstance(node, ast.Assign):
        return clause("".join(f"{bare(t)} = " for t in node.targets), node.value, "", indent)
    if isinstance(node, ast.AugAssign):
        sign = ast.unparse(ast.AugAssign(ast.Name("a"), node.op, ast.Name("a")))[1:-1]
        return clause(flat(node.target) + sign, node.value, "", indent)
    if isinstance(node, ast.AnnAssign):
        head = f"{flat(node.target)}: {flat(node.annotation)}"
        return clause(f"{head} = ", node.value, "", indent) if node.value else [indent + head]
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Yield) and node.value.value:
        return clause("yield ", node.value.value, "", indent)
    if isinstance(node, ast.Expr) and not isinstance(node.value, ast.Yield | ast.YieldFrom):
        return clause("", node.value, "", indent)
    if isinstance(node, ast.Return) and node.value:
        return clause("return ", node.value, "", indent)
    if isinstance(node, ast.Raise) and node.exc:
        return clause("raise ", node.exc, f" from {flat(node.cause)}" if node.cause else "", indent)
    return [indent + ast.unparse(node)]


def _commented(lines: list[str], comment: str, indent: str) -> list[str]:
    if not comment:
        return lines
    if len(lines) == 1 and fits(line := f"{lines[0]}  {comment}"):
        return [line]
    return [indent + comment, *lines]


def _comment_after(node: Node) -> str:
    if not getattr(node, "lines", None) or not hasattr(node, "lineno"):
        return ""
    rest = node.lines[node.end_lineno - 1].encode()[node.end_col_offset :].decode()
    return _FOR_TOOLS.sub("", rest).strip() if rest.lstrip().startswith("#") else ""


def _comment_on_header(node: Node) -> str:
    line = node.lines[node.lineno - 1] if getattr(node, "lines", None) else ""
    found = re.search(r":  (# [^\"']*(?:'s [^\"']*)*)$", _FOR_TOOLS.sub("", line))
    return found[1] if found else ""


def _lines_above(node: Node) -> list[str]:
    """Nearest first."""
    if not getattr(node, "lines", None):
        return []
    decorators = [d.lineno for d in getattr(node, "decorator_list", ()) if hasattr(d, "lineno")]
    return node.lines[: min([node.lineno, *decorators]) - 1][::-1]


def _comments_above(node: Node) -> list[str]:
    comments: list[str] = []
    for line in _lines_above(node):
        if not line.lstrip().startswith("#") or line.endswith('"""'):
            break
        comments.insert(0, line.strip())
    return comments


def _line_above(node: Node) -> str:
    """The first that is not one of its comments."""
    return next(iter(_lines_above(node)[len(_comments_above(node)) :]), "?")


def _had_blank_above(node: Node) -> bool:
    return not _line_above(node).strip()

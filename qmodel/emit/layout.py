"""Expressions as lines of text, broken where `ruff format` would break them."""

import ast
from collections.abc import Sequence

from qmodel.emit.trees import COMPREHENSIONS, Node, changed, is_intact, mapped

WIDTH, STEP = 100, "    "
_HUG = "\0"  # marks a power that is written without spaces
_BRACKETS = {ast.Tuple: "()", ast.List: "[]", ast.Set: "{}", ast.Dict: "{}"}
_BRACKETS |= {ast.GeneratorExp: "()", ast.ListComp: "[]", ast.SetComp: "{}", ast.DictComp: "{}"}

Item = tuple[str, Node]  # an expression, and what stands before it


def flat(node: Node) -> str:
    """On one line, except for a string that was written in several pieces."""
    if is_intact(node) and getattr(node, "lineno", 0) == getattr(node, "end_lineno", 1):
        return _segment(node)
    return ast.unparse(_spelt(node)).replace(f" ** {_HUG}", "**")


def bare(node: Node) -> str:
    """As `flat`, without the brackets of a tuple or of `a := b`."""
    if isinstance(node, ast.Tuple) and len(node.elts) > 1 and not is_intact(node):
        return ", ".join(map(flat, node.elts))
    if isinstance(node, ast.NamedExpr):
        return f"{flat(node.target)} := {flat(node.value)}"
    return flat(node)


def quoted(text: str) -> str:
    spelt = repr(text)
    if spelt[0] == '"' or text.count('"') > text.count("'"):
        return spelt
    return '"' + spelt[1:-1].replace("\\'", "'").replace('"', '\\"') + '"'


def number(value: float) -> str:
    return repr(value).replace("e+", "e").replace("e-0", "e-")


def fits(line: str) -> bool:
    return len(line) <= WIDTH and "\n" not in line


def clause(head: str, node: Node, tail: str, indent: str) -> list[str]:
    """The expression of a statement, which gets brackets if it has none to break at."""
    if fits(line := indent + head + bare(node) + tail):
        return [line]
    operands = _operands(node)
    if len(operands) == 2 and _has_brackets(operands[1][1]):
        opening = f"{head}{_operand(*operands[0], node)} {operands[1][0]}"
        if fits((lines := _lines(opening, operands[1][1], tail, indent))[0]):
            return lines
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        if _has_brackets(node.operand):
            return _lines(f"{head}not ", node.operand, tail, indent)
        if len(_operands(node.operand)) > 1:
            return clause(f"{head}not ", node.operand, tail, indent)
    if _has_brackets(node) and fits((lines := _lines(head, node, tail, indent))[0]):
        return lines
    return [f"{indent}{head}(", *_lines("", node, "", indent + STEP), f"{indent}){tail}"]


def listed(
    opening: str, items: Sequence[Item], closing: str, indent: str, packs: bool
) -> list[str]:
    """With `packs` the items may share one line, as arguments do and a tuple's entries do not."""
    inner, together = indent + STEP, ", ".join(head + flat(node) for head, node in items)
    if packs and fits(inner + together):
        body = [inner + together]
    else:
        comma = "" if packs and len(items) == 1 and not items[0][0] else ","
        body = [line for head, node in items for line in _lines(head, node, comma, inner)]
    return [indent + opening, *body, indent + closing]


def _lines(head: str, node: Node, tail: str, indent: str) -> list[str]:
    """For an expression that is inside brackets, or has its own."""
    text = flat(node)
    if fits(line := indent + head + text + tail):
        return [line]
    if isinstance(node, ast.Call) and _has_brackets(node):
        opening, sole = f"{head}{_operand('', node.func, node)}(", _sole_generator(node)
        if sole is not None:
            return [indent + opening, *_clauses(sole, indent + STEP), f"{indent}){tail}"]
        items = [("", argument) for argument in node.args]
        items += [(f"{k.arg}=" if k.arg else "**", k.value) for k in node.keywords]
        return listed(opening, items, f"){tail}", indent, packs=True)
    if type(node) in _BRACKETS:
        left, right = tuple(_BRACKETS[type(node)])
        if isinstance(node, COMPREHENSIONS):
            return [indent + head + left, *_clauses(node, indent + STEP), indent + right + tail]
        if isinstance(node, ast.Dict):
            keys = ["**" if key is None else f"{flat(key)}: " for key in node.keys]
            items = list(zip(keys, node.values, strict=True))
        else:
            items = [("", part) for part in node.elts]
        return listed(head + left, items, right + tail, indent, packs=False)
    if len(operands := _operands(node)) > 1:
        lines = []
        for k, (sign, part) in enumerate(operands):
            before, after = sign if k else head, tail if k == len(operands) - 1 else ""
            whole = indent + before + _operand("", part, node, k > 0) + after
            if fits(whole) or _operand("", part, node, k > 0) == flat(part):
                lines += [whole] if fits(whole) else _lines(before, part, after, indent)
            else:
                inside = _lines("", part, "", indent + STEP)
                lines += [f"{indent}{before}(", *inside, f"{indent}){after}"]
        return lines
    return [indent + piece.strip() for piece in line.split("\n")]


def _clauses(node: Node, indent: str) -> list[str]:
    if fits(line := indent + flat(node)[1:-1]):
        return [line]
    if isinstance(node, ast.DictComp):
        lines = _lines(f"{flat(node.key)}: ", node.value, "", indent)
    else:
        lines = _lines("", node.elt, "", indent)
    for loop in node.generators:
        lines += _lines(f"for {bare(loop.target)} in ", loop.iter, "", indent)
        lines += [line for test in loop.ifs for line in _lines("if ", test, "", indent)]
    return lines


def _operands(node: Node) -> list[Item]:
    """The expression, cut at its loosest operators."""
    if isinstance(node, ast.IfExp):
        return [("", node.body), ("if ", node.test), ("else ", node.orelse)]
    if isinstance(node, ast.BoolOp):
        word = "and " if isinstance(node.op, ast.And) else "or "
        return [(word if k else "", part) for k, part in enumerate(node.values)]
    if isinstance(node, ast.Compare):
        signs = [_sign(ast.Compare(ast.Name("a"), [op], [ast.Name("a")])) for op in node.ops]
        return [("", node.left), *zip(signs, node.comparators, strict=True)]
    if not isinstance(node, ast.BinOp):
        return [("", node)]
    name, left = ast.Name("a"), node.left
    # The left operand goes on the chain if it would need brackets on the right but not here.
    is_level = isinstance(left, ast.BinOp) and _operand("", left, node) == flat(left)
    is_level = is_level and _operand("", left, node, True) != flat(left)
    sign = _sign(ast.BinOp(name, node.op, name))
    return [*(_operands(left) if is_level else [("", left)]), (sign, node.right)]


def _sign(example: Node) -> str:
    return ast.unparse(example)[2:-1]


def _operand(head: str, part: Node, whole: Node, is_later: bool = False) -> str:
    """With the brackets that it needs inside `whole`."""
    name = ast.Name("a")
    if isinstance(whole, ast.BinOp):
        trial: Node = ast.BinOp(*((name, whole.op, part) if is_later else (part, whole.op, name)))
    elif isinstance(whole, ast.BoolOp):
        trial = ast.BoolOp(whole.op, [part, name])
    elif isinstance(whole, ast.IfExp):
        trial = ast.IfExp(part, name, name)
    else:
        trial = ast.Compare(part, [ast.Eq()], [name])
    own = ast.unparse(part)
    is_wrapped = ast.unparse(trial).count("(") > own.count("(") or type(part) is ast.NamedExpr
    return f"{head}({bare(part)})" if is_wrapped else head + flat(part)


def _has_brackets(node: Node) -> bool:
    is_call = isinstance(node, ast.Call) and bool(node.args or node.keywords)
    return is_call or type(node) in _BRACKETS


def _sole_generator(call: Node) -> Node | None:
    is_sole = [type(a) for a in call.args] == [ast.GeneratorExp] and not call.keywords
    return call.args[0] if is_sole else None


def _spelt(node: Node) -> Node:
    """With names in place of the parts that `ast.unparse` would spell in another way."""
    if isinstance(node, ast.Constant | ast.JoinedStr):
        return ast.Name(_segment(node) if is_intact(node) else _constant(node))
    if isinstance(node, ast.Slice):
        ends = [node.lower, node.upper, *([node.step] if node.step else [])]
        space = "" if all(end is None or _is_simple(end, dotted=False) for end in ends) else " "
        texts = ["" if end is None else f"{space}{flat(end)}{space}" for end in ends]
        return ast.Name(":".join(texts).strip())
    if isinstance(node, ast.Call) and (sole := _sole_generator(node)) is not None:
        inside = ast.unparse(mapped(sole, _spelt))[1:-1]
        return changed(node, func=_spelt(node.func), args=[ast.Name(inside)])
    is_power = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    if is_power and _is_simple(node.left) and _is_simple(node.right):
        return changed(node, left=_spelt(node.left), right=ast.Name(_HUG + flat(node.right)))
    return mapped(node, _spelt)


def _constant(node: Node) -> str:
    if isinstance(node, ast.JoinedStr):
        text = ast.unparse(node)
        return text if '"' in text else f'f"{text[2:-1]}"'
    if isinstance(node.value, str):
        return quoted(node.value)
    return number(node.value) if isinstance(node.value, float) else ast.unparse(node)


def _is_simple(node: Node, dotted: bool = True) -> bool:
    if isinstance(node, ast.UnaryOp):
        return _is_simple(node.operand, dotted)
    if dotted and isinstance(node, ast.Attribute):
        return _is_simple(node.value)
    return isinstance(node, ast.Name | ast.Constant)


def _segment(node: Node) -> str:
    lines = [line.encode() for line in node.lines[node.lineno - 1 : node.end_lineno]]
    lines[-1] = lines[-1][: node.end_col_offset]
    lines[0] = lines[0][node.col_offset :]
    return b"\n".join(lines).decode()

"""What each rule of the grammar becomes. Lark calls these as it reduces, so nothing recurses."""

import math
import re
from typing import Any

from lark import Token, Transformer, v_args

from qmodel.parser import syntax
from qmodel.parser.source import LocatedError, canonical_name, quoted
from qmodel.parser.syntax import Keyword, Name, Node

OPERATORS = {
    "PLUS": "+",
    "MINUS": "-",
    "TIMES": "*",
    "DIVIDE": "/",
    "MATMUL": "@",
    "POWER": "^",
    "AT_MOST": "<=",
    "AT_LEAST": ">=",
    "EQUALS": "==",
}


def offset(token: Token) -> int:
    return token.start_pos or 0


@v_args(inline=True)
class TreeBuilder(Transformer):
    def start(self, *lines: Any) -> tuple[Node, ...]:
        return _flattened(lines)

    def data(self, word: Token, names: Any, file: Any, options: Any) -> Node:
        return syntax.Data(offset(word), names, file, options or ())

    def parameter(self, name: Name, shape: Any, attributes: Any, value: Node | None) -> Node:
        return syntax.Param(name.at, name.text, shape, attributes, value)

    def variable(self, name: Name, shape: Any, attributes: Any) -> Node:
        return syntax.Var(name.at, name.text, shape, attributes)

    def let_value(self, name: Name, body: Node) -> Node:
        return syntax.LetValue(name.at, name.text, body)

    def let_function(self, name: Name, parameters: Any, body: Node) -> Node:
        return syntax.LetFunction(name.at, name.text, parameters or (), body)

    def objective(self, word: Token, *rest: Any) -> Node:
        return syntax.Objective(offset(word), word.type == "MAXIMIZE", rest[-1])

    def section(self, word: Token, *rest: Any) -> tuple[Node, ...]:
        return (syntax.SubjectTo(offset(word)), *_flattened(rest))

    def constraint(self, first: Node, *rest: Any) -> Node:
        clauses = tuple(part for part in rest if isinstance(part, syntax.ForClause))
        steps = _steps(rest[: len(rest) - len(clauses)])
        return syntax.Comparison(first.at, first, steps, clauses)

    def _group(self, *parts: Any) -> tuple[Node, ...]:
        return _flattened(parts)

    parameters = variables = constraints = names = shape = _group

    def attributes(self, *parts: Any) -> tuple[Node, ...]:
        return _each_once(_flattened(parts))

    options = attributes

    def flag(self, name: Name) -> Node:
        return Keyword(name.at, name.text, Name(name.at, "true"))

    def keyword(self, name: Name, value: Node) -> Node:
        return Keyword(name.at, name.text, value)

    def _chain(self, first: Node, *rest: Any) -> Node:
        return syntax.Chain(first.at, first, _steps(rest))

    sum = product = power = _chain

    def sign(self, sign: Token, operand: Node) -> Node:
        return syntax.Negation(offset(sign), operand) if sign.type == "MINUS" else operand

    def attribute(self, operand: Node, name: Name) -> Node:
        if name.text != "T":
            raise LocatedError(
                name.at,
                f"only T, the transpose, may follow a dot, not {quoted(name.text)}. "
                "Sizes are rows(X) and cols(X).",
            )
        return syntax.Transpose(operand.at, operand)

    def subscript(self, operand: Node, _bracket: Token, *keys: Node) -> Node:
        return syntax.Subscript(operand.at, operand, keys)

    def slice(self, *parts: Any) -> Node:
        colons = [part for part in parts if isinstance(part, Token)]
        bounds: list[Node | None] = [None]
        for part in parts:
            if isinstance(part, Token):
                bounds.append(None)
            else:
                bounds[-1] = part
        return syntax.Slice(offset(colons[0]), tuple(bounds))

    def call(self, name: Name, *parts: Node) -> Node:
        arguments = tuple(part for part in parts if not isinstance(part, Keyword))
        keywords = parts[len(arguments) :]
        for part in keywords:
            if not isinstance(part, Keyword):
                raise LocatedError(part.at, "arguments with a name must come last.")
        return syntax.Call(name.at, name.text, arguments, _each_once(keywords))

    def list_literal(self, bracket: Token, *items: Node) -> Node:
        return syntax.ListOf(offset(bracket), items)

    def tuple_literal(self, *items: Node) -> Node:
        return syntax.ListOf(items[0].at, items)

    def comprehension(self, _bracket: Token, generator: Node) -> Node:
        return generator

    def generator(self, body: Node, *clauses: syntax.ForClause) -> Node:
        return syntax.Generator(body.at, body, clauses)

    def loop(self, index: Name, over: Node) -> Node:
        return syntax.ForClause(index.at, index.text, over)

    def name(self, token: Token) -> Node:
        return Name(offset(token), canonical_name(str(token)))

    def text(self, token: Token) -> Node:
        return syntax.Literal(offset(token), str(token)[1:-1])

    def number(self, token: Token) -> Node:
        # Always a float: a tower of integer powers would never finish.
        value = float(re.sub("[\u2212\u2010-\u2014]", "-", token))
        if math.isinf(value):
            raise LocatedError(offset(token), "this number is too large. Infinity is `inf`.")
        return syntax.Literal(offset(token), value)


def _flattened(parts: tuple[Any, ...]) -> tuple[Node, ...]:
    groups = (part if isinstance(part, tuple) else (part,) for part in parts)
    return tuple(each for group in groups for each in group if isinstance(each, Node))


def _steps(parts: tuple[Any, ...]) -> tuple[syntax.Step, ...]:
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return tuple(syntax.Step(offset(sign), OPERATORS[sign.type], right) for sign, right in pairs)


def _each_once(keywords: tuple[Any, ...]) -> tuple[Keyword, ...]:
    seen = set()
    for keyword in keywords:
        if keyword.name in seen:
            raise LocatedError(keyword.at, f"{quoted(keyword.name)} is given twice.")
        seen.add(keyword.name)
    return keywords

"""Lark's two kinds of failure, put in the words of someone writing a model."""

import unicodedata
from collections.abc import Collection

from lark import Token

from qmodel.parser.source import LocatedError, quoted, suggestion
from qmodel.parser.tree_builder import offset

_STATEMENTS = ("data", "param", "var", "let", "minimize", "maximize", "subject to")
_RESERVED = {"data", "from", "param", "var", "let", "for", "in"}
_VALUES = {"NAME", "NUMBER", "_LPAR"}
_CHARACTER_HINTS = {
    "<>": "Inequalities are written <= and >=.",
    "\"'“”„«‘’‚": "A quoted text must end on its line. The transpose is X.T.",
    "²³¹⁰⁴⁵⁶⁷⁸⁹⁻": "Powers are written x^2.",
    "ᵀ": "The transpose is X.T.",
    "|‖": "Write abs(x), norm1(x) or norm2(x).",
    "{}": "Brackets are ( ) and [ ].",
    ";": "Each statement has a line of its own. A matrix is [[1, 2], [3, 4]].",
    "%": "Comments start with #.",
    "\\": "A line continues by itself inside brackets or after an operator.",
    "∞": "Infinity is `inf`.",
    "∑": "Write sum(... for i in rows(X)).",
}


def stray_character(text: str, position: int) -> LocatedError:
    character = text[position]
    shown = repr(character)
    if not character.isascii():
        shown += f" ({unicodedata.name(character, 'unnamed').lower()})"
    hints = [hint for group, hint in _CHARACTER_HINTS.items() if character in group]
    return LocatedError(position, " ".join([f"unexpected character {shown}.", *hints]))


def stray_token(token: Token, line: list[Token], expected: Collection[str]) -> LocatedError:
    """`line` holds the tokens of the statement that came before the unexpected one."""
    first = line[0] if line else token
    if first.type == "NAME" and len(line) == 1:
        if token.type == "_ASSIGN":
            return LocatedError(
                offset(token),
                f"unexpected '='. Name a value with `let {first} = ...` or `param {first} = ...`; "
                "an equality constraint is written ==.",
            )
        if token.type in ("NAME", "NUMBER") or suggestion(first, _STATEMENTS):
            return _unknown_statement(first)
    if token.type == "_NEWLINE" and "AT_MOST" in expected:
        if first.type in ("PLUS", "MINUS"):
            return _starts_with_operator(first)
        if first.type == "NAME" and suggestion(first, ("minimize", "maximize")):
            return _unknown_statement(first)
        message = "this is not a statement. An objective starts with `minimize` or `maximize`, "
        return LocatedError(offset(first), message + "and a constraint needs <=, >= or ==.")
    if not line and token.type in ("TIMES", "DIVIDE", "MATMUL", "AT_MOST", "AT_LEAST", "EQUALS"):
        return _starts_with_operator(token)
    found = "end of line" if token.type == "_NEWLINE" else quoted(str(token))
    return LocatedError(
        offset(token), f"unexpected {found}. {_hint(token, line, expected)}".strip()
    )


def _unknown_statement(word: Token) -> LocatedError:
    nearest = suggestion(word, _STATEMENTS) or suggestion(word, [*_STATEMENTS, "min", "max"])
    advice = nearest.replace("'min'", "'minimize'").replace("'max'", "'maximize'")
    advice = advice or f" A statement starts with one of: {', '.join(_STATEMENTS)}."
    return LocatedError(offset(word), f"unknown statement {quoted(str(word))}.{advice}")


def _starts_with_operator(token: Token) -> LocatedError:
    return LocatedError(
        offset(token),
        f"this line is not a whole statement. To continue the line above, put the '{token}' at "
        "the end of that line.",
    )


def _hint(token: Token, line: list[Token], expected: Collection[str]) -> str:
    previous = line[-1].type if line else None
    if token in _RESERVED and "NAME" in expected:
        return f"'{token}' is a word of the language and cannot be a name."
    if previous == "_FROM":
        return 'A file name goes in quotes: from "file.csv".'
    if token.type == "NUMBER" and previous == "_COMMA" and line[-2].type == "NUMBER":
        return "Decimals are written with a point."
    if token.type == "_FOR":
        return "A `for` goes alone inside a function: sum(... for i in rows(X))."
    if token.type == "_ASSIGN" and "EQUALS" in expected:
        return "An equality constraint is written ==."
    if token.type in ("AT_MOST", "AT_LEAST", "EQUALS") and "NUMBER" not in expected:
        return "Constraints go after `subject to`."
    if line and line[0].type == "_VAR" and previous == "_LPAR" and "TIMES" not in expected:
        return "A size goes in square brackets, as in var w[10]."
    if token == "if":
        return "A sum has no conditions; multiply its terms by weights of 0 and 1."
    if "NUMBER" in expected:
        return "Expected a number, a name or '('."
    if token.type in _VALUES and "TIMES" in expected:
        return "An operator such as * or a comma is missing before it."
    words = {"NAME": "a name", "_FROM": "'from'", "_IN": "'in'", "_ASSIGN": "'='", "_RPAR": "')'"}
    wanted = [word for kind, word in words.items() if kind in expected]
    if len(wanted) > 1 and "NAME" in expected:  # the name would be an attribute, which is rare
        wanted.pop(0)
    return f"Expected {' or '.join(wanted)}." if wanted else ""

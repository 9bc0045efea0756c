"""Text to statements, with lark."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import islice

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken
from lark.lark import PostLex

from qmodel.parser.limits import MAX_NESTING, MAX_WORDS
from qmodel.parser.source import LocatedError
from qmodel.parser.syntax import Node
from qmodel.parser.syntax_errors import stray_character, stray_token
from qmodel.parser.tree_builder import OPERATORS, TreeBuilder, offset

_WORD = re.compile(r"#.*|[\w.]+|[\S\n]")
_CLOSER = {"(": ")", "[": "]"}
_LINE_GOES_ON_AFTER = {*OPERATORS, "_ASSIGN", "_COMMA", "MINIMIZE", "MAXIMIZE"}
_STARTS_A_STATEMENT = {"DATA", "_PARAM", "_VAR", "_LET", "MINIMIZE", "MAXIMIZE", "SUBJECT_TO"}


def read_statements(text: str) -> tuple[Node, ...]:
    _check_word_count(text)
    text += "\n"
    parser = _lark().parse_interactive(text)
    line: list[Token] = []
    try:
        for token in parser.lexer_thread.lex(parser.parser_state):
            parser.feed_token(token)
            if token.type == "_NEWLINE":
                line.clear()
            else:
                line.append(token)
        return parser.feed_eof()
    except UnexpectedCharacters as error:
        raise stray_character(text, error.pos_in_stream or 0) from None
    except UnexpectedToken as error:
        raise stray_token(error.token, line, parser.accepts()) from None


def _check_word_count(text: str) -> None:
    """A rough count takes milliseconds, where parsing a text that is too long takes seconds."""
    for word in islice(_WORD.finditer(text), MAX_WORDS, None):
        raise LocatedError(
            word.start(),
            f"the model is longer than the limit of {MAX_WORDS:,} words and signs. "
            "Use vectors in place of many like terms, and a `data` line in place of long lists.",
        )


@cache
def _lark() -> Lark:
    grammar = files("qmodel.parser").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(
        grammar, parser="lalr", lexer="basic", postlex=_LineJoiner(), transformer=TreeBuilder()
    )


class _LineJoiner(PostLex):
    """Drops the line ends inside brackets and after an operator, and checks that brackets pair."""

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        opened: list[Token] = []
        last: Token | None = None
        joined = False
        for token in stream:
            if token.type == "_NEWLINE" and (opened or (last and last.type in _LINE_GOES_ON_AFTER)):
                joined = True
                continue
            if joined and token.type in _STARTS_A_STATEMENT:
                _require_finished(opened, last)
            _track_brackets(opened, token)
            last, joined = token, False
            yield token
        if joined:
            _require_finished(opened, last)


def _require_finished(opened: list[Token], last: Token | None) -> None:
    """Blame the line that was left open, not the innocent one after it."""
    if opened:
        raise LocatedError(offset(opened[-1]), f"this '{opened[-1]}' is never closed.")
    if last:
        raise LocatedError(offset(last), f"something must follow '{last}'.")


def _track_brackets(opened: list[Token], token: Token) -> None:
    if token in _CLOSER:
        opened.append(token)
        if len(opened) > MAX_NESTING:
            message = f"brackets are nested deeper than the limit of {MAX_NESTING}."
            raise LocatedError(offset(token), message)
    elif token in _CLOSER.values():
        if not opened:
            raise LocatedError(offset(token), f"this '{token}' closes nothing.")
        wanted = _CLOSER[opened.pop()]
        if token != wanted:
            raise LocatedError(offset(token), f"expected '{wanted}', not '{token}'.")

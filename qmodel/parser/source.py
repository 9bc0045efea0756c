"""A model's text, and errors that point into it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

from qmodel.data.text import decode
from qmodel.errors import ModelError, ParseError, QModelError
from qmodel.parser.limits import MAX_CHARACTERS

_LINE_END = re.compile("\r{0,2}\n|[\r\x85\u2028\u2029]")
_SHOWN_EACH_SIDE = 70  # characters of a long line around the caret


@dataclass(frozen=True)
class Source:
    """The text with plain line ends, and the file that it came from, if any."""

    text: str
    path: Path | None = None

    @classmethod
    def from_text(cls, text: str, path: Path | None = None) -> "Source":
        if not isinstance(text, str):
            raise ParseError(
                f"A model's text must be a string, not {type(text).__name__}. "
                "To read a file, use qm.read(path)."
            )
        if len(text) > MAX_CHARACTERS:
            raise _too_long(path)
        return cls(_LINE_END.sub("\n", text.removeprefix("\ufeff")), path)

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Source":
        path = Path(path)
        most_bytes = 4 * (MAX_CHARACTERS + 1)
        try:
            with path.open("rb") as file:
                raw = file.read(most_bytes + 1)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise ParseError(f"Cannot read the model {str(path)!r}: {reason}.") from None
        if len(raw) > most_bytes:
            raise _too_long(path)
        return cls.from_text(decode(raw, str(path)), path)

    @property
    def folder(self) -> Path:
        """Where the model's relative paths start."""
        return self.path.parent if self.path else Path()

    def line_number(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def describe(self, position: int, message: str) -> str:
        """The message, after the line and column, and above the line itself with a caret."""
        position = min(position, len(self.text))
        start = self.text.rfind("\n", 0, position) + 1
        before, after = self.text[start:position], self.text[position:].partition("\n")[0]
        place = f"line {self.line_number(position)}, column {len(before) + 1}"
        if self.path:
            place = f"{self.path}, {place}"
        if len(before) > _SHOWN_EACH_SIDE:
            before = "..." + before[-_SHOWN_EACH_SIDE:]
        if len(after) > _SHOWN_EACH_SIDE:
            after = after[:_SHOWN_EACH_SIDE] + "..."
        before, after = _visible(before), _visible(after)
        return f"{place}: {message}\n    {before}{after}\n    {' ' * _width(before)}^"


class LocatedError(Exception):
    """An error and the offset in the text that caused it; `reporting` makes it a public one."""

    def __init__(self, position: int, message: str, kind: type[QModelError] = ParseError) -> None:
        super().__init__(message)
        self.position, self.message, self.kind = position, message, kind
        self.called_from: int | None = None  # the outermost call, if raised in a `let` function


@contextmanager
def located(position: int) -> Iterator[None]:
    """Give this place to errors from the code that knows nothing of the text."""
    try:
        yield
    except QModelError as error:
        raise LocatedError(position, str(error), type(error)) from None
    except MemoryError:
        raise LocatedError(position, "this does not fit in memory.", ModelError) from None


@contextmanager
def reporting(source: Source) -> Iterator[None]:
    try:
        yield
    except LocatedError as error:
        message = source.describe(error.position, error.message)
        if error.called_from is not None:
            message += "\n" + source.describe(error.called_from, "the function is used here")
        raise error.kind(message) from None


def canonical_name(name: str) -> str:
    """Names are compared as Python compares them, so that `µ=` in a call finds `param μ`."""
    return unicodedata.normalize("NFKC", name)


def quoted(name: str) -> str:
    return repr(name if len(name) <= 60 else name[:57] + "...")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest known name; or nothing."""
    by_folded = {other.casefold(): other for other in known if len(other) <= 100}
    nearest = get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.6)
    return f" Did you mean {quoted(by_folded[nearest[0]])}?" if nearest else ""


def _too_long(path: Path | None) -> ParseError:
    return ParseError(
        f"{path or 'The model'} is longer than the limit of {MAX_CHARACTERS:,} characters. "
        "Data belong in a file of their own, named on a `data` line."
    )


def _visible(text: str) -> str:
    """Control characters would garble a terminal, and tabs would misplace the caret."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)

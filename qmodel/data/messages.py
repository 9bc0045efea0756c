"""Wording that the readers share."""

import contextlib
import difflib
import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

from qmodel.errors import DataError, QModelWarning

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class NoRows(DataError):
    """An error for a file by itself, but not for one part of many."""


def quote(value: object) -> str:
    """A value from a file or an option, kept short and with control characters escaped."""
    shown = repr(value)
    return shown if len(shown) <= 60 else f"{shown[:56]}...{shown[-1]}"


def listing(values: Sequence[object], most: int = 12) -> str:
    shown = ", ".join(quote(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(word: str, known: Sequence[str]) -> str:
    """A question that offers the nearest known name, or nothing."""
    by_folded = {name[:100].casefold(): name for name in known[:10_000]}
    nearest = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1)
    return f" Did you mean {quote(by_folded[nearest[0]])}?" if nearest else ""


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back this thread's warnings, which a worker must send to the user."""
    texts: list[str] = []
    token = _collected.set(texts)
    try:
        yield texts
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into qmodel."""
    if (texts := _collected.get()) is not None:
        texts.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qmodel."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, QModelWarning, stacklevel=level)

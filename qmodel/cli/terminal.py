"""Output that survives closed pipes and terminals that lack a character."""

import os
import sys
from enum import IntEnum
from typing import TextIO

from qmodel.errors import DataError

_PLAIN_SPELLINGS = {
    "κ": "kappa",
    "μ": "mu",
    "λ": "lambda",
    "ε": "eps",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "_hat",
    "ℓ": "l",
    "Σ": "sum",
    "−": "-",
    "·": "*",
    "×": "x",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "‖": "||",
    "√": "sqrt",
    "½": "1/2",
    "²": "^2",
    "₁": "_1",
    "₂": "_2",
    "ᵢ": "_i",
    "ⱼ": "_j",
    "ᵀ": "'",
    "∞": "inf",
}


class ExitStatus(IntEnum):
    SUCCESS = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130  # what a shell reports for Ctrl-C


def say(text: str) -> None:
    """Print a result. A reader that has left, as `head` does, is not an error; a full disk is."""
    error = _write(sys.stdout, text + "\n")
    if error and not isinstance(error, BrokenPipeError):
        raise DataError(f"Cannot write to standard output: {error.strerror}.")


def complain(text: str) -> None:
    _write(sys.stderr, text + "\n")


def flush() -> None:
    _write(sys.stdout, "")


def show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    """Stands in for `warnings.showwarning`: a file and line of our code would not help here."""
    complain("warning: " + " ".join(str(message).split()))


def _write(stream: TextIO | None, text: str) -> OSError | None:
    if stream is None:
        return None
    try:
        stream.write(_printable(text, stream.encoding or "utf-8"))
        stream.flush()
    except OSError as error:
        # Python flushes once more at exit, and would complain of the same fault there.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return error
    return None


def _printable(text: str, encoding: str) -> str:
    lacking = (sign for sign in _PLAIN_SPELLINGS if not sign.encode(encoding, "ignore"))
    text = text.translate({ord(sign): _PLAIN_SPELLINGS[sign] for sign in lacking})
    return text.encode(encoding, "backslashreplace").decode(encoding)

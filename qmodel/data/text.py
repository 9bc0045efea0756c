"""Bytes to text, however the file was saved."""

import codecs
import re

from qmodel.data.messages import warn
from qmodel.errors import DataError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_REMEDY = 'Save it as UTF-8 or, for a data file, name its encoding, as in encoding="cp1251".'
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file called `name`, with no byte-order mark and "\\n" for each line end.

    Without `encoding`, UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as
    Windows-1252 with a warning, since a file does not say which code page it is in.
    """
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    if encoding is not None:
        text = _decode_as(raw, name, _reconcile(encoding, marked or _unmarked_utf16(raw), name))
    elif codec := marked or _unmarked_utf16(raw):
        text = _decode_as(raw, name, codec)
    else:
        text = _decode_unmarked(raw, name)
    # Files joined end to end have a mark at each seam, and DOS tools end a file with Ctrl-Z.
    text = _unify_line_ends(text.replace("\ufeff", "").rstrip("\x1a"))
    if "\x00" in text or _CONTROL.search(text, 0, 4096):
        control = _CONTROL.search(text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise DataError(
            f"{name}, line {line}: a control character, so this is not a text file, "
            f"or its encoding was not recognised. {_REMEDY}"
        )
    return text


def _unify_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    # Python's csv module on Windows writes "\r\r\n" unless told otherwise.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(raw: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 have a zero in every other byte."""
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) * 4 <= len(head) or min(even, odd) * 8 > len(head):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _reconcile(encoding: str, found: str | None, name: str) -> str:
    """The codec for `encoding`, with the byte order that the file shows."""
    try:
        asked = codecs.lookup(encoding).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise DataError(
            f'encoding={encoding!r} is not known. Try "utf-8", "utf-16", "cp1252" or "latin-1".'
        ) from None
    if found is not None and not found.startswith(asked):
        raise DataError(
            f"{name} is in {found}, not in encoding={encoding!r}. Leave the option out."
        )
    return found or asked


def _decode_as(raw: bytes, name: str, codec: str) -> str:
    try:
        return raw.decode(codec)
    except UnicodeDecodeError as error:
        line = _line_of(raw, error.start, codec)
        raise DataError(f"{name}, line {line}: this is not {codec} text. {_REMEDY}") from None
    except (LookupError, UnicodeError):
        raise DataError(f"encoding={codec!r} is not an encoding of text files.") from None


def _decode_unmarked(raw: bytes, name: str) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    where = f"{name}, line {_line_of(raw, start, 'utf-8')}: byte 0x{raw[start]:02X} is not UTF-8"
    try:
        text = raw.decode("cp1252")
    except UnicodeDecodeError:
        raise DataError(f"{where}, and the file is not Windows-1252 either. {_REMEDY}") from None
    if not raw[:start].isascii():
        raise DataError(f"{where}, though the text before it is. {_REMEDY}")
    if not _CONTROL.search(text, 0, 4096):
        warn(
            f"{where}, so the file was read as Windows-1252. Numbers are not affected, but "
            f"names are wrong if it is in another code page. {_REMEDY}"
        )
    return text


def _line_of(raw: bytes, offset: int, codec: str) -> int:
    wide = codec.startswith(("utf-16", "utf-32"))
    before = raw[:offset].decode(codec if wide else "latin-1", "replace")
    return _unify_line_ends(before).count("\n") + 1

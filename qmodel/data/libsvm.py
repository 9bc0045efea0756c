"""LIBSVM (SVMlight) text: `label index:value ...` on each line.

Blocks of lines are parsed with array operations, which need no compiling. Only a block that
fails is gone through token by token, to name the line.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from qmodel.data import limits
from qmodel.data.cells import MISSING, plain
from qmodel.data.matrix import Matrix
from qmodel.data.messages import NoRows, quote
from qmodel.data.options import Options
from qmodel.errors import DataError

_BLOCK_CHARACTERS = 2**18  # Small enough that a block's arrays stay in the processor's cache.
_MOST_DIGITS = 18
_SPACE, _COLON, _ZERO, _NEWLINE = b" :0\n"
_QUERY = re.compile(r"\sqid:\S+")
_LABEL = re.compile(r"[-+\d.,eE]+")
_PAIR = re.compile(r"(qid|[-+]?\d+):[^:]*")
_CLOCK = re.compile(r"\d\d?:\d\d")


class _Block(NamedTuple):
    lines: np.ndarray
    labels: np.ndarray
    lengths: np.ndarray
    indices: np.ndarray
    values: np.ndarray


def looks_like_libsvm(text: str) -> bool:
    """Whether most of the first lines that have a second field go on with `index:value`."""
    votes = []
    for line in plain(text[:_BLOCK_CHARACTERS]).split("\n"):
        label, *rest = line.partition("#")[0].split(None, 3)[:3] or [""]
        if rest:
            pairs = sum(bool(_PAIR.fullmatch(token)) for token in rest)
            # In a table, "3 12:30 4.5" and "a,b 12:30,4" hold a time of day.
            numeric = _LABEL.fullmatch(label) and not ("," in label and "," in rest[0])
            votes.append(pairs == 2 or bool(numeric and pairs and not _is_time(rest)))
            if len(votes) == 100:
                break
    return any(votes) and 2 * sum(votes) >= len(votes)


def _is_time(tokens: list[str]) -> bool:
    return len(tokens) == 2 and any(_CLOCK.fullmatch(token) for token in tokens)


def read(text: str, name: str, options: Options) -> Matrix:
    blocks = list(_blocks(text, name))
    if not blocks:
        raise NoRows(f"{name} has no rows of data.")
    lines, labels, lengths, indices, values = map(np.concatenate, zip(*blocks, strict=True))
    del blocks
    indptr = np.concatenate([[0], np.cumsum(lengths)])

    def where(entry: int) -> str:
        return f"{name}, line {lines[np.searchsorted(indptr, entry, 'right') - 1]}"

    has_zero = bool(len(indices)) and indices.min() == 0
    if has_zero and options.zero_based is False:
        raise DataError(
            f"{where(int(indices.argmin()))}: index 0, but zero_based=False says that indices "
            "start at 1. Pass zero_based=True."
        )
    base = 0 if has_zero or options.zero_based else 1
    indices -= base
    needed = int(indices.max(initial=-1)) + 1
    width = options.n_features or needed
    if needed > width:
        entry = int((indices >= width).argmax())
        raise DataError(
            f"{where(entry)}: index {indices[entry] + base} does not fit in n_features={width} "
            f"with indices that start at {base}. The file needs n_features={needed}."
        )
    if needed:
        limits.check_width(needed, limits.MAX_COLUMNS, where(int(indices.argmax())))
    # scipy widens the indices to the type of indptr.
    narrow = indptr.astype(np.int32) if len(values) < 2**31 else indptr
    X = scipy.sparse.csr_array((values, indices, narrow), shape=(len(labels), width))
    X.sort_indices()
    if not X.has_canonical_format:
        repeats = np.flatnonzero(X.indices[1:] == X.indices[:-1]) + 1
        entry = int(np.setdiff1d(repeats, indptr)[0])
        raise DataError(f"{where(entry)}: index {X.indices[entry] + base} appears twice.")
    return Matrix(name, X, labels, lines=lines)


def _blocks(text: str, name: str) -> Iterator[_Block]:
    start, first_line = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        rows = _bare_rows(text[start:end])
        lines = first_line + np.flatnonzero([bool(row) for row in rows])
        start, first_line = end, first_line + len(rows) - 1
        if rows := [row for row in rows if row]:
            yield _parse(rows, lines) or _parse_slowly(rows, lines, name)


def _bare_rows(block: str) -> list[str]:
    """Each line without its comment, its query id and its outer spaces."""
    rows = plain(block).replace("\t", " ").split("\n")
    if "#" in block:
        rows = [row.partition("#")[0] for row in rows]
    if "qid:" in block:
        rows = [_QUERY.sub("", row, 1) for row in rows]
    return [row.strip() for row in rows]


def _parse(rows: list[str], lines: np.ndarray) -> _Block | None:
    """The block, or None if anything in it is irregular."""
    chars = np.frombuffer(bytearray("\n".join(["", *rows, ""]), "ascii", "replace"), np.uint8)
    colons, breaks = np.flatnonzero(chars == _COLON), np.flatnonzero(chars == _NEWLINE)
    if (chars[colons + 1] <= _SPACE).any() or (indices := _cut_indices(chars, colons)) is None:
        return None
    chars[colons] = chars[breaks] = _SPACE
    numbers = _numbers(chars)
    # Each row starts with a number and each colon is followed by one, so any more is a stray.
    if numbers is None or len(numbers) != len(rows) + len(colons):
        return None
    offsets = np.searchsorted(colons, breaks)
    labels = offsets[:-1] + np.arange(len(rows))
    return _Block(lines, numbers[labels], np.diff(offsets), indices, np.delete(numbers, labels))


def _cut_indices(chars: np.ndarray, colons: np.ndarray) -> np.ndarray | None:
    """Read the digits before every colon at once, from the right, and blank them out."""
    indices = np.zeros(len(colons), np.int64)
    at = colons - 1
    if (chars[at] == _SPACE).any():
        return None
    for place in range(_MOST_DIGITS):
        digits = chars[at] - np.uint8(_ZERO)  # Anything but a digit wraps round to 10 or more.
        going = digits < 10
        if not going.any():
            break
        chars[at[going]] = _SPACE
        indices += (digits * going).astype(np.int64) * 10**place
        at -= going
    if (chars[at] != _SPACE).any() or indices.max(initial=0) > limits.MAX_COLUMNS:
        return None
    return indices.astype(np.int32)


def _numbers(chars: np.ndarray) -> np.ndarray | None:
    """The numbers between the spaces. Lone digits, the usual value in 0/1 data, need no parser."""
    filled = chars != _SPACE
    starts = np.flatnonzero(filled[1:] > filled[:-1]) + 1
    if (chars < _SPACE).any():
        return None
    digits = chars[starts] - np.uint8(_ZERO)
    lone = (digits < 10) & ~filled[starts + 1]
    numbers = digits.astype(np.float64)
    if not lone.all():
        filled[starts[lone]] = False
        filled[1:] |= filled[:-1].copy()  # Keep one space after each number.
        try:
            numbers[~lone] = np.loadtxt([chars[filled].tobytes().decode()], comments=None, ndmin=1)
        except ValueError:
            return None
    return numbers


def _parse_slowly(rows: list[str], lines: np.ndarray, name: str) -> _Block:
    labels, lengths, indices, values = [], [], [], []
    for row, line in zip(rows, lines, strict=True):
        where = f"{name}, line {line}"
        label, *pairs = row.split()
        labels.append(_label(label, where))
        lengths.append(len(pairs))
        for pair in pairs:
            index, value = _pair(pair, where)
            indices.append(index)
            values.append(value)
    return _Block(
        lines, np.array(labels), np.array(lengths), np.array(indices, np.int32), np.array(values)
    )


def _number(token: str) -> float | None:
    if token and token in MISSING:
        return np.nan
    try:
        return None if "_" in token else float(token)
    except ValueError:
        return None


def _label(token: str, where: str) -> float:
    if (label := _number(token)) is not None:
        return label
    if ":" in token:
        raise DataError(f"{where}: the line starts with {quote(token)}, so its label is missing.")
    if "," in token and _LABEL.fullmatch(token):
        cause = "Several labels on a line, and decimal commas, are not read in LIBSVM files."
    else:
        cause = 'Start a comment with #. If the file is a table, pass format="csv".'
    raise DataError(f"{where}: the label {quote(token)} is not a number. {cause}")


def _pair(token: str, where: str) -> tuple[int, float]:
    index, colon, spelled = token.partition(":")
    if not colon or not re.fullmatch(r"\+?[0-9]+", index):
        raise DataError(
            f"{where}: {quote(token)} is not index:value with an index of 0 or more, "
            'as LIBSVM needs. If the file is a table, pass format="csv".'
        )
    index = index.lstrip("+0") or "0"
    if len(index) > _MOST_DIGITS or int(index) > limits.MAX_COLUMNS:
        raise DataError(
            f"{where}: the index in {quote(token)} is past the limit of "
            f"{limits.MAX_COLUMNS:,} columns. Number the features consecutively."
        )
    if (value := _number(spelled)) is None:
        hint = " LIBSVM needs a decimal point, and spaces between pairs." if "," in spelled else ""
        raise DataError(f"{where}: the value in {quote(token)} is not a number.{hint}")
    return int(index), value

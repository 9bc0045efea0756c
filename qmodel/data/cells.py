"""Cells of text to a column of numbers or categories."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qmodel.data.columns import tidy
from qmodel.data.labels import Categories, Column
from qmodel.data.messages import counted, quote
from qmodel.errors import DataError

MISSING = frozenset(
    ["", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null", r"\N"]
)
# These can be real categories, so they mean "missing" only among numbers.
MISSING_NUMBER = MISSING | {".", "None", "na"}

# Typographic minus signs and full-width characters.
_PLAIN = {0x2212: "-", 0x2013: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_GROUPING = "'\u2019\u00a0\u2009\u202f"
_GROUPED = {
    decimal: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}([{other}{_GROUPING}])\d{{3}}(?:\1\d{{3}})*(?:[{decimal}]\d*)?"
    )
    for decimal, other in (".,", ",.")
}
# Money, percentages, accountants' negatives, bounds, dates and times: not categories.
_DECORATED = re.compile(
    rf"[-+(<>~$€£¥ ]{{0,4}}[.,]?\d[\d.,{_GROUPING} ]*(?:[dDeE][-+]\d+)?[-)%$€£¥*]{{0,2}}"
    r"|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(?:[ T]\d.*)?|\d{1,2}:\d\d(?::\d\d)?"
)


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The number that `cell` spells with this decimal mark, or None."""
    cell = plain(cell).strip()
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return cell not in MISSING and (
        parse_number(cell) is not None or ("," in cell and parse_number(cell, ",") is not None)
    )


def is_word(cell: str) -> bool:
    return cell not in MISSING_NUMBER and not is_number(cell)


def to_column(
    cells: Sequence[str], title: str, where: Callable[[int], str], decimal: str = "."
) -> Column:
    """Numbers if every cell is one or is missing, categories if they are words, else an error."""
    if (numbers := _plain_numbers(cells, decimal)) is not None:
        return numbers
    counts = Counter(cells)
    values = {
        cell: np.nan if cell.strip() in MISSING_NUMBER else parse_number(cell, decimal)
        for cell in counts
    }
    words = [cell for cell, value in values.items() if value is None]
    if not words:
        return np.array([values[cell] for cell in cells], dtype=float)
    numeric = [
        cell
        for cell, value in values.items()
        if (_DECORATED.fullmatch(plain(cell).strip()) if value is None else not np.isnan(value))
    ]
    others = set(words).difference(numeric)
    if len(numeric) <= len(others) and _total(counts, numeric) < _total(counts, others):
        return to_categories(cells)
    raise DataError(
        f"{where(cells.index(words[0]))}: {quote(words[0].strip())} in column {quote(title)} is "
        f"not a plain number, though the column looks numeric "
        f"({counted(_total(counts, words), 'such cell')} of {len(cells):,}). Mend the cell, empty "
        f'it and pass missing="drop", or leave the column out with features=. '
        f"If the values are categories, pass categorical=[{quote(title)}]."
    )


def _total(counts: Counter[str], cells: Iterable[str]) -> int:
    return sum(counts[cell] for cell in cells)


def _plain_numbers(cells: Sequence[str], decimal: str) -> np.ndarray | None:
    """The quick way, for a column with nothing unusual in it."""
    if decimal == ",":  # Swapped, so that a point makes `float` fail.
        cells = [cell.replace(".", "?").replace(",", ".") for cell in cells]
    try:
        numbers = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return None if any("_" in cell for cell in cells) else numbers


def to_categories(cells: Sequence[str]) -> Categories:
    """Levels in the order of the alphabet, or of size if they are all numbers."""
    spellings = {cell: tidy(cell) for cell in set(cells)}
    levels = sorted(set(spellings.values()) - MISSING, key=lambda level: (level.casefold(), level))
    if all(parse_number(level) is not None for level in levels):
        levels.sort(key=lambda level: parse_number(level) or 0.0)
    code_of = {level: code for code, level in enumerate(levels)}
    codes = (code_of.get(spellings[cell], -1) for cell in cells)
    return Categories(np.fromiter(codes, np.intp, len(cells)), tuple(levels))

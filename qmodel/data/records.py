"""Split delimited text into records, and find the separator that it uses."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from qmodel.data import limits
from qmodel.data.cells import is_number
from qmodel.data.options import WHITESPACE
from qmodel.errors import DataError

# In order of preference: a comma is the most likely of them to be part of a value.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 200_000


class Record(NamedTuple):
    line: int
    cells: list[str]


def records(lines: list[str], sep: str, name: str, start: int = 0) -> Iterator[Record]:
    """The records from line `start` + 1 on, without the empty ones."""
    reader = _reader(islice(lines, start, None), sep, strict=True)
    line = start + 1
    try:
        for cells in reader:
            # "" alone on a line is how a missing value is written in a table of one column.
            if any(map(str.strip, cells)) or lines[line - 1].strip() == '""':
                yield Record(line, cells)
            line = start + reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            cause = f"a field is longer than the limit of {csv.field_size_limit():,} characters"
        else:
            cause = "a quoted field is not closed, or text follows its closing quote"
        raise DataError(f"{name}, line {line}: {cause}. Check the quotes, and sep=.") from None


def _reader(lines: Iterable[str], sep: str, *, strict: bool) -> Any:
    if sep == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(
        (_unpadded(line, sep) + "\n" for line in lines),
        delimiter=sep,
        skipinitialspace=True,
        strict=strict,
    )


def _unpadded(line: str, sep: str) -> str:
    """The csv module refuses spaces between a closing quote and the separator."""
    if sep == WHITESPACE or '" ' not in line:
        return line
    return re.sub(rf'(?<!")" +(?={re.escape(sep)}|$)', '"', line)


def head(lines: list[str], start: int, name: str) -> list[str]:
    """Enough lines from `start` on to see how the table is laid out."""
    sample: list[str] = []
    filled = characters = 0
    for line in islice(lines, start, None):
        if filled >= _SAMPLE_LINES or (filled >= 5 and characters > _SAMPLE_CHARACTERS):
            break
        if len(line) > limits.MAX_TABLE_COLUMNS:
            fields = max(
                len(line.split(None, limits.MAX_TABLE_COLUMNS)),
                *(line.count(sep) for sep in _SEPARATORS),
            )
            if fields > limits.MAX_TABLE_COLUMNS:
                raise DataError(
                    f"{name}, line {start + len(sample) + 1}: more columns than the limit of "
                    f"{limits.MAX_TABLE_COLUMNS:,} for a table. Save the data as LIBSVM or .npz."
                )
        sample.append(line)
        filled += bool(line.strip()) and not line.startswith("#")
        characters += len(line)
    return sample


def sample_records(sample: list[str], sep: str, start: int = 0) -> list[Record]:
    """Read leniently: the sample may hold a title, or end inside a quoted field."""
    reader = _reader(sample, sep, strict=False)
    found, line = [], start + 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                found.append(Record(line, stripped))
            line = start + reader.line_num + 1
    except csv.Error:
        pass  # `records` reports it, if this separator is the one in use.
    return found


def usual_width(sample: list[Record]) -> int:
    """The commonest number of fields, among records with a number if there are any."""
    rows = [cells for _, cells in sample if not cells[0].startswith("#")]
    numeric = [cells for cells in rows if any(map(is_number, cells))]
    widths = Counter(map(len, numeric or rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


class _Fit(NamedTuple):
    numbers: int  # cells that are numbers
    regular: int  # records of the usual width
    crowded: bool  # whether a cell holds several numbers


def _fit(sample: list[str], sep: str) -> _Fit | None:
    found = [
        record for record in sample_records(sample, sep) if not record.cells[0].startswith("#")
    ]
    width = usual_width(found)
    rows = [cells for _, cells in found if len(cells) == width]
    cells = [cell for row in rows for cell in row[:200]]
    numbers = sum(map(is_number, cells))
    if width < 2 or (not numbers and 2 * len(rows) <= len(found)):
        return None
    crowded = any(" " in cell and all(map(is_number, cell.split())) for cell in cells)
    return _Fit(numbers, len(rows), crowded)


def find_separator(sample: list[str], decimal: str | None) -> str:
    """The separator that gives regular records with the most numbers in them."""
    fits = {sep: fit for sep in _SEPARATORS if sep != decimal and (fit := _fit(sample, sep))}
    spaced = _fit(sample, WHITESPACE)
    if not fits:
        # With one column, any separator that the file does not use will do.
        single = all(len(cells) == 1 for _, cells in sample_records(sample, WHITESPACE)[-1:])
        if spaced and (spaced.numbers or not single):
            return WHITESPACE
        return ";" if decimal == "," else ","
    sep = max(fits, key=lambda sep: (fits[sep].numbers > 0, fits[sep].regular, fits[sep].numbers))
    best = fits[sep]
    if spaced is None or spaced.regular < best.regular:
        return sep
    if sep == "," and spaced.numbers >= best.numbers and best.crowded:
        return WHITESPACE  # Decimal commas between spaces.
    unclear = best.crowded or not best.numbers or spaced.regular > best.regular
    return WHITESPACE if unclear and spaced.numbers > best.numbers else sep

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
# A no-break space before three digits is left alone, since it may group thousands.
_WIDE_SPACE = re.compile(r"(?<!\d)[^\S ]|[^\S ](?!\d{3}(?!\d))")
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 200_000


class Record(NamedTuple):
    line: int
    cells: list[str]


def is_comment(cells: list[str]) -> bool:
    """A bare # is not enough: "#N/A" is a spreadsheet's value, and "#1" may be a name."""
    return cells[0][:2] in ("#", "# ", "##")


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
        lines = (_spaced(line) for line in lines)
    return csv.reader(
        (_unpadded(line, sep) + "\n" for line in lines),
        delimiter=sep,
        skipinitialspace=True,
        strict=strict,
    )


def _spaced(line: str) -> str:
    line = line.replace("\t", " ").strip()
    return line if line.isascii() else _WIDE_SPACE.sub(" ", line)


def _unpadded(line: str, sep: str) -> str:
    """The csv module refuses spaces between a closing quote and the separator."""
    if sep == WHITESPACE or '" ' not in line:
        return line
    return re.sub(rf'(?<!")" +(?={re.escape(sep)}|$)', '"', line)


def check_line_widths(lines: list[str], name: str) -> None:
    """Refuse a line with too many fields before it is split into them."""
    limit = limits.MAX_TABLE_COLUMNS
    if max(map(len, lines)) <= limit:
        return
    for number, line in enumerate(lines, 1):
        if len(line) > limit and (
            max(map(line.count, _SEPARATORS)) >= limit or len(line.split(None, limit)) > limit
        ):
            raise DataError(
                f"{name}, line {number}: more columns than the limit of {limit:,} for a table. "
                "Save the data as LIBSVM or .npz."
            )


def head(lines: list[str], start: int) -> list[str]:
    """Enough lines from `start` on to see how the table is laid out."""
    sample: list[str] = []
    filled = characters = 0
    for line in islice(lines, start, None):
        if filled >= _SAMPLE_LINES or (filled >= 5 and characters > _SAMPLE_CHARACTERS):
            break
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
    rows = [cells for _, cells in sample if not is_comment(cells)]
    numeric = [cells for cells in rows if any(map(is_number, cells))]
    widths = Counter(map(len, numeric or rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


class _Fit(NamedTuple):
    numbers: int  # cells that are numbers
    regular: int  # records of the usual width
    crowded: bool  # whether a cell holds several numbers


def _fit(sample: list[str], sep: str) -> _Fit | None:
    found = [record for record in sample_records(sample, sep) if not is_comment(record.cells)]
    width = usual_width(found)
    rows = [cells for _, cells in found if len(cells) == width]
    cells = [cell for row in rows for cell in row[:200]]
    numbers = sum(map(is_number, cells))
    if width < 2 or (not numbers and 2 * len(rows) <= len(found)):
        return None
    crowded = any(" " in cell and all(map(is_number, cell.split())) for cell in cells)
    return _Fit(numbers, len(rows), crowded)


def find_separator(sample: list[str], decimal: str | None, where: str) -> str:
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
    if spaced.numbers <= best.numbers:
        return sep
    if best.crowded or not best.numbers or spaced.regular > best.regular:
        return WHITESPACE
    if sep == "\t":
        raise DataError(
            f"{where}: the rows are regular both when split at tabs and when split at spaces "
            'too. Pass sep="tab" or sep="whitespace".'
        )
    return sep

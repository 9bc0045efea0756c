"""Find where a table's column names and its rows are."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from qmodel.data.cells import MISSING_NUMBER, is_number, is_word
from qmodel.data.messages import counted, quote
from qmodel.data.records import Record, usual_width
from qmodel.errors import DataError

_SETTLE = "Pass header=True if the line holds the column names, or header=False if it is data."
_MOST_COLUMNS_JUDGED = 500


@dataclass(frozen=True)
class Layout:
    header: Record | None
    first_line: int  # of the header, or of the first row if there is none
    width: int  # of the usual row


def find_layout(sample: list[Record], header: bool | int | None, name: str) -> Layout:
    """`sample` is the start of the file, or the file from line `header` if that is a number."""
    if header and header is not True:
        if not sample or sample[0].line != header:
            raise DataError(f"{name} has nothing on line {header}, which header= names.")
        return _with_header(sample[0], usual_width(sample[1:] or sample))
    width = usual_width(sample)
    grid = _Grid(sample, width, name)
    if header is not False and (found := grid.words_above_numbers(sure=bool(header))):
        return _with_header(found, width)
    rest = _below_titles(sample, width, header, name)
    if header or (header is None and grid.is_unmarked_header(rest)):
        return _with_header(rest[0], width)
    return Layout(None, rest[0].line, width)


def _with_header(header: Record, width: int) -> Layout:
    return Layout(Record(header.line, _uncommented(header.cells)), header.line, width)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#")


def _uncommented(cells: list[str]) -> list[str]:
    """numpy.savetxt writes "# " before the names."""
    if cells[0] == "#" and len(cells) > 1:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


def _below_titles(
    sample: list[Record], width: int, header: bool | int | None, name: str
) -> list[Record]:
    """Skip the lines at the top that cannot be rows: comments, and words of another width."""
    for k, (line, cells) in enumerate(sample):
        if _is_comment(cells) and (len(cells) != width or cells[0][1:2] in ("", " ", "#")):
            continue
        if len(cells) == width or any(map(is_number, cells)):
            return sample[k:]
        below = sample[k + 1] if k + 1 < len(sample) else None
        if header is not False and len(cells) > 1 and below and below.line == line + 1:
            raise DataError(
                f"{name}, line {line} has {counted(len(cells), 'field')}, but the rows below have "
                f"{width}. If it is the header, mend it, quote names that hold the separator, or "
                "set sep=. If it is a title, pass header=False, or the header's line number."
            )
    raise DataError(f"{name} has no rows of data.")


class _Grid:
    """Compares the first records with the columns below them."""

    def __init__(self, sample: list[Record], width: int, name: str) -> None:
        self.sample, self.width, self.name = sample, width, name
        rows = [cells for _, cells in sample if len(cells) == width and not _is_comment(cells)]
        rows = [cells for cells in rows if any(map(is_number, cells))]
        # Both ends of a wide table: a target or a name is often there.
        half = _MOST_COLUMNS_JUDGED // 2
        self.judged = sorted({*range(width)[:half], *range(width)[-half:]})
        self.numeric = [
            j
            for j in self.judged
            if sum(is_number(row[j]) for row in rows)
            >= max(1, sum(is_word(row[j]) for row in rows))
        ]

    def words_above_numbers(self, *, sure: bool) -> Record | None:
        """The header that shows itself by words in numeric columns. `sure` says there is one."""
        found = None
        for record in self.sample:
            cells = self._in_numeric_columns(record.cells)
            words, numbers = list(filter(is_word, cells)), list(filter(is_number, cells))
            if all(map(is_number, record.cells)):
                break
            if not self._could_name_columns(record.cells):
                continue
            if numbers and (not words or (found and not _is_comment(found.cells))):
                break
            if not words:
                continue
            if numbers and not sure and not _is_comment(record.cells):
                raise DataError(
                    f"{self.name}, line {record.line} has both a word ({quote(words[0])}) and a "
                    f"number ({quote(numbers[0])}) in columns of numbers. {_SETTLE}"
                )
            if found and _is_comment(record.cells) and not _is_comment(found.cells):
                continue
            if found and not _is_comment(found.cells) and len(found.cells) >= len(record.cells):
                raise DataError(
                    f"{self.name}, line {record.line}: {quote(words[0])} is in a column of "
                    f"numbers, so lines {found.line} and {record.line} both look like a header. "
                    f"Pass header={record.line} if the second holds the column names. If it "
                    "holds units, notes or a wrong value, delete or mend it."
                )
            found = record
        return found

    def _in_numeric_columns(self, cells: list[str]) -> list[str]:
        cells = _uncommented(cells)
        if len(cells) == self.width - 1 and not any(map(is_number, cells)):
            return cells  # R leaves out the title of its row names, so the names are shifted.
        return [cells[j] for j in self.numeric if j < len(cells)]

    def _could_name_columns(self, cells: list[str]) -> bool:
        if _is_comment(cells) and cells[0][1:2] in ("", " ", "#"):
            return len(_uncommented(cells)) == self.width
        if len(cells) < self.width - 1 or any(cells[self.width :]):
            return False
        # A title is one cell, perhaps padded to the table's width by a spreadsheet.
        return len(cells) == 1 or any(cells[1:])

    def is_unmarked_header(self, sample: list[Record]) -> bool:
        """Judge a first record that has no word above a column of numbers."""
        line, first = sample[0]
        rows = [cells for _, cells in sample[1:] if len(cells) == self.width]
        if not rows or len(first) != self.width:
            return not any(map(is_number, first))
        counting = [str(j) for j in range(self.width)]
        if self.width > 2 and first == ["", *counting[:-1]]:
            return True  # pandas, for a frame whose rows and columns have no names
        texts = {
            j: Counter(cells[j] for cells in rows)
            for j in set(self.judged).difference(self.numeric)
            if first[j] not in MISSING_NUMBER
        }
        recurs = [first[j] in counts for j, counts in texts.items()]
        if not self.numeric:
            if all(recurs):
                return False
            if not any(recurs) and any(len(counts) < len(rows) for counts in texts.values()):
                return True
            raise DataError(
                f"{self.name}, line {line}: every column is text, so it is not clear whether "
                f"this line is a header. {_SETTLE}"
            )
        numbers, below = ([cells[j] for j in self.numeric] for cells in (first, rows[0]))
        no_such_category = any(5 * len(counts) <= len(rows) for counts in texts.values())
        years = all(map(_is_year, numbers)) and not any(map(_is_year, below))
        fractions = any("." in cells[j] for cells in rows for j in self.numeric)
        if (self.width > 2 and first == counting and fractions) or (
            _rising_integers(numbers) and not any(recurs) and (no_such_category or years)
        ):
            raise DataError(
                f"{self.name}, line {line} looks like column names that are numbers "
                f"({', '.join(numbers[:3])}, ...). {_SETTLE}"
            )
        return False


def _rising_integers(cells: list[str]) -> bool:
    whole = all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in cells)
    return len(cells) > 1 and whole and all(int(a) < int(b) for a, b in pairwise(cells))


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdigit() and "1800" <= cell <= "2200"

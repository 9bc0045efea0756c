"""Find where a table's column names and its rows are."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from qmodel.data.cells import MISSING_NUMBER, is_number, is_word
from qmodel.data.messages import NoRows, counted, quote
from qmodel.data.records import Record, is_comment, usual_width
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
    rest = grid.below_titles(expect_header=header is not False)
    if header or (header is None and grid.is_unmarked_header(rest)):
        return _with_header(rest[0], width)
    return Layout(None, rest[0].line, width)


def _with_header(header: Record, width: int) -> Layout:
    return Layout(Record(header.line, _uncommented(header.cells, width)), header.line, width)


def _uncommented(cells: list[str], width: int) -> list[str]:
    """numpy.savetxt writes "# " before the names."""
    if cells[0] == "#" and len(cells) > width:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


class _Grid:
    """Compares the first records with the columns below them."""

    def __init__(self, sample: list[Record], width: int, name: str) -> None:
        self.sample, self.width, self.name = sample, width, name
        rows = [cells for _, cells in sample if len(cells) == width and not is_comment(cells)]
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
            if all(map(is_number, record.cells)):
                break
            if not self._could_name_columns(record.cells):
                continue
            words, numbers = self._words_and_numbers(record)
            below_header = found is not None and not found.cells[0].startswith("#")
            if is_comment(record.cells):
                found = record if words and not numbers and not below_header else found
            elif numbers and (below_header or not words):
                break
            elif words:
                if found and below_header:
                    self._check_is_title(found, record)
                found = record
        if found and not sure:
            words, numbers = self._words_and_numbers(found)
            if numbers:
                raise DataError(
                    f"{self.name}, line {found.line} has both a word ({quote(words[0])}) and a "
                    f"number ({quote(numbers[0])}) in columns of numbers. {_SETTLE}"
                )
        return found

    def _check_is_title(self, upper: Record, lower: Record) -> None:
        """Of two lines of words, the upper is a title if it is shorter or is set apart."""
        words, _ = self._words_and_numbers(lower)
        if len(upper.cells) < len(lower.cells) or (lower.line > upper.line + 1 and len(words) > 1):
            return
        raise DataError(
            f"{self.name}, line {lower.line}: {quote(words[0])} is in a column of numbers, so "
            f"lines {upper.line} and {lower.line} both look like a header. Pass "
            f"header={lower.line} if the second holds the column names. If it holds units, notes "
            "or a wrong value, delete or mend it."
        )

    def _words_and_numbers(self, record: Record) -> tuple[list[str], list[str]]:
        """Those that the record has in numeric columns."""
        cells = _uncommented(record.cells, self.width)
        # A shorter record is judged whole: R leaves its row names untitled, which shifts the rest.
        if len(cells) >= self.width or not self.numeric:
            cells = [cells[j] for j in self.numeric]
        return list(filter(is_word, cells)), list(filter(is_number, cells))

    def _could_name_columns(self, cells: list[str]) -> bool:
        if is_comment(cells):
            return len(_uncommented(cells, self.width)) == self.width
        if len(cells) < self.width - 1 or any(cells[self.width :]):
            return False
        if len(cells) < self.width and any(map(is_number, cells)):
            return False
        return not self._is_padded_title(cells)

    def _is_padded_title(self, cells: list[str]) -> bool:
        """A spreadsheet pads a title of one cell to the table's width."""
        return len(cells) > 1 and not any(cells[1:])

    def below_titles(self, *, expect_header: bool) -> list[Record]:
        """Skip the lines at the top that cannot be rows: comments, and words of another width."""
        for k, (line, cells) in enumerate(self.sample):
            regular = len(cells) == self.width
            if is_comment(cells) or (cells[0].startswith("#") and not regular):
                continue
            if self._is_padded_title(cells) and self.numeric[:2] == [0, 1] and is_word(cells[0]):
                continue
            if regular or any(map(is_number, cells)):
                return self.sample[k:]
            adjoins = any(record.line == line + 1 for record in self.sample[k + 1 : k + 2])
            if expect_header and len(cells) > 1 and adjoins:
                raise DataError(
                    f"{self.name}, line {line} has {counted(len(cells), 'field')}, but the rows "
                    f"below have {self.width}. If it is the header, mend it, quote names that "
                    "hold the separator, or set sep=. If it is a title, pass header=False, or "
                    "the header's line number."
                )
        raise NoRows(f"{self.name} has no rows of data.")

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

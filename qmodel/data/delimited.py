"""Delimited text: CSV and its relatives."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from qmodel.data import limits
from qmodel.data.cells import is_word, parse_number, to_categories, to_column
from qmodel.data.columns import numbered_names, tidy
from qmodel.data.header import Layout, find_layout
from qmodel.data.labels import Column
from qmodel.data.messages import NoRows, counted, quote
from qmodel.data.options import WHITESPACE, Options
from qmodel.data.records import (
    Record,
    check_line_widths,
    find_separator,
    head,
    is_comment,
    records,
    sample_records,
)
from qmodel.data.table import Table
from qmodel.errors import DataError

_EXCEL_SEPARATOR = re.compile(r'"?sep=([,;|:\t ])"?[,;\t]*', re.IGNORECASE)


def read(text: str, name: str, options: Options) -> Table:
    lines = text.split("\n")
    _blank_code_fence(lines)
    sep = options.sep
    if declared := _EXCEL_SEPARATOR.fullmatch(lines[0]):
        sep, lines[0] = sep or declared[1], ""
    start = 0 if isinstance(options.header, bool | None) else min(options.header - 1, len(lines))
    check_line_widths(lines, name)
    sample = head(lines, start)
    sep = sep or find_separator(sample, options.decimal, f"{name}, line {start + 1}")
    found = sample_records(sample, sep, start)
    if not found:
        next(records(lines, sep, name, start), None)  # This says why, if the text is at fault.
    layout = find_layout(found, options.header, name)
    limits.check_width(layout.width, limits.MAX_TABLE_COLUMNS, f"{name}, line {layout.first_line}")
    plain = sep != ";" and options.decimal != "," and options.categorical is None
    table = _plain_table(lines, sep, layout, name) if plain else None
    return table or _general_table(lines, sep, layout, name, options.decimal)


def _blank_code_fence(lines: list[str]) -> None:
    """Text copied from a web page or a chat can come with its Markdown fence."""
    if lines[0].startswith("```"):
        last = next(k for k in reversed(range(len(lines))) if lines[k].strip())
        lines[0] = ""
        if lines[last].strip() == "```":
            lines[last] = ""


def _plain_table(lines: list[str], sep: str, layout: Layout, name: str) -> Table | None:
    """The quick way, for a full grid of plain numbers."""
    titles = layout.header.cells if layout.header else numbered_names(layout.width)
    if len(titles) != layout.width or not all(titles) or any("\n" in title for title in titles):
        return None
    start = layout.first_line if layout.header else layout.first_line - 1
    kept = [k for k in range(start, len(lines)) if lines[k].strip()]
    if not kept:
        return None
    try:
        delimiter = None if sep == WHITESPACE else sep
        grid = np.loadtxt((lines[k] for k in kept), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if grid.shape != (len(kept), layout.width):
        return None
    return Table(
        name,
        [tidy(title) for title in titles],
        len(grid),
        lambda j, _: grid[:, j],
        lambda row: f"{name}, line {kept[row] + 1}",
        titled=layout.header is not None,
    )


def _general_table(
    lines: list[str], sep: str, layout: Layout, name: str, decimal: str | None
) -> Table:
    rows = list(records(lines, sep, name, layout.first_line - 1))[1 if layout.header else 0 :]
    rows = [row for row in rows if not _is_comment_or_blank(row.cells, layout.width)]
    if not rows:
        raise NoRows(f"{name} has no rows of data below line {layout.first_line}.")
    numbers = [row.line for row in rows]

    def where(row: int) -> str:
        return f"{name}, line {numbers[row]}"

    quoted = lines[rows[0].line - 1].lstrip().startswith('"')
    titles, columns = _named_columns(_columns(rows, layout, sep, name), layout, name, quoted)
    if layout.header:
        _refuse_repeated_header(rows, layout.header, name)
        if sep == "," and len(layout.header.cells) < layout.width == 2 and not quoted:
            _refuse_split_decimals(columns[0], layout.header, name)
    mark = decimal or _decimal_mark(columns, sep, where)

    def column(j: int, categorical: bool) -> Column:
        cells = columns[j]
        return to_categories(cells) if categorical else to_column(cells, titles[j], where, mark)

    return Table(name, titles, len(rows), column, where, titled=layout.header is not None)


def _is_comment_or_blank(cells: list[str], width: int) -> bool:
    return len(cells) != width and (is_comment(cells) or not any(cells))


def _columns(rows: list[Record], layout: Layout, sep: str, name: str) -> list[Sequence[str]]:
    """The cells by column. Separators at the end of a line do not make a column."""
    named = _filled_width(layout.header.cells) if layout.header else 0
    width = min(layout.width, max(named, *(_filled_width(cells) for _, cells in rows)))
    for line, cells in rows:
        if len(cells) != width and (len(cells) < width or _filled_width(cells) > width):
            shown = "whitespace" if sep == WHITESPACE else sep
            raise DataError(
                f"{name}, line {line} has {counted(len(cells), 'field')} where the table has "
                f"{width}, with sep={shown!r}: {quote(sep.join(cells))}. Mend or delete the line, "
                "quote values that hold the separator, or set sep= and decimal=."
            )
    return list(zip(*(cells[:width] for _, cells in rows), strict=True))


def _filled_width(cells: list[str]) -> int:
    return next((j + 1 for j in reversed(range(len(cells))) if cells[j].strip()), 0)


def _named_columns(
    columns: list[Sequence[str]], layout: Layout, name: str, quoted: bool
) -> tuple[Sequence[str], list[Sequence[str]]]:
    """Titles and cells, without unnamed row names and without a spreadsheet's empty margins."""
    if layout.header is None:
        margin = next((j for j, cells in enumerate(columns) if any(map(str.strip, cells))), 0)
        return numbered_names(len(columns) - margin), columns[margin:]
    line, titles = layout.header
    titles = titles[: max(_filled_width(titles), len(columns))]
    if len(titles) == len(columns) - 1 and _are_row_names(columns[0], quoted):
        titles = ["", *titles]
    if len(titles) != len(columns):
        raise DataError(
            f"{name}, line {line}: the header has {counted(len(titles), 'name')}, but the rows "
            f"have {counted(len(columns), 'field')}. Mend it, or set header=, sep= or decimal=."
        )
    kept = [j for j, title in enumerate(titles) if title or any(map(str.strip, columns[j]))]
    if len(kept) > 1 and not titles[kept[0]]:
        if not _are_labels(columns[kept[0]]):
            raise DataError(
                f"{name}, line {line}: the first column has no name, as row names have, but it "
                "holds fractions. Give it a name; features= can then leave it out."
            )
        del kept[0]
    return [tidy(titles[j]) or f"x{k}" for k, j in enumerate(kept)], [columns[j] for j in kept]


def _are_labels(cells: Sequence[str]) -> bool:
    return all((parse_number(cell) or 0.0).is_integer() for cell in cells)


def _are_row_names(cells: Sequence[str], quoted: bool) -> bool:
    """Whether a header that is one name short is R's, and has not just lost a name."""
    counting = all(cell.strip() == str(k) for k, cell in enumerate(cells, 1))
    distinct = len(set(cells)) == len(cells) and _are_labels(cells)
    return counting or (distinct and (quoted or all(map(is_word, cells))))


def _refuse_repeated_header(rows: list[Record], header: Record, name: str) -> None:
    if len(header.cells) > 1 and any(map(is_word, header.cells)):
        for line, cells in rows:
            if cells == header.cells:
                raise DataError(f"{name}, line {line} repeats the header. Delete it.")


def _refuse_split_decimals(cells: Sequence[str], header: Record, name: str) -> None:
    if all(map(str.isdigit, cells)):
        raise DataError(
            f"{name}, line {header.line} has one name above rows with a comma in them. Pass "
            'decimal="," if it is a decimal comma, or add the missing name.'
        )


def _decimal_mark(columns: list[Sequence[str]], sep: str, where: Callable[[int], str]) -> str:
    """The mark that the numbers show. 1,234 shows neither: its comma may group thousands."""
    if sep != ";" and not any("," in "".join(cells) for cells in columns):
        return "."
    seen: dict[str, tuple[Sequence[str], str]] = {}
    for cells in columns:
        marks = _marks_shown(cells)
        seen |= {mark: (cells, cell) for mark, cell in marks.items() if mark not in seen}

    def example(mark: str) -> str:
        cells, cell = seen[mark]
        return f"{where(cells.index(cell))}: {quote(cell.strip())}"

    remedy = 'Pass decimal="." or decimal=",".'
    if "." in seen and "," in seen:
        raise DataError(
            f"{example(',')} has a decimal comma, but {example('.')} has a decimal point. {remedy}"
        )
    if "either" in seen and len(seen) == 1:
        raise DataError(
            f"{example('either')} is ambiguous: its mark may be a decimal mark or group "
            f"thousands. {remedy}"
        )
    return "," if "," in seen else "."


def _marks_shown(cells: Sequence[str]) -> dict[str, str]:
    """A cell for each decimal mark that the column shows; a column of text shows none."""
    shown: dict[str, str] = {}
    distinct = list(dict.fromkeys(cells))
    if 2 * sum(map(is_word, distinct[:100])) > len(distinct[:100]):
        return shown
    for cell in distinct:
        if "," in cell or ("." in cell and "." not in shown):
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if marks:
                shown.setdefault(marks[0] if len(marks) == 1 else "either", cell)
    return shown

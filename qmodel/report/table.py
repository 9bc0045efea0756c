"""A table that prints in a terminal and is typeset in a notebook."""

import html
from collections.abc import Iterable, Mapping
from typing import Any

Row = dict[str, Any]


class Table(list[Row]):
    """A list of rows, each a dict, so `pandas.DataFrame(table)` works.

    `formats` names the columns shown, each with a format for its numbers, or "" for text.
    A row with a `reason` shows that after its first cell, in place of the others.
    """

    def __init__(self, rows: Iterable[Row], formats: Mapping[str, str]) -> None:
        super().__init__(rows)
        self._formats = formats

    def _cells(self, row: Row) -> list[str]:
        cells = [
            "-" if row[name] is None else printable(format(row[name], spec))
            for name, spec in self._formats.items()
        ]
        return [cells[0], printable(row["reason"])] if row.get("reason") else cells

    def __str__(self) -> str:
        lines, specs = [list(self._formats), *map(self._cells, self)], self._formats.values()
        whole = [cells for cells in lines if len(cells) == len(specs)]
        widths = [max(map(len, column)) for column in zip(*whole, strict=True)]
        widths[0] = max(len(cells[0]) for cells in lines)
        return "\n".join(
            "  ".join(
                cell.rjust(width) if spec and len(cells) == len(specs) else cell.ljust(width)
                for cell, width, spec in zip(cells, widths, specs, strict=False)
            ).rstrip()
            for cells in lines
        )

    __repr__ = __str__

    def _repr_html_(self) -> str:
        sides = ["right" if spec else "left" for spec in self._formats.values()]

        def line(tag: str, cells: list[str]) -> str:
            styles = [f'style="text-align: {side}"' for side in sides]
            if len(cells) < len(sides):
                styles[1] = f'style="text-align: left" colspan="{len(sides) - 1}"'
            pairs = zip(cells, styles, strict=False)
            return f"<tr>{''.join(f'<{tag} {s}>{html.escape(c)}</{tag}>' for c, s in pairs)}</tr>"

        body = "\n".join(line("td", self._cells(row)) for row in self)
        head = line("th", list(self._formats))
        return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def printable(text: str) -> str:
    """A name may come from a file, and hold anything, a terminal's escape codes included."""
    return "".join(c if c.isprintable() else " " for c in text)

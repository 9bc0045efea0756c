"""Titled sections of marked text, laid out for a terminal, as Markdown or as HTML."""

import html
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qmodel.report.markup import as_markdown, as_text, width_of

WIDTH, MARGIN = 100, 12
_TO_THE_RIGHT = (2, 3)  # the columns of numbers


class Section(NamedTuple):
    title: str
    lines: Sequence[str]
    table: Sequence[tuple[str, ...]] = ()  # above the lines, with its headings first


def on_screen(sections: Sequence[Section]) -> list[str]:
    screen: list[str] = []
    for title, lines, table in sections:
        body = [*_table(table), *(part for line in lines for part in _wrapped(as_text(line)))]
        screen += [(title if k == 0 else "").ljust(MARGIN) + line for k, line in enumerate(body)]
    return screen


def _table(rows: Sequence[tuple[str, ...]]) -> Iterator[str]:
    cells = [[as_text(cell) for cell in row] for row in rows]
    widths = [max(map(width_of, column)) for column in zip(*cells, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH - MARGIN else " "
    for row in cells:
        spaces = [" " * (width - width_of(cell)) for cell, width in zip(row, widths, strict=True)]
        pairs = enumerate(zip(row, spaces, strict=True))
        yield gap.join(b + a if k in _TO_THE_RIGHT else a + b for k, (a, b) in pairs).rstrip()


def _wrapped(text: str) -> Iterator[str]:
    """Measured in columns, which `textwrap` does not do. No line ends in a sum sign."""
    line = ""
    for word in re.findall(r"(?:Σ\S? )?\S{1,40}|\s+", text):
        is_full = max(width_of(line + word), len(line + word)) > WIDTH - MARGIN
        if is_full and line.strip() and not word.isspace():
            yield line.rstrip()
            line = "  "
        line += " " if word.isspace() else word
    if line.strip():
        yield line.rstrip()


def typeset(sections: Sequence[Section], opening: str | None) -> str:
    """`opening` is a formula in LaTeX to display under the first title."""
    blocks = []
    for number, (title, lines, table) in enumerate(sections):
        body = "  \n".join(as_markdown(line) for line in lines if line)
        shown = [f"$${opening}$$"] if opening and number == 0 else []
        if table:
            rows = [f"| {' | '.join(map(as_markdown, row))} |" for row in table]
            rule = ("--:" if k in _TO_THE_RIGHT else ":--" for k in range(len(table[0])))
            shown.append("\n".join([rows[0], f"| {' | '.join(rule)} |", *rows[1:]]))
        if shown:
            blocks += [f"**{title}**", *shown, body]
        elif body:
            blocks.append(f"**{title}**  \n{body}")
    return "\n\n".join(filter(None, blocks))


def as_html(sections: Sequence[Section]) -> str:
    """For a page with no scripts, so formulas stay in Unicode. The browser breaks the lines."""
    pieces = []
    for title, lines, table in sections:
        body = [f"<div>{html.escape(as_text(line))}</div>" for line in lines if line]
        if table:
            rows = (_html_row("td" if k else "th", row) for k, row in enumerate(table))
            body.insert(0, f"<table>{''.join(rows)}</table>")
        if body:
            pieces += [f"<dt>{html.escape(title)}</dt>", "<dd>", *body, "</dd>"]
    return "\n".join(["<dl>", *pieces, "</dl>"])


def _html_row(tag: str, row: Sequence[str]) -> str:
    cells = []
    for k, cell in enumerate(row):
        side = "right" if k in _TO_THE_RIGHT else "left"
        cells.append(f'<{tag} style="text-align: {side}">{html.escape(as_text(cell))}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"

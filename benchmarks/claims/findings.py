"""What a claim's measurement gives: Markdown tables and convergence plots."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.claims.problems import Case
from benchmarks.claims.trace import TARGET, Trace

Runs = Mapping[Case, Mapping[str, Trace]]

PAR = 1.25  # runs within this factor of each other count as on a par
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#888888")


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    runs: Mapping[str, Trace]


@dataclass(frozen=True)
class Findings:
    tables: Sequence[str]
    panels: Sequence[Panel] = field(default_factory=tuple)


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, rule, *rows)]
    return "\n".join([caption, "", *lines]).replace("C1*", r"C1\*")


def work_table(runs: Runs, unit: str = "passes", error: float = TARGET) -> str:
    """A row for each problem, with its best run in bold."""
    labels = list(dict.fromkeys(label for row in runs.values() for label in row))
    rows = []
    for case, row in runs.items():
        ranks = {label: (run.work(unit, error), run.least_error) for label, run in row.items()}
        cells = {label: run.cell(unit, error) for label, run in row.items()}
        best = cells[min(ranks, key=ranks.__getitem__)]
        marked = {label: f"**{cell}**" if cell == best else cell for label, cell in cells.items()}
        rows.append([str(case), *(marked.get(label, "–") for label in labels)])
    caption = f"{unit.capitalize()} to a relative error of {error:.0e}:".replace("e-0", "e-")
    return table(caption, ["Problem", *labels], rows)


def tally(speed_ups: Iterable[float]) -> str:
    """How often a method is faster, on a par and slower, with its worst and best speed-up."""
    ratios = list(speed_ups)
    faster, slower = sum(r > PAR for r in ratios), sum(r < 1 / PAR for r in ratios)
    span = f"{min(ratios):.2g} to {max(ratios):.2g}".replace("inf", "∞")
    return f"{faster} / {len(ratios) - faster - slower} / {slower} ({span})"


def panels(runs: Runs, unit: str = "passes") -> list[Panel]:
    return [Panel(str(case), unit, row) for case, row in runs.items()]


def draw(panels: Sequence[Panel], path: Path) -> None:
    columns = min(len(panels), 4)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(2.75 * columns, 8), 2.15 * rows + 0.7), layout="constrained")
    labels = list(dict.fromkeys(label for panel in panels for label in panel.runs))
    lines = {}
    for k, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, k + 1, yscale="log")
        for label, run in panel.runs.items():
            work, errors = getattr(run, panel.unit), np.maximum(run.errors, 1e-16)
            colour = COLOURS[labels.index(label)]
            (lines[label],) = axes.plot(work, errors, color=colour, linewidth=1.3)
        least = min(run.least_error for run in panel.runs.values())
        axes.set_ylim(max(least, TARGET), 3 * max(run.errors[0] for run in panel.runs.values()))
        axes.set_xlim(left=0)
        axes.set_title(panel.title, fontsize=10)
        axes.set_xlabel(panel.unit)
        axes.set_ylabel("" if k % columns else "relative error")
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
    handles = [lines[label] for label in labels]
    per_line = len(labels) if columns == 4 else 4
    figure.legend(handles, labels, loc="outside upper center", ncols=per_line, frameon=False)
    figure.savefig(path, dpi=85)
    shrink(path)


def shrink(path: Path) -> None:
    """A line drawing needs few colours, and takes far less space with a palette."""
    with Image.open(path) as image:
        paletted = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    paletted.save(path, optimize=True)

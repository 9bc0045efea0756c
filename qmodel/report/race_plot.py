"""Convergence curves, the theory's rates beside them, and the cost of each κ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmodel.kernels import Vector
from qmodel.report.run import Run, Yardstick
from qmodel.report.table import printable

SIZE = (10.0, 3.9)  # inches
# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
DASHES = ("-", "--", "-.")
GREY = "#666666"
LONGEST_LABEL = 32
LEAST_ERROR = 1e-16


@dataclass(frozen=True)
class _Curve:
    run: Run
    passes: Vector
    seconds: Vector
    errors: Vector
    style: dict[str, Any]


def draw_race(figure: Any, runs: Sequence[Run], yardstick: Yardstick, tol: float) -> None:
    by_passes, by_seconds = figure.subplots(1, 2, sharey=True)
    curves = _curves(runs, yardstick)
    legend = _draw_curves(by_passes, curves, "passes")
    _draw_curves(by_seconds, curves, "seconds")
    _frame_errors(by_passes, curves, yardstick, tol)
    right = by_passes.get_xlim()[1]
    for curve in curves:
        if curve.run.rate is not None:
            # Clipped at 1e-30, far under any frame, since a logarithmic axis cannot take 0.
            reach = min(right, math.log(1e30) / curve.run.rate)
            ends = curve.errors[0] * np.exp([0.0, -curve.run.rate * reach])
            by_passes.plot([0.0, reach], ends, ":", color=curve.style["color"], linewidth=1.3)
    if any(curve.run.rate is not None for curve in curves):
        legend.append((by_passes.plot([], [], ":", color=GREY)[0], "the theory's rate"))
    elif curves and (why := curves[0].run.why_no_rate):
        title = f"the theory gives no linear rate: {why}"
        by_passes.set_title(title, loc="left", fontsize="small", color=GREY)
    _add_legend(figure, legend)


def draw_sweep(
    figure: Any, runs: Sequence[Run], yardstick: Yardstick, tol: float, theory_kappa: float
) -> None:
    by_passes, by_kappa = figure.subplots(1, 2)
    curves = _curves(runs, yardstick)
    legend = _draw_curves(by_passes, curves, "passes")
    _frame_errors(by_passes, curves, yardstick, tol)

    # A run that falls short of tol would cost the limit, and say nothing about its κ.
    level = max(tol, LEAST_ERROR, float(np.median([c.errors.min() for c in curves] or [0.0])))
    reached, fell_short = [], False
    for curve in curves:
        there = curve.passes[curve.errors <= level]
        point = curve.run.kappa, there[0] if there.size else curve.passes[-1]
        marker = "o" if there.size else "^"
        by_kappa.plot(*point, marker, color=curve.style["color"], markersize=8, zorder=3)
        reached.append(point)
        fell_short |= not there.size
    by_kappa.plot(*zip(*sorted(reached), strict=True), color="#BBBBBB", linewidth=1)
    theory = by_kappa.axvline(theory_kappa, color=GREY, linestyle="--", linewidth=1)
    legend.append((theory, "the theory's κ"))
    if fell_short:
        legend.append((by_kappa.plot([], [], "^", color=GREY)[0], "not reached"))
    by_kappa.set(xscale="log", xlabel="κ", ylabel=f"passes to an error of {level:.2g}")
    by_kappa.set_ylim(bottom=0)
    _tidy(by_kappa)
    _add_legend(figure, legend)


def _curves(runs: Sequence[Run], yardstick: Yardstick) -> list[_Curve]:
    curves: list[_Curve] = []
    for run in runs:
        if run.stats is None or not math.isfinite(run.value):
            continue
        setup, history = run.stats.setup_time, run.stats.history
        points = [(0.0, setup, yardstick.start)]
        points += [(record.passes, setup + record.seconds, record.value) for record in history]
        passes, seconds, values = np.array(points).T
        errors = np.clip([yardstick.error(value) for value in values], LEAST_ERROR, 1e100)
        lap, place = divmod(len(curves), len(COLOURS))
        style = {"color": COLOURS[place], "linestyle": DASHES[lap % len(DASHES)]}
        style["marker"] = "" if history else "o"  # a run that ends at its start is one point
        curves.append(_Curve(run, passes, seconds, errors, style))
    return curves


def _draw_curves(axes: Any, curves: Sequence[_Curve], unit: str) -> list[tuple[Any, str]]:
    legend = []
    for curve in curves:
        (line,) = axes.plot(getattr(curve, unit), curve.errors, linewidth=1.7, **curve.style)
        legend.append((line, curve.run.label))
    if not curves:
        axes.text(0.5, 0.5, "no run to draw", ha="center", transform=axes.transAxes)
    axes.set_xlim(0.0, axes.get_xlim()[1])
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel("passes over the data" if unit == "passes" else unit)
    _tidy(axes)
    return legend


def _frame_errors(axes: Any, curves: Sequence[_Curve], yardstick: Yardstick, tol: float) -> None:
    start = curves[0].errors[0] if curves else 1.0
    least = min((np.nanmin(curve.errors) for curve in curves), default=1.0)
    # A run that diverges, or lands far under tol in one step, must not squash the others.
    worst = min(max((np.nanmax(curve.errors) for curve in curves), default=1.0), 1e3 * start)
    axes.set_ylim(min(max(least / 2.0, tol / 10.0), start / 10.0), 2.0 * worst)
    axes.set_yscale("log")
    against = "proved bound" if yardstick.is_proved else "value found"
    axes.set_ylabel(f"relative error, from the best {against}")


def _tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E8E8E8", linewidth=0.7)
    axes.set_axisbelow(True)  # or the grid cuts through a shaded band


def _add_legend(figure: Any, entries: Sequence[tuple[Any, str]]) -> None:
    if not entries:
        return
    # Labels are the user's text. matplotlib would drop "_a" and typeset "$a$".
    handles = [handle for handle, _ in entries]
    legend = figure.axes[-1].legend(
        handles,
        ["label"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1.02, 1.0),
        ncols=1 + (len(entries) - 1) // 16,
        frameon=False,
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        short = label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"
        text.set(text=printable(short), parse_math=False, usetex=False)

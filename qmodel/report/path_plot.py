"""Coefficients along a path, each named at its end, and the cross-validation curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qmodel.kernels import Vector
from qmodel.report import figures
from qmodel.report.race_plot import COLOURS, DASHES, GREY, LONGEST_LABEL, _tidy
from qmodel.report.table import printable

MOST_NAMED = 14
MOST_DRAWN = 500
LABEL_HEIGHT = 0.052  # of the axes
PALETTE = COLOURS[:-1]  # grey is for the curves without a name


class Coefficients(NamedTuple):
    name: str
    shape: tuple[int, ...]
    entries: Any  # sparse: a row for each solve, with the variable's entries column by column
    row_names: Sequence[str] | None

    def label(self, entry: int) -> str:
        index = np.unravel_index(entry, self.shape, order="F") if self.shape else ()
        if self.row_names is None:
            return f"{self.name}[{', '.join(map(str, index))}]" if index else self.name
        row = self.row_names[int(index[0])]
        return f"{row}, {index[1]}" if self.shape[1:] > (1,) else row


def draw(
    name: str,
    values: Vector,
    has_point: np.ndarray,
    variables: Sequence[Coefficients],
    cv: Any,
    is_gain: bool,
) -> Any:
    """`cv` is a `CrossValidation` or None. `is_gain` says that larger scores are better."""
    figure = figures.new_figure(8.0, 4.4 if cv is None else 6.8)
    heights = [1.0] if cv is None else [1.0, 0.55]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    order = np.argsort(-values, kind="stable")
    _draw_coefficients(panels[0], values[order], order, has_point, variables)
    if cv is not None:
        _draw_scores(panels, values, order, cv, is_gain)
    bottom = panels[-1]
    if values.min() > 0.0:
        bottom.set_xscale("log")
    if np.isfinite(values).all() and values.min() < values.max():
        bottom.set_xlim(values.max(), values.min())  # the penalty falls, and coefficients enter
    bottom.set_xlabel(printable(name), parse_math=False)
    for axes in panels:
        _tidy(axes)
    return figure


def _draw_coefficients(
    axes: Any,
    values: Vector,
    order: np.ndarray,
    has_point: np.ndarray,
    variables: Sequence[Coefficients],
) -> None:
    found = []  # (largest magnitude, variable, entry)
    for k, variable in enumerate(variables):
        peaks = abs(variable.entries).max(axis=0).tocoo()
        found += [
            (peak, k, entry) for peak, entry in zip(peaks.data, peaks.coords[-1], strict=True)
        ]
    found.sort(key=lambda item: -item[0])
    by_columns = [variable.entries.tocsc() for variable in variables]
    marker = "o" if len(values) < 12 else None
    ends = []
    for rank, (_, k, entry) in enumerate(found[:MOST_DRAWN]):
        curve = np.where(has_point, by_columns[k][:, [entry]].toarray().ravel(), np.nan)[order]
        if rank >= MOST_NAMED:
            axes.plot(values, curve, color="#C4C4C4", linewidth=0.8, zorder=1.8)
            continue
        lap, place = divmod(rank, len(PALETTE))
        style = {"color": PALETTE[place], "linestyle": DASHES[lap], "marker": marker}
        axes.plot(values, curve, linewidth=1.6, markersize=3, **style)
        ends.append((curve[np.isfinite(curve)][-1], variables[k].label(entry), PALETTE[place]))
    axes.axhline(0.0, color=GREY, linewidth=0.7)
    axes.set_ylabel("coefficient")
    total = sum(variable.entries.shape[1] for variable in variables)
    title = f"{len(found):,} of {total:,} coefficients leave zero"
    if len(found) > MOST_NAMED:
        drawn = f"{MOST_DRAWN} largest are drawn and the " if len(found) > MOST_DRAWN else ""
        title += f"; the {drawn}{MOST_NAMED} largest are named"
    axes.set_title(title, loc="left", fontsize="medium", color=GREY)
    _name_ends(axes, sorted(ends))


def _name_ends(axes: Any, ends: Sequence[tuple[float, str, str]]) -> None:
    low, high = axes.get_ylim()
    wanted = np.array([(end - low) / (high - low) for end, _, _ in ends])
    for at, height, (_, label, colour) in zip(wanted, _spread(wanted), ends, strict=True):
        axes.annotate(
            printable(label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"),
            (1.0, at),
            (1.04, height),
            xycoords="axes fraction",
            va="center",
            color=colour,
            fontsize="small",
            parse_math=False,  # a column may be called "$a$"
            arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.5, "relpos": (0, 0.5)},
        )


def _spread(heights: Vector) -> Vector:
    """The nearest rising heights in [0, 1] that are a label apart."""
    from scipy.optimize import isotonic_regression

    if not heights.size:
        return heights
    steps = LABEL_HEIGHT * np.arange(heights.size)
    return np.clip(isotonic_regression(heights - steps).x, 0.0, 1.0 - steps[-1]) + steps


def _draw_scores(panels: Any, values: Vector, order: np.ndarray, cv: Any, is_gain: bool) -> None:
    axes, scores, errors = panels[-1], cv.scores[order], cv.standard_errors[order]
    band = {"color": COLOURS[1], "alpha": 0.18, "linewidth": 0, "label": "± a standard error"}
    mean = f"mean of {cv.fold_scores.shape[1]} folds"
    marker = "o" if len(values) < 12 else None
    axes.plot(values[order], scores, color=COLOURS[1], marker=marker, markersize=3, label=mean)
    axes.fill_between(values[order], scores - errors, scores + errors, **band)
    marks = (("best", cv.best_value, "--"), ("simplest within\none error", cv.one_se_value, ":"))
    for label, value, dashes in marks:
        panels[0].axvline(value, color=GREY, linestyle=dashes, linewidth=1)
        axes.axvline(
            value, color=GREY, linestyle=dashes, linewidth=1, label=f"{label}: {value:.3g}"
        )
    axes.set_ylabel("held-out objective" if is_gain else "held-out loss")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1.0), frameon=False, fontsize="small")

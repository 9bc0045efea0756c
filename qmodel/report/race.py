"""What a race of solvers came to."""

import html
import math
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

from qmodel.report import figures, race_plot
from qmodel.report.run import Run, Yardstick
from qmodel.report.table import Table

_COLUMNS = {
    "solver": "",
    "status": "",
    "passes": ",.0f",
    "iterations": ",",
    "seconds": ".4f",
    "value": ".10g",
    "gap": ".1e",
    "error": ".1e",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Print it, or call `plot()`. `comparison[label]` is one solver's `Run`."""

    runs: tuple[Run, ...]
    yardstick: Yardstick
    tol: float

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs)

    def __getitem__(self, label: str) -> Run:
        return {run.label: run for run in self.runs}[label]

    @property
    def table(self) -> Table:
        return Table(map(self._row, self.runs), _COLUMNS)

    @property
    def caption(self) -> str:
        """What the figures mean."""
        return f"error is {self.yardstick.text}."

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The matplotlib figure, also saved to `path` (.png, .svg or .pdf) if that is given."""
        figure = figures.new_figure(*race_plot.SIZE)
        self.draw(figure)
        if path is not None:
            figures.save(figure, path)
        return figure

    def draw(self, figure: Any) -> None:
        """Draw into an empty matplotlib figure or subfigure."""
        race_plot.draw_race(figure, self.runs, self.yardstick, self.tol)

    def _row(self, run: Run) -> dict[str, Any]:
        row = dict.fromkeys(_COLUMNS) | {"solver": run.label, "status": run.status}
        if run.stats is not None:
            row |= {
                "passes": run.stats.passes,
                "iterations": run.stats.num_iters,
                "seconds": run.seconds,
                "value": run.value,
                "gap": run.stats.gap,
                "error": self.yardstick.error(run.value) if math.isfinite(run.value) else None,
            }
        return row | {"reason": run.reason}

    def _notes(self) -> list[str]:
        return [*dict.fromkeys(run.note for run in self.runs if run.note), self.caption]

    def __str__(self) -> str:
        return "\n".join([str(self.table), "", *self._notes()])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        notes = "<br>".join(map(html.escape, self._notes()))
        return f"{self.table._repr_html_()}\n<p>{notes}</p>"


@dataclass(frozen=True, eq=False, repr=False)
class KappaSweep(Comparison):
    """One outer scheme at several values of κ."""

    theory_kappa: float

    @property
    def table(self) -> Table:
        rows = (self._row(run) | {"kappa": run.kappa} for run in self.runs)
        return Table(rows, {"solver": "", "kappa": ".3g"} | _COLUMNS)

    @property
    def caption(self) -> str:
        return f"The theory's κ is {self.theory_kappa:.4g}, and {super().caption}"

    def draw(self, figure: Any) -> None:
        race_plot.draw_sweep(figure, self.runs, self.yardstick, self.tol, self.theory_kappa)

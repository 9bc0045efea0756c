"""What `Problem.path` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from qmodel.compiler.form import Slot
from qmodel.errors import ModelError
from qmodel.extras import require
from qmodel.kernels import Indices, Vector
from qmodel.modeling import Maximize, Variable
from qmodel.modeling.objectives import Objective
from qmodel.parser.column_names import coefficient_names
from qmodel.report import figures, path_plot
from qmodel.report.summary import _describe_array
from qmodel.report.table import Table, printable
from qmodel.solving import Answer

MOST_ROWS = 12  # shown, besides those that cross-validation picks


class Solve(NamedTuple):
    """Only the non-zeros are kept: a long path of a wide model would not fit otherwise."""

    status: str
    value: float
    gap: float
    passes: float
    support: Indices
    entries: Vector
    has_point: bool

    @classmethod
    def of(cls, answer: Answer) -> "Solve":
        x = np.empty(0) if answer.x is None else answer.x
        support, stats = np.flatnonzero(x != 0.0), answer.stats
        facts = answer.status, answer.value, math.nan if stats.gap is None else stats.gap
        return cls(*facts, stats.passes, support, x[support], answer.x is not None)


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Held-out losses as written, so under Maximize a larger score is better."""

    folds: Indices = field(repr=False)  # each row's fold, from 0
    fold_scores: Vector = field(repr=False)  # a row for each value, a column for each fold
    scores: Vector = field(repr=False)  # the mean over the folds
    standard_errors: Vector = field(repr=False)
    best_index: int
    best_value: float
    one_se_index: int  # of the simplest model that scores within a standard error of the best
    one_se_value: float


class Path:
    """One solve for each of `parameter_values`. `path[w]` has a row for each.

    `values` are the objective's. `gaps` has NaN where a solve has no gap, and `path[w]` where it
    has no point. `cv` is None unless cross-validation was asked for.
    """

    def __init__(
        self,
        name: str,
        parameter_values: Vector,
        solves: Sequence[Solve],
        slots: Sequence[Slot],
        objective: Objective,
        cv: CrossValidation | None,
        is_solved: bool,
    ) -> None:
        self.parameter_values, self.cv = parameter_values, cv
        self.statuses = [solve.status for solve in solves]
        self.values = np.array([solve.value for solve in solves])
        self.gaps = np.array([solve.gap for solve in solves])
        self.passes = np.array([solve.passes for solve in solves])
        self._name, self._slots = name, tuple(slots)
        self._names = coefficient_names(objective.expr)
        self._is_gain = isinstance(objective, Maximize)
        self._is_solved = is_solved  # the folds too
        self._has_point = np.array([solve.has_point for solve in solves])
        starts = np.cumsum([0, *(solve.support.size for solve in solves)])
        entries = np.concatenate([solve.entries for solve in solves])
        columns = np.concatenate([solve.support for solve in solves])
        width = sum(slot.indices.size for slot in slots)
        self._points = csr_array((entries, columns, starts), shape=(len(solves), width))

    def __len__(self) -> int:
        return len(self.statuses)

    __iter__ = None  # or Python would iterate by path[0], path[1]

    def __getitem__(self, variable: Variable | str) -> Vector:
        slot = self._slot(variable)
        rows = self._entries(slot).toarray()
        rows[~self._has_point] = np.nan
        # A slot lists its entries column by column.
        rows = rows.reshape(len(self), *slot.variable.shape[::-1])
        return rows.transpose(0, 2, 1) if rows.ndim == 3 else rows

    def _slot(self, wanted: Any) -> Slot:
        is_name = isinstance(wanted, str)
        found = [
            slot
            for slot in self._slots
            if slot.variable is wanted or (is_name and slot.variable.name() == wanted)
        ]
        if len(found) > 1:
            raise ModelError(f"Several variables are called {wanted!r}. Pass the Variable itself.")
        if not found:
            names = ", ".join(slot.variable.name() for slot in self._slots)
            raise ModelError(f"{wanted!s:.40} is not a variable of the model. It has: {names}.")
        return found[0]

    def _entries(self, slot: Slot) -> Any:
        return self._points[:, slot.indices]

    def _coefficient_slots(self) -> list[Slot]:
        """An intercept has a scale of its own, and is no part of a count of non-zeros."""
        arrays = [slot for slot in self._slots if slot.indices.size > 1]
        matrices = [s for s in arrays if min(s.variable.shape) > 1 and s.variable.ndim == 2]
        outputs = {slot.variable.shape[1] for slot in matrices}
        kept = [
            s for s in arrays if s.indices.size not in outputs or s.variable.name() in self._names
        ]
        return kept or list(self._slots)

    def _coefficients(self, slot: Slot) -> path_plot.Coefficients:
        name, shape = slot.variable.name(), slot.variable.shape
        return path_plot.Coefficients(name, shape, self._entries(slot), self._names.get(name))

    def to_frame(self, variable: Variable | str) -> Any:
        """`path[variable]` as a pandas frame, by the parameter's values and the data's columns."""
        pandas = require("pandas", "pandas", "to_frame")
        slot = self._slot(variable)
        rows = self[slot.variable].reshape(len(self), -1, order="F")
        labels = list(map(self._coefficients(slot).label, range(rows.shape[1])))
        is_scalar = self.parameter_values.ndim == 1
        index = pandas.Index(self.parameter_values, name=self._name) if is_scalar else None
        return pandas.DataFrame(rows, index, labels)

    def plot(
        self, file: str | PathLike[str] | None = None, *, variable: Variable | str | None = None
    ) -> Any:
        """A matplotlib figure of the coefficients, or of one variable, and of the scores.

        It is also saved if `file` names a .png, .svg or .pdf.
        """
        if self.parameter_values.ndim > 1:
            raise ModelError(f"{self._name} is not a single number, so it cannot be an axis.")
        slots = self._coefficient_slots() if variable is None else [self._slot(variable)]
        drawn = [self._coefficients(slot) for slot in slots]
        figure = path_plot.draw(
            self._name, self.parameter_values, self._has_point, drawn, self.cv, self._is_gain
        )
        if file is not None:
            figures.save(figure, file)
        return figure

    def _table(self) -> Table:
        shown = set(np.linspace(0, len(self) - 1, MOST_ROWS).round().astype(int).tolist())
        counts = sum(np.diff(self._entries(slot).indptr) for slot in self._coefficient_slots())
        is_scalar = self.parameter_values.ndim == 1
        # The parameter may itself be called "value" or "status".
        first = f"{printable(self._name)} " if is_scalar else "solve"
        columns: dict[str, tuple[str, Any]] = {
            first: (".4g", self.parameter_values) if is_scalar else ("d", range(len(self))),
            "non-zeros": (",d", counts),
            "value": (".8g", self.values),
            "gap": (".1e", [None if math.isnan(gap) else gap for gap in self.gaps]),
            "status": ("", self.statuses),
        }
        if (cv := self.cv) is not None:
            notes = {cv.one_se_index: "one standard error", cv.best_index: "best"}
            shown |= notes.keys()
            columns["held-out"] = ".6g", cv.scores
            columns["std. error"] = ".2g", cv.standard_errors
            columns[""] = "", [notes.get(k, "") for k in range(len(self))]
        rows = [{name: cells[k] for name, (_, cells) in columns.items()} for k in sorted(shown)]
        return Table(rows, {name: spec for name, (spec, _) in columns.items()})

    def __str__(self) -> str:
        table, name = self._table(), printable(self._name)
        lines = [str(table), ""]
        shown = f"; {len(table)} are shown" if len(table) < len(self) else ""
        lines.append(f"{self.statuses.count('optimal')} of {len(self)} solves are optimal{shown}.")
        if (cv := self.cv) is not None:
            lines.append(
                f"Over {cv.fold_scores.shape[1]} folds, the best {name} is {cv.best_value:.6g}. "
                f"The simplest model within one standard error has {name} = {cv.one_se_value:.6g}."
            )
            for slot in self._coefficient_slots():
                variable, best = slot.variable, self._entries(slot)[[cv.best_index]].toarray()
                best = best.reshape(variable.shape or 1, order="F")
                text = _describe_array(variable.name(), best, self._names.get(variable.name()))
                lines += ["", f"At the best {name}, {text}"]
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

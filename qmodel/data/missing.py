"""Rows that lack a value, and values that are not finite."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from qmodel.data.labels import Categories, Column
from qmodel.data.messages import counted, quote, warn
from qmodel.errors import DataError


@dataclass
class Gaps:
    """Collects the incomplete rows of the columns in use."""

    name: str
    n_rows: int
    where: Callable[[int], str]
    _rows: list[np.ndarray] = field(default_factory=list)
    _first: tuple[int, str] | None = None
    _blank: str | None = None

    def add_column(self, column: Column, title: str) -> None:
        if isinstance(column, Categories):
            rows = np.flatnonzero(column.codes < 0)
            values = np.full(len(rows), np.nan)
        else:
            rows = np.flatnonzero(~np.isfinite(column))
            values = column[rows]
        if len(rows) == self.n_rows:
            self._blank = title
        self.add_entries(rows, values, lambda _: title)

    def add_entries(
        self, rows: np.ndarray, values: np.ndarray, title: Callable[[int], str]
    ) -> None:
        """Note entries that are not finite, in row order; `title(k)` names the kth's column."""
        if not len(rows):
            return
        if np.isinf(values).any():
            k = int(np.isinf(values).argmax())
            raise DataError(
                f"{self.where(int(rows[k]))}: the value in column {quote(title(k))} is infinite, "
                "or too large for a 64-bit float."
            )
        self._rows.append(rows)
        if self._first is None or rows[0] < self._first[0]:
            self._first = int(rows[0]), title(0)

    def rows_to_keep(self, missing: str) -> np.ndarray | None:
        """The complete rows, or None if all are."""
        if self._first is None:
            return None
        complete = np.ones(self.n_rows, dtype=bool)
        complete[np.concatenate(self._rows)] = False
        share = f"{self.n_rows - complete.sum():,} of {counted(self.n_rows, 'row')}"
        row, title = self._first
        if self._blank is not None:
            raise DataError(
                f"{self.name}: every value in column {quote(self._blank)} is missing. "
                "Leave it out with features= and target=."
            )
        if missing == "error":
            raise DataError(
                f"{self.where(row)}: the value in column {quote(title)} is missing (a blank, "
                f'?, NA or NaN). Pass missing="drop" to drop the {share} that lack a value, '
                "or leave the column out with features=."
            )
        if not complete.any():
            raise DataError(
                f"{self.name}: every row has a missing value, so none is left. "
                "Choose fewer columns with features=."
            )
        warn(f"{self.name}: dropped {share} with a missing value.")
        return np.flatnonzero(complete)

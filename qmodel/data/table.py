"""Named columns of numbers and text to a data set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from qmodel.data import limits
from qmodel.data.columns import positions, split_roles
from qmodel.data.dataset import Dataset
from qmodel.data.labels import Categories, Column, encode_target
from qmodel.data.matrix import canonical
from qmodel.data.messages import NoRows, quote, warn
from qmodel.data.missing import Gaps
from qmodel.data.options import Options
from qmodel.errors import DataError

# What R, pandas and their data collections call a column of row names.
ROW_NAME_TITLES = frozenset(["row_names", "row.names", "rownames", "unnamed: 0"])
_MANY_CATEGORIES = 100
_MOST_DENSE_INDICATORS = 2**25


@dataclass(frozen=True)
class Table:
    """Columns are converted on demand, so that one which is not in use cannot cause an error."""

    name: str
    titles: Sequence[str]
    n_rows: int
    column: Callable[[int, bool], Column]  # by position; the flag asks for categories
    where: Callable[[int], str]  # the file and line of a row
    titled: bool = True

    def dataset(self, options: Options) -> Dataset:
        if not self.n_rows or not self.titles:
            raise NoRows(f"{self.name} has no rows of data.")
        features, targets = self._roles(options)
        columns = self._complete_columns(features + targets, options)
        target = self.titles[targets[0]] if len(targets) == 1 else None
        what = f"{self.name}: the target" + (f" {quote(target)}" if target else "")
        y, classes = encode_target(self._target(targets, columns), options.labels, what)
        names = [name for j in features for name in self._feature_names(j, columns[j])]
        X = _design([columns[j] for j in features], len(names))
        return Dataset(X, y, names, target if self.titled else None, classes)

    def _roles(self, options: Options) -> tuple[list[int], list[int]]:
        features, targets = split_roles(self.titles, options, self.name, last_is_target=True)
        if features is None:
            first = 1 if self.titles[0].casefold() in ROW_NAME_TITLES else 0
            features = sorted(set(range(first, len(self.titles))).difference(targets))
        if not features:
            raise DataError(
                f"{self.name}: no column is left for X. "
                "Pass target=False to read the file as one array."
            )
        return features, targets

    def _complete_columns(self, used: list[int], options: Options) -> dict[int, Column]:
        forced = set(positions(options.categorical or (), self.titles, "categorical", self.name))
        if unused := forced.difference(used):
            raise DataError(
                f"{self.name}: categorical= names {quote(self.titles[min(unused)])}, "
                "which is neither a feature nor the target."
            )
        columns = {j: self.column(j, j in forced) for j in used}
        gaps = Gaps(self.name, self.n_rows, self.where)
        for j, column in columns.items():
            gaps.add_column(column, self.titles[j])
        keep = gaps.rows_to_keep(options.missing)
        return columns if keep is None else {j: column[keep] for j, column in columns.items()}

    def _target(self, targets: list[int], columns: dict[int, Column]) -> Column | None:
        chosen = [columns[j] for j in targets]
        numeric = [column for column in chosen if isinstance(column, np.ndarray)]
        if len(chosen) <= 1:
            return np.array(numeric[0]) if numeric else next(iter(chosen), None)
        if len(numeric) < len(chosen):
            raise DataError(f"{self.name}: a target of several columns must be all numbers.")
        return np.ascontiguousarray(np.column_stack(numeric))

    def _feature_names(self, j: int, column: Column) -> list[str]:
        title = self.titles[j]
        if not isinstance(column, Categories):
            return [title]
        count = len(column.levels)
        about = f"{self.name}: the text column {quote(title)} has {count:,} different values"
        if count > limits.MAX_CATEGORIES:
            raise DataError(
                f"{about}, more than the limit of {limits.MAX_CATEGORIES:,}. "
                "Leave it out with features=."
            )
        if count > _MANY_CATEGORIES:
            warn(
                f"{about}, and each became a column. If it names rows, leave it out with features=."
            )
        return [f"{title}={level}" for level in column.levels]


def _design(columns: list[Column], width: int) -> Any:
    """The columns side by side, with an indicator for each category."""
    n_rows = len(columns[0].codes if isinstance(columns[0], Categories) else columns[0])
    # Many indicators are nearly all zeros, and could take far more memory than the file.
    if n_rows * (width - len(columns)) > _MOST_DENSE_INDICATORS and width > 4 * len(columns):
        return canonical(scipy.sparse.hstack([_sparse_block(column) for column in columns]))
    X, start = np.zeros((n_rows, width)), 0
    for column in columns:
        if isinstance(column, Categories):
            X[np.arange(n_rows), start + column.codes] = 1.0
            start += len(column.levels)
        else:
            X[:, start] = column
            start += 1
    return X


def _sparse_block(column: Column) -> Any:
    if isinstance(column, np.ndarray):
        return scipy.sparse.csr_array(column[:, None])
    n_rows = len(column.codes)
    parts = np.ones(n_rows), column.codes, np.arange(n_rows + 1)
    return scipy.sparse.csr_array(parts, shape=(n_rows, len(column.levels)))

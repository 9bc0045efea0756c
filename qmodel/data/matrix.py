"""A dense or sparse matrix, perhaps with its own target, to a data set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from qmodel.data.columns import numbered_names, split_roles
from qmodel.data.dataset import Dataset
from qmodel.data.labels import Column, encode_target
from qmodel.data.messages import NoRows
from qmodel.data.missing import Gaps
from qmodel.data.options import Options
from qmodel.errors import DataError


@dataclass(frozen=True)
class Matrix:
    """The arrays belong to the reader, so they may be changed in place."""

    name: str
    X: Any
    y: Column | None = None
    titles: Sequence[str] | None = None
    lines: np.ndarray | None = None  # of each row, in a text file

    def where(self, row: int) -> str:
        if self.lines is None:
            return f"{self.name}, row {row} (counted from 0)"
        return f"{self.name}, line {self.lines[row]}"

    def dataset(self, options: Options) -> Dataset:
        if not self.X.shape[0]:
            raise NoRows(f"{self.name} has no rows of data.")
        if 0 in self.X.shape:
            raise DataError(f"{self.name} has no columns of data.")
        X, y, titles, target = self._selected(options)
        gaps = Gaps(self.name, X.shape[0], self.where)
        _add_gaps(gaps, X, titles.__getitem__)
        if isinstance(y, np.ndarray) and y.ndim == 2:
            _add_gaps(gaps, y, lambda k: f"y{k}")
        elif y is not None:
            gaps.add_column(y, target or "y")
        if (keep := gaps.rows_to_keep(options.missing)) is not None:
            X, y = canonical(X[keep]), None if y is None else y[keep]
        y, classes = encode_target(y, options.labels, f"{self.name}: the target")
        return Dataset(X, y, titles, target if self.titles else None, classes)

    def _selected(self, options: Options) -> tuple[Any, Column | None, Sequence[str], str | None]:
        X, y, target = canonical(self.X), self.y, None
        titles = self.titles or numbered_names(X.shape[1])
        if options.target and y is not None:
            raise DataError(
                f"{self.name} holds its own target, so target= cannot choose a column. "
                "Leave the option out."
            )
        if options.target == ():
            y = None
        if not options.target and not options.features:
            return X, y, titles, None
        features, targets = split_roles(titles, options, self.name, last_is_target=False)
        if targets:
            block = X[:, targets]
            y = canonical(block if isinstance(block, np.ndarray) else block.toarray())
            if len(targets) == 1:
                y, target = y[:, 0], titles[targets[0]]
        kept = features or np.delete(np.arange(X.shape[1]), targets).tolist()
        if not kept:
            raise DataError(f"{self.name}: target= leaves no column for X.")
        return canonical(X[:, kept]), y, [titles[j] for j in kept], target


def canonical(X: Any) -> Any:
    """float64, and C-ordered or CSR with sorted indices, no stored zeros and int32 if it fits."""
    with np.errstate(over="ignore", invalid="ignore"):  # What overflows is reported as infinite.
        if isinstance(X, np.ndarray):
            return np.require(X, np.float64, ["C", "W", "A"])
        X = scipy.sparse.csr_array(X.astype(np.float64, copy=False))
    X.sum_duplicates()
    X.eliminate_zeros()
    if max(X.nnz, *X.shape) < 2**31:
        X.indices = X.indices.astype(np.int32, copy=False)
        X.indptr = X.indptr.astype(np.int32, copy=False)
    return X


def _add_gaps(gaps: Gaps, X: Any, title: Callable[[int], str]) -> None:
    values = X.ravel() if isinstance(X, np.ndarray) else X.data
    entries = np.flatnonzero(~np.isfinite(values))
    if isinstance(X, np.ndarray):
        rows, columns = np.divmod(entries, X.shape[1])
    else:
        rows, columns = np.searchsorted(X.indptr, entries, "right") - 1, X.indices[entries]
    gaps.add_entries(rows, values[entries], lambda k: title(int(columns[k])))

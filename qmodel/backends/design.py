"""The data matrix as kernels take it: read-only views of the caller's arrays."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from qmodel.backends.storage import Storage
from qmodel.errors import DataError
from qmodel.kernels import Indices, Packed, Vector

SMALL_BYTES = 1 << 19  # below this a matrix stays in the cache, and a copy of it costs nothing
FEW_COLUMNS = 32  # one column in so many is quicker to pick out than to read in passing
LONGEST_STENCIL, LONGEST_COLUMN, WIDEST_BAND = 6, 100, 256
GATHERED_ROWS = 32  # at a time, so that they are turned over in the cache
COUNTED_ENTRIES = 1 << 18


def frozen(array: Any) -> Any:
    """A view that no kernel can write through."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


class Lines:
    """A matrix that is read a row at a time, with the tail of the design beside it."""

    def __init__(self, matrix: Any, tail: Vector) -> None:
        self.matrix = matrix
        if sp.issparse(matrix):
            # Unsigned indices spare numba its test for negative ones.
            columns = np.ascontiguousarray(matrix.indices, dtype=np.int32).view(np.uint32)
            starts = matrix.indptr.astype(np.uint64)
            values: Packed = frozen(np.ascontiguousarray(matrix.data)), frozen(columns), starts
            layout = "C"
        else:
            values = frozen(matrix)
            flags = matrix.flags
            layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        self.storage = Storage(sp.issparse(matrix), matrix.dtype.name, layout)
        self.packed: Packed = values, tail


class Design:
    """The matrix by rows, and by columns for the methods that ask."""

    def __init__(self, matrix: Any, tail: Vector, name: str) -> None:
        self.name = name
        self.tail = frozen(np.ascontiguousarray(tail, dtype=float))
        self.sparse = sp.issparse(matrix)
        self._given = _tidy_sparse(matrix) if self.sparse else _tidy_dense(matrix)
        self.n, self.width = self._given.shape
        self.p = self.width + self.tail.size
        stored = self._given.nnz if self.sparse else self._given.size
        self.entries = int(stored + self.n * self.tail.size)
        self.rows = Lines(self._given.tocsr() if self.sparse else self._given, self.tail)
        # BLAS reads such a matrix as fast as a kernel would, and needs no compiling.
        self.is_small = not self.sparse and 8 * stored <= SMALL_BYTES

    def quick_margins(self, x: Vector) -> Vector | None:
        """A x, if there is a quicker way to it than a kernel's sweep."""
        own, shift = x[: self.width], 0.0
        if self.tail.size:
            shift = float(self.tail @ x[self.width :])
        if self.is_small:
            return self._given @ own + shift if shift else self._given @ own
        used = (own != 0.0).nonzero()[0]
        if not used.size:
            return np.full(self.n, shift)
        if not self.sparse and FEW_COLUMNS * used.size < self.width:
            return self._given[:, used] @ own[used] + shift
        return None

    @cached_property
    def columns(self) -> Lines:
        transposed = self._given.T
        return Lines(transposed.tocsr() if self.sparse else transposed, self.tail)

    def picked(self, chosen: Indices) -> Any:
        """A copy of the matrix's own columns among the chosen."""
        own = chosen[chosen < self.width]
        return (
            self.columns.matrix[own].T if self.sparse else np.ascontiguousarray(self._given[:, own])
        )

    def gathered(self, chosen: Indices) -> "Design":
        """These columns of a dense matrix, each in one piece."""
        own = chosen[chosen < self.width]
        copy = np.empty((self.n, own.size), dtype=self._given.dtype, order="F")
        for first in range(0, self.n, GATHERED_ROWS):
            rows = slice(first, first + GATHERED_ROWS)
            copy[rows] = self._given[rows].take(own, axis=1)
        return Design(copy, self.tail[chosen[own.size :] - self.width], self.name)

    @cached_property
    def _column_counts(self) -> Vector:
        if self._given.format == "csc":
            counts = np.diff(self._given.indptr)
        else:  # they only price work, so runs of entries from all over a large matrix will do
            indices = self._given.indices
            if (step := indices.size // COUNTED_ENTRIES) > 1:
                indices = indices[: indices.size // 1024 * 1024].reshape(-1, 1024)[::step].ravel()
            counts = np.bincount(indices, minlength=self.width)
            counts = counts * (self._given.nnz / max(indices.size, 1))
        return np.append(counts, np.full(self.tail.size, self.n))

    @cached_property
    def band(self) -> tuple[Indices, int] | None:
        """An order of the columns in which AᵀA is a narrow band, and that band's width."""
        if not self.sparse or self.tail.size or not 100 < self.p > self.n / 4:
            return None
        if np.diff(self.rows.matrix.indptr).max() > LONGEST_STENCIL:
            return None
        if np.bincount(self.rows.matrix.indices).max(initial=0) > LONGEST_COLUMN:
            return None
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        pattern = abs(self.rows.matrix.T) @ abs(self.rows.matrix)
        order = reverse_cuthill_mckee(pattern.tocsr(), symmetric_mode=True)
        place, pairs = np.argsort(order), pattern.tocoo()
        width = int(np.abs(place[pairs.row] - place[pairs.col]).max(initial=0))
        return (order, width) if width <= min(WIDEST_BAND, self.p // 8) else None

    def share_of_entries(self, chosen: Indices) -> float:
        if chosen.size == self.p or not self.sparse:
            return chosen.size / self.p
        return float(self._column_counts[chosen].sum()) / max(self.entries, 1)

    def complain_about(self, row: int) -> DataError:
        """The error for a row whose norm is not finite."""
        matrix = self.rows.matrix
        values = matrix[[row]].toarray().ravel() if self.sparse else matrix[row]
        column = int(np.argmax(np.where(np.isnan(values), np.inf, np.abs(values))))
        place = f"{self.name} has {values[column]} at row {row}, column {column}"
        if np.isfinite(values[column]):
            return DataError(f"{place}, which is too large to square. Rescale that column.")
        return DataError(f"{place}. Drop that row or fill the value in.")


def _tidy_dense(matrix: Any) -> Any:
    matrix = np.asarray(matrix)
    usable = matrix.dtype in (np.float64, np.float32) and matrix.flags.aligned
    if usable and matrix.nbytes > SMALL_BYTES:
        return matrix
    return np.require(matrix, dtype=float, requirements=["C", "A"])


def _tidy_sparse(matrix: Any) -> Any:
    """CSR or CSC without repeated entries, in an object of our own."""
    if matrix.format not in ("csr", "csc"):
        # Repeated entries are added up, which small integer types would get wrong.
        return sp.csr_array(matrix.astype(float, copy=False))
    kind = sp.csr_array if matrix.format == "csr" else sp.csc_array
    keep = matrix.dtype == np.float32 and matrix.data.nbytes > SMALL_BYTES
    data = matrix.data if keep else matrix.data.astype(float, copy=False)
    tidy = kind((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    if not tidy.has_canonical_format:
        tidy = tidy.copy()
        tidy.sum_duplicates()
    return tidy

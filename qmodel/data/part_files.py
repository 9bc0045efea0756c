"""One file of many: read where it will be used, and summarised so that all can agree."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from qmodel.data import libsvm, loading
from qmodel.data.dataset import Dataset
from qmodel.data.labels import Classes
from qmodel.data.messages import NoRows, collected_warnings
from qmodel.data.options import Options
from qmodel.errors import DataError


@dataclass(frozen=True)
class Summary:
    """All that the client learns about a file."""

    rows: int = 0
    columns: Sequence[str] = ()
    is_libsvm: bool = False  # then column j holds index j, as the files decide the base together
    has_index_zero: bool = False
    target: str | None = None
    target_shape: tuple[int, ...] | None = None  # of one row's target
    classes: Classes = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Contents:
    summary: Summary
    X: Any = None
    y: Any = None  # with `labels`, each row's index into the file's own classes

    def __sizeof__(self) -> int:
        return bytes_in(self.X) + bytes_in(self.y)


def bytes_in(block: Any) -> int:
    if scipy.sparse.issparse(block):
        return block.nnz * (block.dtype.itemsize + 4) + 4 * block.shape[0]
    return getattr(block, "nbytes", 0)


def read_part(name: str, options: Options) -> Contents:
    # A file may lack a class that others have, so each only lists those that it holds.
    options = replace(options, labels=options.labels and "codes")
    found: dict[str, bool] = {}

    def read_libsvm(text: str, name: str, options: Options) -> Dataset:
        if options.features:
            raise DataError(f"{name}: features= does not apply to a pattern of LIBSVM files.")
        matrix = libsvm.read(text, name, replace(options, zero_based=True, n_features=None))
        found.update(is_libsvm=True, has_index_zero=bool((matrix.X.indices == 0).any()))
        matrix.X.resize(matrix.X.shape[0], max(matrix.X.shape[1], 1))
        return matrix.dataset(options)

    try:
        with collected_warnings() as said:
            data = loading.read_file(name, options, read_libsvm)
    except NoRows:
        return Contents(Summary())
    summary = Summary(
        rows=data.X.shape[0],
        columns=data.columns,
        is_libsvm=bool(found),
        has_index_zero=found.get("has_index_zero", False),
        target=data.target,
        target_shape=None if data.y is None else data.y.shape[1:],
        classes=data.classes or (),
        warnings=tuple(said),
    )
    return Contents(summary, data.X, data.y)


def summary_of(contents: Contents) -> Summary:
    return contents.summary


def check_file(name: str, options: Options) -> None:
    """Read the file as if it were alone, for the error that names its line."""
    with collected_warnings():
        loading.read_file(name, replace(options, labels=None))


def features_of(contents: Contents, width: int, base: int) -> Any:
    X = contents.X
    if X is None:
        return np.empty((0, width))
    if not contents.summary.is_libsvm:
        return X
    return scipy.sparse.csr_array((X.data, X.indices - base, X.indptr), shape=(X.shape[0], width))


def target_of(contents: Contents, values: dict[Any, Any] | None) -> Any:
    """`values` gives each class its number."""
    if contents.y is None:
        return np.empty(0)
    if values is None:
        return contents.y
    return np.array([values[level] for level in contents.summary.classes])[contents.y]


def spill(array: Any, stem: str) -> tuple[int, ...] | None:
    """Write the array where `unspill` can read it without parsing. Gives a sparse one's shape."""
    is_sparse = scipy.sparse.issparse(array)
    try:
        with open(stem, "wb") as file:
            for piece in (array.data, array.indices, array.indptr) if is_sparse else (array,):
                np.save(file, piece)
    except OSError as error:
        raise DataError(
            f"The parsed parts cannot be kept in {os.path.dirname(stem)}: "
            f"{error.strerror or error}. Set TMPDIR to a folder with room for the data."
        ) from None
    return array.shape if is_sparse else None


def unspill(stem: str, sparse_shape: tuple[int, ...] | None) -> Any:
    with open(stem, "rb") as file:
        if sparse_shape is None:
            return np.load(file)
        return scipy.sparse.csr_array(tuple(np.load(file) for _ in range(3)), shape=sparse_shape)

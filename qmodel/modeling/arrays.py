"""Taking the caller's numbers as they are: no copy, conversion or scan of a numeric array."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.sparse import issparse

from qmodel.errors import DataError, ModelError
from qmodel.parted import DaskRows, Parted


def as_data(value: Any, what: str) -> Any:
    """A real numpy array or scipy sparse matrix with at most two axes."""
    if type(value) is not np.ndarray and not issparse(value):
        value = _as_array(value, what)
    kind = value.dtype.kind
    if kind == "c":
        raise ModelError(f"{what} is complex. qmodel works with real numbers; CVXPY has both.")
    if kind not in "fiub":
        value = _as_numbers(value, what)
    if value.ndim > 2:
        raise ModelError(f"{what} has shape {value.shape}, and two axes is the limit.")
    return value


def as_constant_data(value: Any, what: str) -> Any:
    """As `as_data`, but an array that is split into parts stays where it is."""
    if type(value) is not np.ndarray:
        if isinstance(value, Parted):
            return value
        if hasattr(value, "__dask_graph__"):
            array = value.to_dask_array() if hasattr(value, "to_dask_array") else value
            if hasattr(array, "to_delayed") and hasattr(array, "chunks") and array.ndim:
                return DaskRows(array, what)
            if not getattr(array, "ndim", 0):  # one number, such as y.mean()
                value = array.compute()
    return as_data(value, what)


def column_names(value: Any) -> tuple[str, ...] | None:
    columns = getattr(value, "columns", None)
    return None if columns is None else tuple(map(str, columns))


def identity(data: Any) -> Hashable:
    """Equal for arrays that are the same memory read in the same way, as X.T and X.T are."""
    if isinstance(data, np.ndarray) and data.base is not None:
        return data.__array_interface__["data"][0], data.shape, data.strides, data.dtype
    return data.identity if isinstance(data, Parted) else id(data)


def _as_array(value: Any, what: str) -> np.ndarray:
    if isinstance(value, np.memmap):
        return value
    if hasattr(value, "mask") and isinstance(value, np.ndarray):
        return value.astype(float).filled(np.nan)  # type: ignore[attr-defined]
    if value is None or isinstance(value, str | bytes):
        raise DataError(f"{what} must hold numbers, and it is {value!r:.40}.")
    if hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None:
        raise DataError(f"{what} must be in memory. If it is small, call compute() on it.")
    try:
        return np.asarray(value)
    except ValueError:
        raise DataError(f"{what} is not an array: its rows differ in length.") from None


def _as_numbers(array: np.ndarray, what: str) -> np.ndarray:
    """Frames with columns of several types arrive as arrays of objects."""
    if array.dtype.kind == "O":
        try:
            return array.astype(float)
        except (TypeError, ValueError, OverflowError):
            if any(hasattr(entry, "variables") for entry in array.flat[:100]):
                raise ModelError(
                    f"{what} holds expressions. Join them with hstack or vstack."
                ) from None
    raise DataError(f"{what} must hold numbers only, and it holds {array.dtype.name} values.")

"""numpy's .npy and .npz files, and scipy's sparse .npz, without pickles."""

import io
import math
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from qmodel.data import limits
from qmodel.data.cells import to_categories, to_column
from qmodel.data.columns import tidy
from qmodel.data.dataset import Dataset
from qmodel.data.labels import Column
from qmodel.data.matrix import Matrix, canonical
from qmodel.data.messages import listing, quote
from qmodel.data.options import Options
from qmodel.data.sparse_parts import sparse_matrix
from qmodel.data.table import Table
from qmodel.errors import DataError

_TITLE_ARRAYS = ("columns", "feature_names")


def load_npy(raw: bytes, name: str, options: Options) -> Dataset:
    array = _array(raw, name)
    if array.dtype.names:
        return _record_table(array, name).dataset(options)
    return Matrix(name, _features(array, name)).dataset(options)


def _array(raw: bytes, name: str) -> np.ndarray:
    """The header is checked against the file's size before any memory is taken."""
    stream = io.BytesIO(raw)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about headers that Python 2 wrote
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
            if dtype.hasobject:
                raise DataError(
                    f"{name} holds Python objects as a pickle, which is never loaded because it "
                    "can run code. Save numbers, with astype(float) or scipy.sparse.save_npz."
                )
            if math.prod(shape) * max(dtype.itemsize, 1) > len(raw) - stream.tell():
                raise DataError(f"{name} is cut short: it has too few bytes for shape {shape}.")
            return np.lib.format.read_array(io.BytesIO(raw), allow_pickle=False)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # A damaged header fails in many ways, in numpy and in tokenize.
        raise DataError(f"{name} is not a valid .npy array: {quote(str(error))}") from None


def _numeric(array: np.ndarray, name: str) -> np.ndarray:
    if array.dtype.kind not in "biuf":
        raise DataError(f"{name} holds values of type {array.dtype}, not real numbers.")
    return canonical(array)


def _features(array: np.ndarray, name: str) -> np.ndarray:
    if array.ndim not in (1, 2):
        raise DataError(f"{name} has shape {array.shape}. Reshape it to rows and columns.")
    return _numeric(array if array.ndim == 2 else array[:, None], name)


def _strings(array: np.ndarray, name: str) -> list[str]:
    size = array.dtype.itemsize
    codec = "utf-8" if array.dtype.kind == "S" else "utf-32-le"
    raw = array.astype(array.dtype.newbyteorder("<")).tobytes()
    try:
        return [
            raw[k * size : (k + 1) * size].decode(codec).replace("\0", "")
            for k in range(len(array))
        ]
    except UnicodeDecodeError:
        raise DataError(f"{name} holds text that is not valid Unicode.") from None


def _record_table(array: np.ndarray, name: str) -> Table:
    titles = array.dtype.names or ()
    if array.ndim != 1 or any(array[title].ndim != 1 for title in titles):
        raise DataError(f"{name} is a record array that does not have one value in each cell.")

    def where(row: int) -> str:
        return f"{name}, row {row} (counted from 0)"

    def column(j: int, _: bool) -> Column:
        values, what = array[titles[j]], f"{name}: column {quote(titles[j])}"
        if values.dtype.kind in "US":
            return to_column(_strings(values, what), titles[j], where)
        return _numeric(values, what)

    return Table(name, [tidy(title) for title in titles], len(array), column, where)


def load_npz(raw: bytes, name: str, options: Options) -> Dataset:
    arrays = _members(raw, name)
    titles = next((arrays.pop(key) for key in _TITLE_ARRAYS if key in arrays), None)
    y = None
    if (key := _named_array(options.target, arrays)) is not None:
        y, options = arrays.pop(key), replace(options, target=None)
    elif (key := _named_array(("y",), arrays)) is not None and len(arrays) > 1:
        y = arrays.pop(key)
    if (key := _named_array(options.features, arrays)) is not None:
        X, options = _features(arrays[key], f"{name}: {key}"), replace(options, features=None)
    elif {"data", "shape"} <= arrays.keys():
        X = sparse_matrix(arrays, name)
    else:
        X, y = _dense(arrays, y, name, options)
    if titles is not None and (titles.dtype.kind not in "US" or titles.shape != X.shape[1:]):
        raise DataError(f"{name}: the column names must be one string for each column of X.")
    names = None if titles is None else [tidy(title) for title in _strings(titles, name)]
    target = None if y is None else _target(y, X.shape[0], name)
    return Matrix(name, X, target, names).dataset(options)


def _members(raw: bytes, name: str) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            if not members:
                raise DataError(
                    f"{name} is a zip archive with no numpy arrays in it. Unpack it or, if it is "
                    "an Excel workbook, save the sheet as CSV."
                )
            if sum(entry.file_size for entry in members) > limits.expansion_limit(len(raw)):
                raise limits.expansion_error(name, "Save it without compression.")
            return {
                entry.filename[:-4]: _array(
                    _unzipped(archive, entry), f"{name}: {quote(entry.filename[:-4])}"
                )
                for entry in members
            }
    except (DataError, MemoryError):
        raise
    except Exception as error:  # zipfile passes on the errors of each of its decompressors.
        raise DataError(f"{name} is not a valid .npz file: {quote(str(error))}") from None


def _unzipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """At most the declared size, which zipfile can hold to only for these two methods."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("compressed by a method that numpy does not use")
    with archive.open(entry) as member:
        return member.read(entry.file_size)


def _named_array(keys: tuple[Any, ...] | None, arrays: dict[str, np.ndarray]) -> str | None:
    if keys is None or len(keys) != 1 or not isinstance(keys[0], str):
        return None
    if keys[0] in arrays:
        return keys[0]
    alike = [key for key in arrays if key.casefold() == keys[0].casefold()]
    return alike[0] if len(alike) == 1 else None


def _dense(
    arrays: dict[str, np.ndarray], y: np.ndarray | None, name: str, options: Options
) -> tuple[np.ndarray, np.ndarray | None]:
    """X by its name or as the only array left; a matrix and a vector are X and y."""
    key = _named_array(("X",), arrays)
    if y is None and sorted(array.ndim for array in arrays.values()) == [1, 2]:
        key, vector = sorted(arrays, key=lambda key: -arrays[key].ndim)
        y = arrays.pop(vector)
    if len(arrays) == 1:
        [key] = arrays
    elif key is None or (y is None and options.target is None):
        raise DataError(
            f"{name}: it is not clear which of the arrays ({listing(list(arrays))}) are X and y. "
            "Name them with features= and target=."
        )
    return _features(arrays[key], f"{name}: {quote(key)}"), y


def _target(y: np.ndarray, n_rows: int, name: str) -> Column:
    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if y.ndim not in (1, 2) or len(y) != n_rows or 0 in y.shape[1:]:
        raise DataError(f"{name}: X has {n_rows:,} rows, but y has shape {y.shape}.")
    if y.dtype.kind in "US" and y.ndim == 1:
        return to_categories(_strings(y, f"{name}: y"))
    return _numeric(y, f"{name}: y")

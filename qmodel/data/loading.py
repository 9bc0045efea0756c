"""`load`: find a file's format and hand it to its reader."""

import glob
import os
from collections.abc import Callable, Iterable
from typing import Any

from qmodel.data import arrays, delimited, libsvm, market, parquet, source
from qmodel.data.dataset import Dataset
from qmodel.data.messages import quote
from qmodel.data.options import Options, check_options
from qmodel.data.text import decode
from qmodel.errors import DataError

Columns = str | int | Iterable[str | int]


def load(
    path: str | os.PathLike[str],
    *,
    target: Columns | None = None,
    features: Columns | None = None,
    missing: str = "error",
    labels: str | None = None,
    **format_options: Any,
) -> Dataset:
    """Read features and a target from a file: `X, y = load("heart_scale")`.

    The file is LIBSVM, delimited text, .npz, .npy, Matrix Market or Parquet, and may be
    compressed with gzip, bzip2 or xz. Whatever stops it from being read is a `DataError`.
    A pattern such as "parts/*.svm" gives `X` and `y` that stay on disk or on Dask's workers.

    Args:
        target: A column's name or position; a table's last column by default. False for none.
        features: The columns of X; all the others by default. Text becomes indicator columns.
        missing: "error", or "drop" to drop the rows that lack a value in a column in use.
        labels: "sign" (-1/+1), "binary" (0/1) or "onehot", to encode the target's classes.
        format_options: `format` and `encoding`; `sep`, `decimal`, `header` and `categorical`
            for a table; `zero_based` and `n_features` for LIBSVM.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"load needs the path of a file, not {quote(type(path).__name__)}.")
    name = os.fsdecode(path)
    selection = {"target": target, "features": features, "missing": missing, "labels": labels}
    options = check_options(selection | format_options)
    try:
        if is_pattern(name):
            from qmodel.data.parts import load_parts

            return load_parts(name, options)
        return read_file(name, options)
    except MemoryError:
        raise DataError(f"{name} does not fit in the memory available.") from None


def is_pattern(name: str) -> bool:
    """A file that really has such a name is not one."""
    return any(sign in name for sign in "*?[") and not os.path.exists(os.path.expanduser(name))


def matching_files(name: str) -> list[str]:
    """What a pattern stands for, with whole paths, since a worker has a folder of its own."""
    found = glob.glob(os.path.expanduser(name)) if is_pattern(name) and "\0" not in name else []
    return sorted(os.path.abspath(each) for each in found if not os.path.isdir(each))


def _read_libsvm(text: str, name: str, options: Options) -> Dataset:
    return libsvm.read(text, name, options).dataset(options)


def read_file(
    name: str, options: Options, read_libsvm: Callable[[str, str, Options], Dataset] = _read_libsvm
) -> Dataset:
    raw = source.read_bytes(name)
    declared = source.binary_format(raw, name)
    if declared and options.format not in (None, declared):
        raise DataError(f"{name} is in format={declared!r}, not {options.format!r}.")
    format = options.format or declared or source.format_by_extension(name)
    if format in ("npy", "npz", "parquet"):
        options.check_applies_to(format, name)
        if format == "parquet":
            return parquet.read(raw, name).dataset(options)
        return (arrays.load_npy if format == "npy" else arrays.load_npz)(raw, name, options)
    text = decode(raw, name, options.encoding)
    del raw
    format = options.format or _text_format(text) or format or "csv"
    options.check_applies_to(format, name)
    if format == "libsvm":
        return read_libsvm(text, name, options)
    if format == "mtx":
        return market.read(text, name).dataset(options)
    return delimited.read(text, name, options).dataset(options)


def _text_format(text: str) -> str | None:
    if market.looks_like_market(text):
        return "mtx"
    return "libsvm" if libsvm.looks_like_libsvm(text) else None

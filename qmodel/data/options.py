"""The arguments of `load`, checked before any file is read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np

from qmodel.data import limits
from qmodel.data.messages import listing, quote, suggestion
from qmodel.errors import DataError

Key = str | int  # a column's name or position
WHITESPACE = " "  # as a separator: any run of spaces and tabs

# The options that each format takes.
FORMATS = {
    "libsvm": ("encoding", "zero_based", "n_features"),
    "csv": ("encoding", "sep", "decimal", "header", "categorical"),
    "npz": (),
    "npy": (),
    "mtx": ("encoding",),
    "parquet": ("categorical",),
}
_FORMAT_ALIASES = {
    "svm": "libsvm",
    "svmlight": "libsvm",
    "delimited": "csv",
    "text": "csv",
    "tsv": "csv",
    "matrixmarket": "mtx",
    "mm": "mtx",
}
_SEPARATOR_ALIASES = {"whitespace": WHITESPACE, r"\s+": WHITESPACE, "tab": "\t", r"\t": "\t"}


@dataclass(frozen=True)
class Options:
    """None means not given. `target=False` is kept as ()."""

    target: tuple[Key, ...] | None = None
    features: tuple[Key, ...] | None = None
    missing: str = "error"
    labels: str | None = None
    format: str | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: bool | int | None = None
    categorical: tuple[Key, ...] | None = None
    zero_based: bool | None = None
    n_features: int | None = None

    def check_applies_to(self, format: str, name: str) -> None:
        for option in dict.fromkeys(option for taken in FORMATS.values() for option in taken):
            if getattr(self, option) is not None and option not in FORMATS[format]:
                owners = [owner for owner, taken in FORMATS.items() if option in taken]
                raise DataError(
                    f"{name} is read as format={format!r}, to which {option}= does not apply "
                    f"(it is for {listing(owners)}). Leave it out, or set format=."
                )


def check_options(given: Mapping[str, Any]) -> Options:
    known = [field.name for field in fields(Options)]
    for option in given:
        if option not in known:
            raise DataError(
                f"{quote(option)} is not an option of load.{suggestion(option, known)} "
                f"The options are {', '.join(known)}."
            )
    options = Options(
        **{key: _CHECKS[key](key, value) for key, value in given.items() if value is not None}
    )
    if options.sep is not None and options.sep == options.decimal:
        raise DataError(f"sep= and decimal= cannot both be {options.sep!r}.")
    return options


def _refusal(option: str, value: object, expected: str) -> DataError:
    return DataError(f"{option}={quote(value)} is not valid: it must be {expected}.")


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not _is_flag(value)


def _choice(option: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise _refusal(option, value, f"one of {listing(choices)}")
    return value


def _keys(option: str, value: Any) -> tuple[Key, ...]:
    single = isinstance(value, str | bytes) or not isinstance(value, Iterable)
    keys = [value] if single or getattr(value, "ndim", 1) == 0 else list(value)
    if not keys or not all(isinstance(key, str) or _is_integer(key) for key in keys):
        raise _refusal(option, value, "a column's name or position, or a list of them")
    return tuple(str(key) if isinstance(key, str) else int(key) for key in keys)


def _format(option: str, value: Any) -> str:
    if isinstance(value, str):
        value = _FORMAT_ALIASES.get(value.lower(), value.lower())
    return _choice(option, value, tuple(FORMATS))


def _encoding(option: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _refusal(option, value, 'a name such as "utf-8" or "cp1252"')
    return value


def _separator(option: str, value: Any) -> str:
    sep = _SEPARATOR_ALIASES.get(value, value) if isinstance(value, str) else ""
    if len(sep) != 1 or sep in '"\n\r\0.+-' or sep.isalnum():
        raise _refusal(option, value, 'one character such as "," or ";", "tab" or "whitespace"')
    return sep


def _header(option: str, value: Any) -> bool | int:
    if _is_flag(value):
        return bool(value)
    # 0 means the first line to a pandas user and no header to others.
    if not _is_integer(value) or value < 1:
        raise _refusal(option, value, "True, False or the header's line number, counted from 1")
    return int(value)


def _flag(option: str, value: Any) -> bool:
    if not _is_flag(value):
        raise _refusal(option, value, "True or False")
    return bool(value)


def _width(option: str, value: Any) -> int:
    if not _is_integer(value) or not 1 <= value <= limits.MAX_COLUMNS:
        raise _refusal(
            option, value, f"a whole number from 1 to the limit of {limits.MAX_COLUMNS:,}"
        )
    return int(value)


_CHECKS: dict[str, Any] = {
    "target": lambda option, value: () if value is False else _keys(option, value),
    "features": _keys,
    "missing": lambda option, value: _choice(option, value, ("error", "drop")),
    "labels": lambda option, value: _choice(option, value, ("sign", "binary", "onehot")),
    "format": _format,
    "encoding": _encoding,
    "sep": _separator,
    "decimal": lambda option, value: _choice(option, value, (".", ",")),
    "header": _header,
    "categorical": _keys,
    "zero_based": _flag,
    "n_features": _width,
}

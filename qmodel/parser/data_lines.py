"""`data` statements: arrays from the model's files, or from the caller."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
from scipy.sparse import issparse

from qmodel.data import Dataset, load
from qmodel.errors import DataError, ParseError
from qmodel.modeling import Constant, Expression
from qmodel.parser import syntax
from qmodel.parser.evaluation import Evaluator
from qmodel.parser.source import LocatedError, located
from qmodel.parser.values import option
from qmodel.parted import Parted


def bind_data(
    line: syntax.Data, evaluator: Evaluator, inputs: Mapping[str, Any], folder: Path
) -> dict[str, Expression]:
    """Each name's value. A file is not opened if the caller has given every name an array."""
    names = [name.text for name in line.names]
    paths = {name: Path(inputs[name]) for name in names if _is_path(inputs.get(name))}
    arrays = {name: inputs[name] for name in names if name in inputs and name not in paths}
    found = {name: _named(array, name) for name, array in arrays.items()}
    if len(found) == len(names):
        return found
    options = _options(line, evaluator)
    if len(set(paths.values())) > 1 and len(paths) + len(arrays) == len(names):
        return found | {name: _one_array(path, name, options) for name, path in paths.items()}
    if not paths and not line.file:
        missing = next(name for name in line.names if name.text not in inputs)
        message = (
            f'no data was given for {missing.text}. Add from "FILE" to this line, or pass '
            f"--data FILE on the command line, or {missing.text}=... in Python."
        )
        raise LocatedError(missing.at, message, DataError)
    if len(names) > 2:
        raise ParseError("a file gives one array, or two: features and a target.")
    path = files_named(line, inputs, folder)[-1]
    with located(line.file.at if line.file and not paths else line.at):
        if len(names) == 1:
            return {names[0]: _one_array(path, names[0], options)}
        return _features_and_target(path, names, options) | found


def files_named(line: syntax.Data, inputs: Mapping[str, Any], folder: Path) -> list[Path]:
    """The line's own file, then any that the caller gives in its place."""
    given = [inputs.get(name.text) for name in line.names]
    own = [_own_file(str(line.file.value), folder)] if line.file else []
    return own + [Path(each) for each in given if _is_path(each)]


def _own_file(text: str, folder: Path) -> Path:
    # A model written on Windows should find its data elsewhere too.
    return folder / (text if os.path.exists(folder / text) else text.replace("\\", "/"))


def _is_path(value: Any) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(value, str | os.PathLike)


def _named(value: Any, name: str) -> Expression:
    if isinstance(value, Dataset):
        raise DataError(f"{name} was given a whole Dataset. Pass its X and y, each by name.")
    if isinstance(value, Constant):
        return Constant(value.value, name, columns=value.columns)
    return value if isinstance(value, Expression) else Constant(value, name)


def _options(line: syntax.Data, evaluator: Evaluator) -> dict[str, Any]:
    options = {}
    for each in line.options:
        with located(each.at):
            value = option(evaluator.evaluate(each.value, {}))
            items = value if isinstance(value, list) else [value]
            if each.name == "path":
                raise ParseError("the file's name goes after `from`.")
            if not all(item is None or isinstance(item, str | int) for item in items):
                raise ParseError("an option is text in quotes, a whole number, or a list of these.")
        # Quoted text has no escapes, but this is how everyone writes a tab.
        options[each.name] = "\t" if (each.name, value) == ("sep", "\\t") else value
    return options


def _features_and_target(
    path: Path, names: list[str], options: dict[str, Any]
) -> dict[str, Expression]:
    data = load(path, **options)
    if data.y is None:
        raise DataError(
            f"{path} holds one array, so there is nothing for {names[1]}. "
            f"Give {names[0]} and {names[1]} a `data` line each."
        )
    return {names[0]: _with_columns(data, names[0]), names[1]: Constant(data.y, names[1])}


def _one_array(path: Path, name: str, options: dict[str, Any]) -> Expression:
    if not {"target", "labels"} & options.keys():
        options = options | {"target": False}  # or a table would silently lose its last column
    data = load(path, **options)
    if data.X.ndim == 2 and data.X.shape[1] == 1:  # files have no other way to hold a vector
        if isinstance(data.X, Parted):
            return Constant(data.X.only_column(), name)
        return Constant(np.ravel(data.X.toarray() if issparse(data.X) else data.X), name)
    return _with_columns(data, name)


def _with_columns(data: Dataset, name: str) -> Expression:
    return Constant(data.X, name, columns=data.columns if data.X.ndim == 2 else None)

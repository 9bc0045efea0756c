"""MODEL, --data, --set and --solver, which the commands share."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from qmodel.errors import DataError, ModelError
from qmodel.parser import Model, Script, Source
from qmodel.parser.source import canonical_name, quoted, suggestion


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", type=Path, help="a .qm file")
    parser.add_argument(
        "--data",
        metavar="[NAME=]FILE",
        action="append",
        default=[],
        help="read FILE in place of a data line's file, keeping the line's options; "
        "NAME picks one of several lines",
    )
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="give a param a value, such as lam=0.1 or 's=[1,2,3]'",
    )


def add_solver_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver", metavar="NAME", help="a method such as catalyst-saga (default: chosen for you)"
    )


def read_model(arguments: argparse.Namespace) -> Model:
    script = Script.parse(Source.from_file(arguments.model))
    given: list[tuple[str, Any]] = [_data_input(text, script) for text in arguments.data]
    given += [_parameter_input(text, script) for text in arguments.set]
    inputs: dict[str, Any] = {}
    for name, value in given:
        if name in inputs:
            raise ModelError(f"{quoted(name)} is given twice on the command line.")
        inputs[name] = value
    return script.build(inputs)


def _data_input(text: str, script: Script) -> tuple[str, Path]:
    lines = script.data_names
    names = [name for line in lines for name in line]
    if not lines:
        raise DataError(f"--data {text}: the model has no `data` line.")
    name, equals, file = text.partition("=")
    name = canonical_name(name)
    if equals and name in names:
        return name, Path(os.path.expanduser(file))  # a shell leaves the ~ after "=" alone
    if equals and name.isidentifier() and not os.path.exists(text):  # a file's name may hold a "="
        advice = suggestion(name, names) or f" It has: {', '.join(names)}."
        raise DataError(f"--data {text}: the model has no data called {quoted(name)}.{advice}")
    if len(lines) > 1:
        choices = " or ".join(f"--data {line[0]}={text}" for line in lines)
        raise DataError(f"The model has {len(lines)} `data` lines, so name one: {choices}.")
    return lines[0][0], Path(text)


def _parameter_input(text: str, script: Script) -> tuple[str, np.ndarray]:
    name, equals, value = text.partition("=")
    name = canonical_name(name.strip())
    if not equals:
        raise ModelError(f"--set {text}: write NAME=VALUE, as in --set lam=0.1.")
    if name not in (names := script.parameter_names):
        advice = suggestion(name, names) or f" It has: {', '.join(names) or 'none'}."
        raise ModelError(f"--set {text}: the model has no param called {quoted(name)}.{advice}")
    value = value.strip().replace("−", "-").replace("–", "-")
    try:
        array = np.array(json.loads(value) if value.startswith("[") else value, dtype=float)
        if not np.isnan(array).any():
            return name, array
    except (ValueError, TypeError, OverflowError, RecursionError):
        pass
    raise ModelError(f"--set {text}: the value must be a number such as 0.1, or a list: [0.1,2].")

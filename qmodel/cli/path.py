"""Solve the model over a range of one param, and choose its value by cross-validation."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from qmodel import paths
from qmodel.cli import terminal
from qmodel.cli.model_arguments import add_model_arguments, add_solver_argument, read_model
from qmodel.cli.solve import _amount, _whole_number
from qmodel.cli.terminal import ExitStatus
from qmodel.errors import ModelError
from qmodel.language import as_problem
from qmodel.parser.source import canonical_name
from qmodel.report import figures
from qmodel.report.destination import check_writable
from qmodel.report.result_file import _plain

_PASSED_ON = ("values", "count", "min_ratio", "cv")
_PASSED_ON_TO_SOLVES = ("solver", "tol", "max_passes", "time_limit", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    add(
        "--over", metavar="NAME", help="the param to vary (default: the only one that is not --set)"
    )
    add("--values", metavar="A,B,C", type=_numbers, help="in place of the default grid")
    add("--count", metavar="N", type=_whole_number, help="values in the grid (default: 100)")
    add("--min-ratio", metavar="R", type=_amount, help="the grid's last value over its first")
    add("--cv", metavar="K", type=_whole_number, help="cross-validate with K folds")
    add_solver_argument(parser)
    add("--tol", metavar="T", type=_amount, help="stop at this relative gap (default: 1e-8)")
    add("--max-passes", metavar="N", type=_amount, help="for each solve")
    add("--time-limit", metavar="S", type=_amount, help="seconds for each solve")
    add("--seed", metavar="N", type=_whole_number, help="for folds and methods (default: 0)")
    add("--plot", metavar="FILE", type=Path, help="save the plot as .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object in place of the table")


def run(arguments: argparse.Namespace) -> int:
    name = None if arguments.over is None else canonical_name(arguments.over)
    fixed = {canonical_name(text.partition("=")[0].strip()) for text in arguments.set}
    if name in fixed:
        raise ModelError(f"--over varies {name}, so --set cannot fix it. Use --values.")
    if arguments.plot:  # before the data, which may be slow to read
        figures.require_matplotlib()
        figures.format_of(arguments.plot)
        check_writable(arguments.plot)
    model = read_model(arguments)
    if arguments.plot:
        check_writable(arguments.plot, model.files)
    if name is None:
        name = _only_parameter([each for each in model.parameters if each not in fixed])
    given = {key: vars(arguments)[key] for key in (*_PASSED_ON, *_PASSED_ON_TO_SOLVES)}
    options = {key: value for key, value in given.items() if value is not None}
    problem = as_problem(model)
    path = problem.path(name, **options)
    variables = [variable.name() for variable in problem.variables()]
    terminal.say(_as_json(path, name, variables) if arguments.json else str(path))
    if arguments.plot:
        path.plot(arguments.plot)
    return ExitStatus.SUCCESS if path._is_solved else ExitStatus.NOT_SOLVED


def _only_parameter(names: list[str]) -> str:
    if not names:
        raise ModelError("A path needs a `param` to vary, which --set does not fix.")
    if len(names) > 1:
        raise ModelError(f"Name the param to vary with --over. The model has: {', '.join(names)}.")
    return names[0]


def _numbers(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.strip("[] ").replace("−", "-").split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"expected numbers such as 1,0.1,0.01, not {text!r}")
    return values


def _as_json(path: paths.Path, name: str, variables: list[str]) -> str:
    record: dict[str, Any] = {
        "parameter": name,
        "parameter_values": _plain(path.parameter_values),
        "statuses": path.statuses,
        "values": _plain(path.values),
        "gaps": _plain(path.gaps),
        "passes": _plain(path.passes),
        "variables": {variable: _plain(path[variable]) for variable in variables},
    }
    if path.cv is not None:
        record["cv"] = {key: _plain(value) for key, value in vars(path.cv).items()}
    return json.dumps(record, allow_nan=False)

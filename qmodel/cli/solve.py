"""Solve the model and print a summary."""

import argparse
import math
import sys
from contextlib import redirect_stdout
from pathlib import Path

from qmodel.cli import terminal
from qmodel.cli.model_arguments import add_model_arguments, add_solver_argument, read_model
from qmodel.cli.scheduler import add_scheduler_argument, check_scheduler_is_used, connected
from qmodel.cli.terminal import ExitStatus
from qmodel.language import as_problem
from qmodel.report.destination import cannot_write, check_writable
from qmodel.report.outcome import Outcome
from qmodel.report.result_file import as_json, check_destination, write_result
from qmodel.report.summary import summarise

_PASSED_TO_SOLVE = ("solver", "tol", "max_passes", "time_limit", "seed", "verbose", "checkpoint")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_solver_argument(parser)
    add_scheduler_argument(parser)
    add = parser.add_argument
    add("--tol", metavar="T", type=_amount, help="stop at this relative gap (default: 1e-8)")
    add("--max-passes", metavar="N", type=_amount, help="stop after N passes over the data")
    add("--time-limit", metavar="S", type=_amount, help="stop after S seconds")
    add("--seed", metavar="N", type=_whole_number, help="for the random methods (default: 0)")
    add("--nonconvex", action="store_true", help="accept a model that cannot be shown convex")
    add("--verbose", action="store_true", help="show progress on standard error")
    add("--checkpoint", metavar="FILE", type=Path, help="keep the best point here, and resume")
    add("--out", metavar="FILE", type=Path, help="save the result as .json, .csv or .npz")
    add("--json", action="store_true", help="print one JSON object in place of the summary")


def run(arguments: argparse.Namespace) -> int:
    with connected(arguments.scheduler):
        return _solve(arguments)


def _solve(arguments: argparse.Namespace) -> int:
    if arguments.out:
        check_destination(arguments.out)  # before the data, which may be slow to read
    model = read_model(arguments)
    if arguments.out:
        check_destination(arguments.out, inputs=model.files)
    if arguments.checkpoint:
        check_writable(arguments.checkpoint, model.files)
        if arguments.out and arguments.out.resolve() == arguments.checkpoint.resolve():
            raise cannot_write(arguments.out, "it is also the checkpoint")
    problem = as_problem(model)
    check_scheduler_is_used(arguments.scheduler, problem)
    options = {name: getattr(arguments, name) for name in (*_PASSED_TO_SOLVE, "nonconvex")}
    with redirect_stdout(sys.stderr):  # standard output is for the result alone
        problem.solve(**{name: value for name, value in options.items() if value is not None})
    outcome = Outcome.of(problem, model.columns)
    try:
        if arguments.out:
            write_result(outcome, arguments.out)
    finally:  # a full disk should not cost the user the answer too
        terminal.say(as_json(outcome) if arguments.json else summarise(outcome))
    is_solved = outcome.status in ("optimal", "stationary")
    return ExitStatus.SUCCESS if is_solved else ExitStatus.NOT_SOLVED


def _amount(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number that is not negative, not {text!r}")
    return value


def _whole_number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise argparse.ArgumentTypeError(f"expected a whole number such as 0 or 7, not {text!r}")
    return int(text)

"""Write a solver for the model that needs only numpy, scipy and numba."""

import argparse
import sys
from pathlib import Path

from qmodel.cli import terminal
from qmodel.cli.model_arguments import add_model_arguments, add_solver_argument, read_model
from qmodel.cli.terminal import ExitStatus
from qmodel.language import as_problem
from qmodel.report.destination import check_writable, write_whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_solver_argument(parser)
    parser.add_argument(
        "-o", "--out", metavar="FILE", type=Path, help="save the module (default: print it)"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.out:
        check_writable(arguments.out)  # before the data, which may be slow to read
    model = read_model(arguments)
    if arguments.out:
        check_writable(arguments.out, inputs=model.files)
    source = as_problem(model).emit(arguments.solver)
    if arguments.out:
        write_whole(arguments.out, source.encode())
        return ExitStatus.SUCCESS
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8")  # Python reads source as UTF-8, whatever the terminal has
    terminal.say(source.removesuffix("\n"))
    return ExitStatus.SUCCESS

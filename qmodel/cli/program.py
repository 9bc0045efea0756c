"""Choose the command, and turn whatever stops it into a message and an exit status."""

import argparse
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from qmodel.cli import compare, emit, explain, path, solve, terminal
from qmodel.cli.terminal import ExitStatus
from qmodel.errors import QModelError, QModelWarning

# Each has a docstring for the help, `add_arguments(parser)` and `run(arguments)`.
COMMANDS = {"solve": solve, "explain": explain, "emit": emit, "compare": compare, "path": path}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:  # argparse has printed the help, the version or a complaint
        terminal.flush()
        return ExitStatus.BAD_INPUT if stop.code else ExitStatus.SUCCESS
    with warnings.catch_warnings():
        warnings.simplefilter("default", QModelWarning)
        warnings.showwarning = terminal.show_warning
        try:
            return COMMANDS[arguments.command].run(arguments)
        except QModelError as error:
            terminal.complain(f"error: {error}")
            return ExitStatus.BAD_INPUT
        except MemoryError:
            terminal.complain("error: the model and its data do not fit in memory.")
            return ExitStatus.BAD_INPUT
        except KeyboardInterrupt:
            terminal.complain("interrupted")
            return ExitStatus.INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qmodel",
        description="Solve an optimisation model written in the .qm language.",
        epilog="Exit status: 0 solved, 1 not solved, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"qmodel {version('qmodel')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        # An abbreviation that works today would break when a later option shares its start.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
    return parser

"""Show what the model was recognised as, and which method would solve it and why."""

import argparse

from qmodel.cli import terminal
from qmodel.cli.model_arguments import add_model_arguments, add_solver_argument, read_model
from qmodel.cli.scheduler import add_scheduler_argument, check_scheduler_is_used, connected
from qmodel.cli.terminal import ExitStatus
from qmodel.language import as_problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_solver_argument(parser)
    add_scheduler_argument(parser)
    add = parser.add_argument
    add("--nonconvex", action="store_true", help="accept a model that cannot be shown convex")


def run(arguments: argparse.Namespace) -> int:
    with connected(arguments.scheduler):
        problem = as_problem(read_model(arguments))
        check_scheduler_is_used(arguments.scheduler, problem)
        terminal.say(str(problem.explain(arguments.solver, nonconvex=arguments.nonconvex)))
    return ExitStatus.SUCCESS

"""--scheduler: run a command with a client of that Dask cluster."""

import argparse
import contextlib
import warnings
from collections.abc import Iterator

from qmodel.errors import QModelWarning, SolverError
from qmodel.problem import Problem, is_in_parts


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler on a trusted network, whose workers read --data 'parts/*.svm'",
    )


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise SolverError(
            '--scheduler needs Dask. In the folder of the qmodel source, run: pip install ".[dask]"'
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise SolverError("--scheduler needs an address, such as tcp://10.0.0.1:8786.")
    try:
        client = Client(address)
    except (OSError, ValueError, TypeError) as error:
        raise SolverError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        yield


def check_scheduler_is_used(address: str | None, problem: Problem) -> None:
    if address is not None and not is_in_parts(problem):
        warnings.warn(
            "The data are one file, so they are solved on this machine and not on the cluster. "
            "Give the workers a pattern of files, in quotes: --data 'parts/*.svm'.",
            QModelWarning,
            stacklevel=2,
        )

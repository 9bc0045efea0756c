"""The `qmodel` command."""

from qmodel.cli.program import main

__all__ = ["main"]

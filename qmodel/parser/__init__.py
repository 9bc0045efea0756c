"""The .qm model language: text to expressions."""

from qmodel.parser.script import Model, Script
from qmodel.parser.source import Source

__all__ = ["Model", "Script", "Source"]

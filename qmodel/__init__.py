"""A modelling language for composite optimisation that chooses and certifies its solver."""

from qmodel.errors import (
    DataError,
    ModelError,
    ParseError,
    QModelError,
    QModelWarning,
    SolverError,
)

__all__ = ["DataError", "ModelError", "ParseError", "QModelError", "QModelWarning", "SolverError"]

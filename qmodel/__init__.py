"""A modelling language for composite optimisation that chooses and certifies its solver."""

import importlib as _importlib
import typing as _typing

from qmodel import modeling as _modeling
from qmodel.errors import (
    DataError,
    ModelError,
    ParseError,
    QModelError,
    QModelWarning,
    SolverError,
)
from qmodel.methods.inner.coordinate_descent import CD
from qmodel.methods.inner.ista import ISTA
from qmodel.methods.inner.miso import MISO
from qmodel.methods.inner.saga import SAG, SAGA
from qmodel.methods.inner.sdca import SDCA
from qmodel.methods.inner.svrg import SVRG
from qmodel.methods.isqa.isqa import ISQA
from qmodel.methods.isqa.metrics import BlockMetric, IdentityMetric, LBFGSMetric
from qmodel.methods.isqa.newton import NewtonMetric
from qmodel.methods.isqa.sampled import SampledNewtonMetric
from qmodel.methods.outer.catalyst import Catalyst
from qmodel.methods.outer.four_wheel import FourWheelCatalyst
from qmodel.methods.outer.qning import QNing
from qmodel.methods.plain.fista import FISTA
from qmodel.methods.plain.owlqn import LBFGS, OWLQN
from qmodel.methods.plain.sgd import SGD
from qmodel.methods.plain.sowlqn import SOWLQN
from qmodel.modeling import *  # noqa: F403
from qmodel.problem import Problem

if _typing.TYPE_CHECKING:
    from qmodel.comparison import compare, sweep_kappa
    from qmodel.data import load
    from qmodel.language import parse, read

# Imported at first use, so that a short script pays only for what it needs.
_LATE = {
    "sweep_kappa": "qmodel.comparison",
    "compare": "qmodel.comparison",
    "load": "qmodel.data",
    "parse": "qmodel.language",
    "read": "qmodel.language",
}


def __getattr__(name: str) -> _typing.Any:
    if name in _LATE:
        return getattr(_importlib.import_module(_LATE[name]), name)
    _importlib.import_module("qmodel.modeling.outside").missing_name(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


__version__ = "0.1.0"

# CVXPY's names for the statuses.
OPTIMAL = "optimal"
OPTIMAL_INACCURATE = "optimal_inaccurate"
USER_LIMIT = "user_limit"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
STATIONARY = "stationary"  # ours: how the solve of a model that is not convex ends

__all__ = [
    "CD",
    "FISTA",
    "INFEASIBLE",
    "ISQA",
    "ISTA",
    "LBFGS",
    "MISO",
    "OPTIMAL",
    "OPTIMAL_INACCURATE",
    "OWLQN",
    "SAG",
    "SAGA",
    "SDCA",
    "SGD",
    "SOWLQN",
    "STATIONARY",
    "SVRG",
    "UNBOUNDED",
    "USER_LIMIT",
    "BlockMetric",
    "Catalyst",
    "DataError",
    "FourWheelCatalyst",
    "IdentityMetric",
    "LBFGSMetric",
    "ModelError",
    "NewtonMetric",
    "ParseError",
    "Problem",
    "QModelError",
    "QModelWarning",
    "QNing",
    "SampledNewtonMetric",
    "SolverError",
    "compare",
    "load",
    "parse",
    "read",
    "sweep_kappa",
]
__all__ += _modeling.__all__

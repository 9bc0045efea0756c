"""The values that a path visits."""

import numbers
from typing import Any

import numpy as np

from qmodel.errors import SolverError
from qmodel.kernels import Vector
from qmodel.modeling import Parameter

USUAL_COUNT = 100
MOST_VALUES = 100_000
# With more coefficients than rows, the fit soon interpolates and smaller penalties add little.
TALL_RATIO, WIDE_RATIO = 1e-3, 1e-2


def given_values(parameter: Parameter, values: Any) -> Vector:
    """One row for each solve, each checked as a value of the parameter."""
    try:
        listed = np.asarray(values if hasattr(values, "__len__") else list(values))
        array = listed.astype(float) if listed.dtype.kind in "fiub" else None
    except (TypeError, ValueError):
        array = None
    if array is None or not array.ndim or not len(array) or np.isnan(array).any():
        raise SolverError(
            f"values must list one or more values of {parameter.name()}, such as [1, 0.1, 0.01]."
        )
    for value in array:
        parameter.value = value
    return array.reshape(-1) if parameter.size == 1 else array


def check_grid_options(count: Any, min_ratio: Any, has_values: bool) -> None:
    if has_values and (count is not None or min_ratio is not None):
        raise SolverError("count and min_ratio shape the default grid. Give them or values.")
    if count is not None and not (
        isinstance(count, numbers.Integral) and 2 <= int(count) <= MOST_VALUES
    ):
        raise SolverError(f"count must be a whole number from 2 to {MOST_VALUES:,}, not {count!r}.")
    if min_ratio is not None and not (
        isinstance(min_ratio, numbers.Real) and 0 < float(min_ratio) < 1
    ):
        raise SolverError(f"min_ratio must be a number between 0 and 1, not {min_ratio!r}.")


def falling_grid(top: float, count: int | None, min_ratio: float | None, is_wide: bool) -> Vector:
    ratio = min_ratio or (WIDE_RATIO if is_wide else TALL_RATIO)
    return top * np.geomspace(1.0, ratio, count or USUAL_COUNT)

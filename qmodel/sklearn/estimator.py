"""What the regressor and the classifier share: parameters by name, a fit and the margins."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from qmodel.errors import DataError, ModelError, SolverError
from qmodel.kernels import Vector
from qmodel.parted import is_lazy
from qmodel.problem import Problem
from qmodel.sklearn.models import build

ARRAYS: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}


def require_memory(*arrays: Any) -> None:
    """scikit-learn's own checks would gather the parts without a word."""
    if any(map(is_lazy, arrays)):
        raise DataError(
            "An estimator needs the data in memory. For data in parts, solve a Problem instead."
        )


_SOLVE_OPTIONS = ("solver", "tol", "max_passes", "time_limit", "seed")


class Fit(NamedTuple):
    problem: Problem
    coef: Vector  # a row for each output
    intercept: Vector


class ModelEstimator(BaseEstimator):
    """The model's parameters act as attributes and options of the estimator itself.

    They live in `_parameters`, as scikit-learn allows no attribute that `__init__` does not name.
    Like any option, they are checked by `fit`.
    """

    _parameters: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_parameters"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        is_own = name.startswith("_") or name.endswith("_") or hasattr(type(self), name)
        if is_own or name in self._get_param_names():
            super().__setattr__(name, value)
        else:
            self._parameters = {**self._parameters, name: value}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**super().get_params(deep), **self._parameters}

    def set_params(self, **params: Any) -> Self:
        own = self._get_param_names()
        theirs = {name: value for name, value in params.items() if name not in own}
        self._parameters = {**self._parameters, **theirs}
        return super().set_params(**{name: params[name] for name in params.keys() & own})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _solved(self, X: Any, y: Vector, data: Mapping[str, Any]) -> Fit:
        if twice := data.keys() & self._parameters.keys():
            raise ModelError(f"{min(twice)} is given both to the estimator and to fit.")
        problem = build(self.model, X, y, {**self._parameters, **data}, self._get_param_names())
        coef, intercept = self._predictor(problem, X.shape[1], y[0].size)
        problem.solve(**{name: getattr(self, name) for name in _SOLVE_OPTIONS})
        if coef.value is None:
            raise SolverError(f"There is nothing to predict with: the model is {problem.status}.")
        rows = coef.value.reshape(X.shape[1], -1).T
        shift = 0.0 if intercept is None else intercept.value.ravel()
        return Fit(problem, rows, shift + np.zeros(len(rows)))

    def _predictor(self, problem: Problem, features: int, outputs: int) -> tuple[Any, Any]:
        """The variables w and b of the prediction X @ w + b."""
        variables = {variable.name(): variable for variable in problem.variables()}
        listed = f"Its variables are: {', '.join(variables)}."
        if self.coef not in variables:
            raise ModelError(
                f"The model has no variable {self.coef!r}. Name the one that multiplies X with "
                f"coef=. {listed}"
            )
        coef, intercept = variables[self.coef], variables.get(self.intercept)
        # Only the default name may be missing, and only if no other variable could be meant.
        may_lack = self.intercept is None or (self.intercept == "b" and len(variables) == 1)
        if intercept is None and not may_lack:
            raise ModelError(
                f"The model has no variable {self.intercept!r}. Name its intercept with "
                f"intercept=, or pass intercept=None if it has none. {listed}"
            )
        if coef.shape[:1] != (features,) or coef.size != features * outputs:
            raise ModelError(
                f"{self.coef} has shape {coef.shape}, but X has {features} columns and the target "
                f"has {outputs}. The prediction is X @ {self.coef}, plus the intercept."
            )
        if intercept is not None and intercept.size not in (1, outputs):
            raise ModelError(f"{self.intercept} has shape {intercept.shape}: it is no intercept.")
        return coef, intercept

    def _record(self, fits: list[Fit]) -> None:
        """The problems are not kept, as they hold the training data."""
        problems = [fit.problem for fit in fits]
        facts: dict[str, list[Any]] = {
            "variables_": [{v.name(): v.value for v in each.variables()} for each in problems],
            "status_": [each.status for each in problems],
            "value_": [each.value for each in problems],
            "solver_stats_": [each.solver_stats for each in problems],
        }
        for name, values in facts.items():
            setattr(self, name, values[0] if len(fits) == 1 else values)

    def _margins(self, X: Any) -> Vector:
        check_is_fitted(self, "coef_")
        require_memory(X)
        return validate_data(self, X, reset=False, **ARRAYS) @ self.coef_.T + self.intercept_

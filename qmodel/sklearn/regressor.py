"""A model of a numeric target."""

from collections.abc import Callable
from typing import Any, Self

from sklearn.base import RegressorMixin
from sklearn.utils.validation import column_or_1d, validate_data

from qmodel.errors import ModelError
from qmodel.kernels import Vector
from qmodel.methods.method import Method
from qmodel.sklearn.estimator import ARRAYS, ModelEstimator, require_memory
from qmodel.sklearn.models import ModelSource


class Regressor(RegressorMixin, ModelEstimator):
    """Fits `model`, and predicts X @ w + b, through `inverse_link` if one is given.

    `model` is .qm text, the path of a .qm file, or a function (X, y, **parameters) -> Problem.
    `coef` and `intercept` name its variables w and b. Other keywords are the model's parameters.
    """

    def __init__(
        self,
        model: ModelSource,
        *,
        coef: str = "w",
        intercept: str | None = "b",
        inverse_link: Callable[[Vector], Vector] | None = None,
        solver: str | Method | None = None,
        tol: float = 1e-8,
        max_passes: float | None = None,
        time_limit: float | None = None,
        seed: int | None = 0,
        **parameters: Any,
    ) -> None:
        self._parameters = parameters
        self.model, self.coef, self.intercept = model, coef, intercept
        self.inverse_link = inverse_link
        self.solver, self.tol, self.seed = solver, tol, seed
        self.max_passes, self.time_limit = max_passes, time_limit

    def fit(self, X: Any, y: Any, **data: Any) -> Self:
        """`data` is any further data that the model names, such as row weights."""
        if self.inverse_link is not None and not callable(self.inverse_link):
            raise ModelError(
                f"inverse_link is a function such as np.exp, not {self.inverse_link!r}."
            )
        require_memory(X, y, *data.values())
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, **ARRAYS)
        if y.shape[1:] == (1,):
            y = column_or_1d(y, warn=True)
        fit = self._solved(X, y, data)
        self._record([fit])
        self.coef_ = fit.coef if y.ndim == 2 else fit.coef[0]
        self.intercept_ = fit.intercept if y.ndim == 2 else float(fit.intercept[0])
        return self

    def predict(self, X: Any) -> Vector:
        margins = self._margins(X)
        return margins if self.inverse_link is None else self.inverse_link(margins)

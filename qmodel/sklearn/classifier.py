"""A model of classes."""

from typing import Any, Self

import numpy as np
from scipy.special import log_expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from qmodel.errors import ModelError
from qmodel.kernels import Vector
from qmodel.methods.method import Method
from qmodel.sklearn.estimator import ARRAYS, ModelEstimator, require_memory
from qmodel.sklearn.models import ModelSource


def _has_probabilities(classifier: "Classifier") -> bool:
    if not classifier.probability:
        raise AttributeError("Pass probability=True if the model's loss is a logistic likelihood.")
    return True


class Classifier(ClassifierMixin, ModelEstimator):
    """Fits `model`, and predicts the class with the largest margin X @ w + b.

    The model gets y as −1/+1 if `labels` is "sign" and as 0/1 if it is "binary"; more than two
    classes are then fitted one against the rest. With "onehot" it gets a column for each class.
    `probability` says that the margins are log-odds. The rest is as for `Regressor`.
    """

    def __init__(
        self,
        model: ModelSource,
        *,
        coef: str = "w",
        intercept: str | None = "b",
        labels: str = "sign",
        probability: bool = False,
        solver: str | Method | None = None,
        tol: float = 1e-8,
        max_passes: float | None = None,
        time_limit: float | None = None,
        seed: int | None = 0,
        **parameters: Any,
    ) -> None:
        self._parameters = parameters
        self.model, self.coef, self.intercept = model, coef, intercept
        self.labels, self.probability = labels, probability
        self.solver, self.tol, self.seed = solver, tol, seed
        self.max_passes, self.time_limit = max_passes, time_limit

    def fit(self, X: Any, y: Any, **data: Any) -> Self:
        """`data` is any further data that the model names, such as row weights."""
        if self.labels not in ("sign", "binary", "onehot"):
            raise ModelError(f'labels is "sign", "binary" or "onehot", not {self.labels!r}.')
        require_memory(X, y, *data.values())
        X, y = validate_data(self, X, y, **ARRAYS)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if classes.size < 2:
            raise ValueError(f"A classifier needs two classes, but y has one class: {classes[0]}.")
        indicators = (codes[:, None] == np.arange(classes.size)).astype(float)
        if self.labels == "onehot":
            targets = [indicators]
        else:
            columns = indicators.T[1:] if classes.size == 2 else indicators.T
            targets = list(2.0 * columns - 1.0 if self.labels == "sign" else columns)
        fits = [self._solved(X, target, data) for target in targets]
        self._record(fits)
        coef = np.vstack([fit.coef for fit in fits])
        intercept = np.concatenate([fit.intercept for fit in fits])
        if len(coef) == 2:  # scikit-learn gives two classes one margin
            coef, intercept = np.diff(coef, axis=0), np.diff(intercept)
        self.classes_, self.coef_, self.intercept_ = classes, coef, intercept
        self._is_one_against_rest = len(fits) > 1
        return self

    def decision_function(self, X: Any) -> Vector:
        margins = self._margins(X)
        return margins[:, 0] if margins.shape[1] == 1 else margins

    def predict(self, X: Any) -> np.ndarray:
        margins = self.decision_function(X)
        return self.classes_[(margins > 0).astype(int) if margins.ndim == 1 else margins.argmax(1)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> Vector:
        margins = self.decision_function(X)
        if margins.ndim == 1:
            margins = np.column_stack([np.zeros_like(margins), margins])
        return softmax(log_expit(margins) if self._is_one_against_rest else margins, axis=1)

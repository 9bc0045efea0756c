"""Each peer as case -> (tol -> (w, b)). Putting data in its favourite storage is not timed."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.speed.cases import Case

Solve = Callable[[float], tuple[np.ndarray, float]]


def column_major(X: Any) -> Any:
    return X.tocsc() if sp.issparse(X) else np.asfortranarray(X)


def estimator(kind: Any, X: Any, y: np.ndarray, tolerance: str = "tol", **options: Any) -> Solve:
    def solve(tol: float) -> tuple[np.ndarray, float]:
        fitted = kind(**options, **{tolerance: tol}).fit(X, y)
        return np.ravel(fitted.coef_), float(np.ravel(getattr(fitted, "intercept_", 0.0))[0])

    return solve


def _elastic_net(module: str, case: Case, **options: Any) -> Solve:
    total, library = case.l1 + case.l2, import_module(module)
    kind = partial(library.ElasticNet, l1_ratio=case.l1 / total) if case.l2 else library.Lasso
    X = column_major(case.X)
    return estimator(kind, X, case.y, alpha=total, fit_intercept=case.intercept, **options)


def _sklearn_newton(case: Case) -> Solve:
    from sklearn import linear_model

    kind = partial(linear_model.PoissonRegressor, alpha=case.l2)
    if case.loss == "logistic":
        kind = partial(linear_model.LogisticRegression, C=1 / (case.l2 * len(case.y)))
    return estimator(kind, case.X, case.y, solver="newton-cholesky", fit_intercept=case.intercept)


def _glum(case: Case) -> Solve:
    from glum import GeneralizedLinearRegressor

    is_binary, total = case.loss == "logistic", case.l1 + case.l2
    return estimator(
        partial(GeneralizedLinearRegressor, family="binomial" if is_binary else case.loss),
        column_major(case.X),
        (case.y > 0) * 1.0 if is_binary else case.y,
        tolerance="gradient_tol",
        alpha=total,
        l1_ratio=case.l1 / total,
        fit_intercept=case.intercept,
    )


def _cyanure(scheme: str, case: Case) -> Solve:
    from cyanure.estimators import Classifier

    kind = partial(Classifier, loss="logistic", solver=f"{scheme}-miso", fit_intercept=False)
    penalty = {"penalty": "l1" if case.l1 else "l2", "lambda_1": case.l1 or case.l2}
    options = {"verbose": False, "max_iter": 5000, "duality_gap_interval": 5, "n_threads": 2}
    return estimator(kind, case.X, case.y, **penalty, **options)


def _liblinear(case: Case, dual: bool = False) -> Solve:
    from liblinear import liblinearutil

    kind = 2 if case.loss == "squared hinge" else 6 if case.l1 else 0
    kind = {2: 1, 0: 7}[kind] if dual else kind
    data, C = liblinearutil.problem(case.y, case.X), 1 / ((case.l1 or case.l2) * len(case.y))

    def solve(tol: float) -> tuple[np.ndarray, float]:
        model = liblinearutil.train(data, f"-q -s {kind} -c {C} -e {tol}")
        return model.label[0] * np.ctypeslib.as_array(model.w, case.X.shape[1:]), 0.0

    return solve


PEERS: dict[str, Callable[[Case], Solve]] = {
    "glum": _glum,
    "liblinear": _liblinear,
    "liblinear-dual": partial(_liblinear, dual=True),
    "sklearn-newton": _sklearn_newton,
    "sklearn": partial(_elastic_net, "sklearn.linear_model", max_iter=10**6),
    "sklearn-gram": partial(_elastic_net, "sklearn.linear_model", max_iter=10**6, precompute=True),
    "celer": partial(_elastic_net, "celer", max_iter=500),
    "skglm": partial(_elastic_net, "skglm", max_iter=500),
    "cyanure-qning": partial(_cyanure, "qning"),
    "cyanure-catalyst": partial(_cyanure, "catalyst"),
}

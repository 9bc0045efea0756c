"""The papers' formulations, and the optimum against which errors are measured."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

import qmodel as qm
from benchmarks.datasets import Matrix

SPARSITY = 0.1  # the share of non-zeros that the papers' lasso aims for


@dataclass(frozen=True)
class Case:
    data: str
    model: str

    def __str__(self) -> str:
        return f"{self.data} {self.model}"


GRID = tuple(
    Case(data, model)
    for model in ("logistic", "elastic-net", "lasso")
    for data in ("a9a", "kdd04_bio", "mnist", "news20")
)


@dataclass(frozen=True)
class Reference:
    optimum: float
    gap: float  # proved, and relative to the optimum
    n: int
    p: int
    non_zeros: int
    n_lambda: float  # n times the weight of the ℓ1 penalty, where the model has one
    L: float  # the largest smoothness of one row


def build(model: str, X: Matrix, y: np.ndarray, n_lambda: float = 1.0) -> qm.Problem:
    n, p = X.shape
    if model == "dual-svm":  # with C = 1
        alpha, A = qm.Variable(n), (sp.diags_array(y) @ X).T
        dual = qm.sum_squares(A @ alpha) / 2 - qm.sum(alpha) + qm.sum_squares(alpha) / 4
        return qm.Problem(qm.Minimize(dual), [alpha >= 0])
    w = qm.Variable(p)
    logistic = qm.mean(qm.logistic(-qm.multiply(y, X @ w)))
    squares = qm.sum_squares(X @ w - y) / (2 * n)
    ridge, l1 = 0.01 / n / 2 * qm.sum_squares(w), n_lambda / n * qm.norm1(w)
    objectives = {
        "logistic": logistic + ridge,
        "elastic-net": squares + l1 + ridge,
        "lasso": squares + l1,
        "l1-logistic": logistic + l1,
        "l1-l2-logistic": logistic + l1 + ridge,
        "svm": qm.sum_squares(w) / 2 + qm.sum_squares(qm.pos(1 - qm.multiply(y, X @ w))),
    }
    return qm.Problem(qm.Minimize(objectives[model]))


def find_reference(model: str, X: Matrix, y: np.ndarray) -> Reference:
    if model == "dual-svm":  # its optimum is minus the primal's, which is far quicker to find
        primal = find_reference("svm", X, y)
        return replace(primal, optimum=-primal.optimum)
    if model != "lasso":
        return _solved(model, X, y, 1.0)
    tried = []
    for power in range(3, -4, -1):
        tried.append(_solved(model, X, y, 10.0**power))
        if tried[-1].non_zeros >= SPARSITY * X.shape[1]:
            break
    return min(
        tried, key=lambda each: (not each.non_zeros, abs(each.non_zeros / each.p - SPARSITY))
    )


def _solved(model: str, X: Matrix, y: np.ndarray, n_lambda: float) -> Reference:
    problem = build(model, X, y, n_lambda)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qm.QModelWarning)  # the gap is checked below
        optimum = problem.solve(tol=1e-12)
    stats = problem.solver_stats
    if stats is None or stats.gap is None or stats.gap > 1e-10 * optimum:
        raise RuntimeError(f"The optimum of the {model} model is not proved to 1e-10: {stats}")
    non_zeros = int(np.count_nonzero(np.asarray(problem.variables()[0].value)))
    L = problem.plan(qm.SVRG(sampling="uniform")).L
    n, p = X.shape
    return Reference(optimum, stats.gap / optimum, n, p, non_zeros, n_lambda, L)

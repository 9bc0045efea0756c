"""Problems of the form  mean loss + l1·‖w‖₁ + l2/2·‖w‖²  on real data."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks import datasets

LOSSES = {
    "squared": lambda m, y, z: m.square(z - y) / 2,
    "logistic": lambda m, y, z: m.logistic(-m.multiply(y, z)),
    "squared hinge": lambda m, y, z: m.square(m.pos(1 - m.multiply(y, z))),
    "poisson": lambda m, y, z: m.exp(z) - m.multiply(y, z),
}


@dataclass(frozen=True)
class Case:
    file: str
    loss: str
    peers: str
    l1: float = 0.0  # times 1/n
    l2: float = 0.0  # times 1/n
    l1_share: float = 0.0  # of the least l1 that gives w = 0
    intercept: bool = False
    unit_rows: bool = False
    X: Any = None
    y: Any = None

    def problem(self, m: Any, X: Any = None) -> tuple[Any, Any, Any]:
        """The problem, w and b under the module m, which is qmodel or cvxpy."""
        X = self.X if X is None else X
        w, b = m.Variable(X.shape[1]), m.Variable()
        total = m.sum(LOSSES[self.loss](m, self.y, X @ w + b if self.intercept else X @ w))
        total = total / len(self.y)
        if self.l1:
            total = total + self.l1 * m.norm1(w)
        if self.l2:
            total = total + self.l2 / 2 * m.sum_squares(w)
        return m.Problem(m.Minimize(total)), w, b


NEWTON, BOTH_WAYS = "glum sklearn-newton", "liblinear liblinear-dual"
CASES = {
    "a9a-l2-logistic": Case("a9a", "logistic", NEWTON, l2=0.01, unit_rows=True),
    "a9a-l1-logistic": Case("a9a", "logistic", "glum cyanure-qning", l1=1),
    "w8a-sqhinge": Case("w8a", "squared hinge", "liblinear", l2=1),
    "kdd-l2-logistic": Case("kdd04_bio", "logistic", NEWTON, l2=0.01, unit_rows=True),
    "kdd-raw-logistic": Case("kdd04_bio", "logistic", "glum", l2=1, intercept=True),
    "mnist-l2-logistic": Case("mnist", "logistic", "cyanure-catalyst", l2=0.01, unit_rows=True),
    "mnist-enet": Case("mnist", "squared", "sklearn-gram", l1=1, l2=0.01, unit_rows=True),
    "news20-l2-logistic": Case(
        "news20", "logistic", "liblinear cyanure-catalyst", l2=0.01, unit_rows=True
    ),
    "news20-l1-logistic": Case("news20", "logistic", "liblinear", l1_share=0.002, unit_rows=True),
    "news20-lasso": Case("news20", "squared", "celer skglm", l1_share=0.005, unit_rows=True),
    "leukemia-lasso": Case("leukemia", "squared", "celer", l1_share=0.01),
    "randhie-poisson": Case("randhie", "poisson", NEWTON, l2=1, intercept=True),
}
VARIATIONS = {
    "w8a-l1-logistic": Case("w8a", "logistic", "glum liblinear", l1=1),
    "a9a-sqhinge": Case("a9a", "squared hinge", "liblinear", l2=10),
    "california-lasso": Case("california", "squared", "sklearn-gram celer", l1=10, intercept=True),
    "knex-lasso": Case("knex", "squared", "celer sklearn", l1_share=0.001),
    "leukemia-lasso-0.1": Case("leukemia", "squared", "celer skglm", l1_share=0.1),
    "news20-lasso-0.05": Case("news20", "squared", "celer skglm", l1_share=0.05, unit_rows=True),
    "news20-l2-logistic-1": Case("news20", "logistic", BOTH_WAYS, l2=1, unit_rows=True),
    "news20-sqhinge": Case("news20", "squared hinge", BOTH_WAYS, l2=1, unit_rows=True),
    "leukemia-l2-logistic": Case("leukemia", "logistic", BOTH_WAYS, l2=1),
}
POSITIVE = {"kdd04_bio": [1], "mnist": range(5), "news20": range(10)}


def load(folder: Path, case: Case) -> Case:
    X, y = datasets.read(folder / f"{case.file}.npz")
    X, y = X.astype(float), y.astype(float)
    if case.file == "news20":
        X = datasets.tf_idf(X, 0)
    if case.unit_rows:
        X = datasets.with_unit_rows(X)
    if sp.issparse(X):
        X = sp.csr_matrix(X).sorted_indices()
        X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    else:
        X = np.ascontiguousarray(X)
    if case.file in POSITIVE:
        y = np.where(np.isin(y, POSITIVE[case.file]), 1.0, -1.0)
    largest = np.abs(X.T @ y).max() / (2 if case.loss == "logistic" else 1)
    l1 = (case.l1 + case.l1_share * largest) / len(y)
    return replace(case, X=X, y=y, l1=float(l1), l2=case.l2 / len(y))

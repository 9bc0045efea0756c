"""Real data sets for the benchmarks, read from a folder and prepared for binary classification.

`NAME.npz` holds the labels `y`, and either a dense `X` or a CSR matrix as `data`, `indices`,
`indptr` and `shape`.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

Matrix = Any  # a numpy array or a scipy sparse matrix


@dataclass(frozen=True)
class Preparation:
    file: str
    positive: tuple[int, ...] = (1,)  # the classes that become +1
    most_rows: int | None = None  # a fixed random sample, where all rows would take too long
    word_counts: bool = False
    least_documents: int = 0  # rarer words are dropped
    unit_rows: bool = True


SETS = {
    "a9a": Preparation("a9a"),
    "a9a-raw": Preparation("a9a", unit_rows=False),
    "a9a-small": Preparation("a9a", most_rows=2_000, unit_rows=False),
    "kdd04_bio": Preparation("kdd04_bio", most_rows=20_000),
    "mnist": Preparation("mnist", tuple(range(5)), most_rows=8_000),
    "news20": Preparation("news20", tuple(range(10)), word_counts=True),
    "news20-common": Preparation("news20", tuple(range(10)), word_counts=True, least_documents=20),
}


def load(folder: Path, name: str) -> tuple[Matrix, np.ndarray]:
    """The prepared matrix, and labels of −1 and +1."""
    how = SETS[name]
    X, classes = read(folder / f"{how.file}.npz")
    if how.most_rows is not None and how.most_rows < classes.size:
        rows = np.sort(np.random.default_rng(0).permutation(classes.size)[: how.most_rows])
        X, classes = X[rows], classes[rows]
    X = X.astype(float)
    if how.word_counts:
        X = tf_idf(sp.csr_array(X), how.least_documents)
    if how.unit_rows:
        X = with_unit_rows(X)
    if sp.issparse(X):
        X.sort_indices()
    return X, np.where(np.isin(classes, how.positive), 1.0, -1.0)


def with_unit_rows(X: Matrix) -> Matrix:
    lengths = np.sqrt((X * X).sum(axis=1))
    return sp.diags_array(1.0 / np.where(lengths > 0.0, lengths, 1.0)) @ X


def read(path: Path) -> tuple[Matrix, np.ndarray]:
    with np.load(path) as arrays:
        if "X" in arrays:
            return arrays["X"], arrays["y"]
        parts = arrays["data"], arrays["indices"], arrays["indptr"]
        return sp.csr_array(parts, shape=tuple(arrays["shape"])), arrays["y"]


def tf_idf(counts: Matrix, least_documents: int) -> Matrix:
    n, p = counts.shape
    documents = np.bincount(counts.indices, minlength=p)
    rarity = 1.0 + np.log((1.0 + n) / (1.0 + documents))
    counts.data = (1.0 + np.log(counts.data)) * rarity[counts.indices]
    return counts[:, np.flatnonzero(documents >= least_documents)]

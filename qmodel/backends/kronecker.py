"""A preconditioner for matrix models: the Hessian as one Gram matrix times one K × K matrix."""

from collections.abc import Callable

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.linear_solve import Cholesky

WIDEST = 2000  # columns, beyond which the factors cost more than they save
ROWS_FOR_A_COLUMN = 15


def sample(weights: Vector, columns: int, rng: np.random.Generator) -> Vector:
    """The weights on a few rows drawn by them, scaled up so that the Gram matrix has no bias."""
    chances = np.minimum(weights * (ROWS_FOR_A_COLUMN * columns / (weights.sum() or 1.0)), 1.0)
    kept = rng.random(weights.size) < chances
    return np.where(kept, weights / np.where(kept, chances, 1.0), 0.0)


def inverse(gram: Vector, outputs: Vector, stiffness: Vector) -> Callable[[Vector], Vector]:
    """Applies the inverse of gram ⊗ outputs + diag(stiffness), one eigenvector at a time."""
    values, vectors = np.linalg.eigh(outputs)
    # Softmax is flat along equal shifts of all classes, where only rounding would be amplified.
    values = np.maximum(values, 1e-3 * values.max()).round(12)
    ridge = np.diag(stiffness.reshape(len(gram), -1).mean(axis=1))
    factors = {value: Cholesky(value * gram + ridge, 1e-6) for value in set(values)}

    def apply(v: Vector) -> Vector:
        rotated = vectors.T @ v.reshape(len(gram), -1).T
        solved = [factors[value].solve(row) for value, row in zip(values, rotated, strict=True)]
        return (vectors @ solved).T.ravel()

    return apply

"""Solves with symmetric matrices that may be singular or badly scaled."""

import math
from collections.abc import Callable

import numpy as np

from qmodel.kernels import Vector


class Cholesky:
    """A factor of the matrix scaled to a unit diagonal, damped only as far as it must be.

    It overwrites the matrix.
    """

    def __init__(self, matrix: Vector, damping: float = 1e-14) -> None:
        from scipy.linalg import lapack

        self._solve = lapack.dpotrs
        diagonal = matrix.diagonal()
        self.scale = 1.0 / np.sqrt(np.where(diagonal > 0.0, diagonal, np.inf))
        matrix *= self.scale
        matrix *= self.scale[:, None]
        while True:
            matrix.flat[:: len(matrix) + 1] = 1.0 + damping
            self._factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
            if not failed or damping > len(matrix):
                break
            below = np.tril(matrix, -1)  # which the attempt has left as it was
            matrix, damping = below + below.T, 1000.0 * damping

    @property
    def upper(self) -> Vector:
        """U, by rows, where UᵀU is the scaled matrix. What lies below its diagonal is not zero."""
        return self._factor.T

    def solve(self, right: Vector) -> Vector:
        return self.scale * self._solve(self._factor, self.scale * right, lower=1)[0]


def solve_on_planes(
    solve: Callable[[Vector], Vector], right: Vector, normals: list[Vector]
) -> Vector:
    """The solution d of H d = right − Σ νₖ normalₖ that is orthogonal to every normal."""
    d = solve(right)
    if not normals:
        return d
    N, images = np.array(normals), np.array([solve(normal) for normal in normals])
    return d - np.linalg.lstsq(N @ images.T, N @ d)[0] @ images


def conjugate_gradients(
    times: Callable[[Vector], Vector],
    right: Vector,
    precondition: Callable[[Vector], Vector],
    steps: int,
    accuracy: float,
) -> Vector:
    """Stops after `steps`, or when the preconditioned residual has shrunk by `accuracy`."""
    d, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    size = float(residual @ direction)
    enough = accuracy**2 * size
    for _ in range(steps):
        if size <= enough:
            break
        image = times(direction)
        curvature = float(direction @ image)
        if not 0.0 < curvature < math.inf:
            return d if d.any() else direction
        d += size / curvature * direction
        residual -= size / curvature * image
        scaled = precondition(residual)
        size, previous = float(residual @ scaled), size
        direction = scaled + size / previous * direction
    return d

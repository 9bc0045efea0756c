"""An inverse Hessian learnt from batches (Gower, Goldfarb and Richtárik, Stochastic Block BFGS)."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.oracle import Oracle
from qmodel.primitives import row_add, row_curvature, row_dot, upcoming

MOMENT_WEIGHT = 0.9


@kernel
def add_batch_hessian_products(
    A: Packed,
    terms: Packed,
    R: Packed,
    rows: Indices,
    boosts: Vector,
    x: Vector,
    D: Vector,
    Y: Vector,
) -> None:
    for k in range(rows.size):
        i = rows[k]
        curvature = boosts[k] * row_curvature(terms, i, row_dot(A, i, x, upcoming(rows, k)))
        for column in range(D.shape[0]):
            row_add(A, i, curvature * row_dot(A, i, D[column], i), Y[column])


class SketchedInverse:
    """Block L-BFGS. A sketch of one direction makes it ordinary L-BFGS."""

    def __init__(self, oracle: Oracle, kind: str, memory: int, noise: float) -> None:
        self._oracle, self._kind, self._memory = oracle, kind, memory
        self._triples: deque[tuple[Vector, Vector, Vector]] = deque(maxlen=memory)
        # A batch cannot see a curvature below its own noise, and a longer step only amplifies it.
        self._floor = noise / 16.0
        self._first_guess = 1.0 / (oracle.profile.L_full + noise)
        self._moments: Vector | None = None

    def gather(self, x: Vector, moves: Sequence[Vector], rows: Indices, boosts: Vector) -> None:
        oracle, r = self._oracle, self._oracle.regulariser
        if self._kind == "diagonal":
            return
        if self._kind == "gaussian":
            D = oracle.rng.standard_normal((min(self._memory, oracle.p), oracle.p))
        else:
            D = np.array(moves if self._kind == "previous" else [np.sum(moves, axis=0)])
        loose = r.is_loose(x)
        D = D * loose
        lengths = np.linalg.norm(D, axis=1)
        usable = (lengths > 0.0) & (lengths < np.inf)
        if not usable.any():
            return
        D = D[usable] / lengths[usable, None]
        Y = (r.ridge + self._floor) * D
        oracle.meter.charge(len(D) * rows.size / oracle.n)
        oracle.on_rows(add_batch_hessian_products)(rows, boosts, x, D, Y)
        Y *= loose
        if np.isfinite(Y).all():
            self._triples.append((D, Y, np.linalg.pinv(D @ Y.T, rcond=1e-8, hermitian=True)))
            self._first_guess = float(np.vdot(D, Y) / np.vdot(Y, Y))

    def times(self, v: Vector) -> Vector:
        if self._kind == "diagonal":
            return self._by_moments(v)
        v, alphas = v.copy(), []
        for D, Y, inverse in reversed(self._triples):
            alphas.append(inverse @ (D @ v))
            v -= alphas[-1] @ Y
        v *= self._first_guess
        for (D, Y, inverse), alpha in zip(self._triples, reversed(alphas), strict=True):
            v += (alpha - inverse @ (Y @ v)) @ D
        return v

    def _by_moments(self, v: Vector) -> Vector:
        """The root of a running mean of v², relative to its average so that it has no units."""
        before = v * v if self._moments is None else self._moments
        self._moments = MOMENT_WEIGHT * v * v + (1.0 - MOMENT_WEIGHT) * before
        roots = np.sqrt(self._moments)
        return self._first_guess * v / (0.5 + 0.5 * roots / (roots.mean() or 1.0))

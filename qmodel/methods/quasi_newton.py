"""The L-BFGS estimate of an inverse Hessian (Nocedal and Wright, Numerical Optimization, 7.4)."""

import numpy as np

from qmodel.kernels import Vector, kernel
from qmodel.methods.oracle import Oracle


@kernel
def two_loops(
    S: Vector, Y: Vector, rho: Vector, count: int, first_guess: float, alpha: Vector, v: Vector
) -> None:
    """v ← H v, from the last of `count` pairs, which are kept in a ring."""
    memory = rho.size
    oldest = max(count - memory, 0)
    for age in range(count - 1, oldest - 1, -1):
        k, total = age % memory, 0.0
        for j in range(v.size):
            total += S[k, j] * v[j]
        alpha[k] = factor = rho[k] * total
        for j in range(v.size):
            v[j] -= factor * Y[k, j]
    for j in range(v.size):
        v[j] *= first_guess
    for age in range(oldest, count):
        k, total = age % memory, 0.0
        for j in range(v.size):
            total += Y[k, j] * v[j]
        factor = alpha[k] - rho[k] * total
        for j in range(v.size):
            v[j] += factor * S[k, j]


class InverseHessian:
    def __init__(self, oracle: Oracle, memory: int) -> None:
        self._S, self._Y = np.empty((2, memory, oracle.p))
        self._rho, self._alpha = np.empty((2, memory))
        self._two_loops = oracle.on_vectors(two_loops)
        self.count = 0
        self.latest_scale = 0.0  # sᵀy/yᵀy, the usual first guess

    def remember(self, s: Vector, y: Vector) -> None:
        """A pair without positive curvature is skipped, so H stays positive definite."""
        curvature, length = float(s @ y), float(y @ y)
        if 1e-300 < curvature < np.inf and 0.0 < length < np.inf:
            k = self.count % self._rho.size
            self._S[k], self._Y[k], self._rho[k] = s, y, 1.0 / curvature
            self.count += 1
            self.latest_scale = curvature / length

    def forget(self) -> None:
        self.count = 0

    def times(self, v: Vector, first_guess: float) -> Vector:
        v = v.copy()
        self._two_loops(self._S, self._Y, self._rho, self.count, first_guess, self._alpha, v)
        return v

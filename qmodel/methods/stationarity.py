"""How far a point is from being stationary."""

from qmodel.kernels import Vector
from qmodel.methods.oracle import Oracle


def least_slope(oracle: Oracle, x: Vector, gradient: Vector) -> Vector:
    """The shortest vector in gradient + ∂r(x). With a set, a short projected step finds it."""
    if oracle.regulariser.in_blocks:
        return oracle.regulariser.least_subgradient(x, gradient)
    L = oracle.profile.L_mean
    return L * (x - oracle.prox(L * x - gradient, L))

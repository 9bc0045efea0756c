"""The squared loss."""

import math

from qmodel.functions.loss import Loss, Shape
from qmodel.kernels import inline


@inline
def value(t: float, shape: Shape) -> float:
    return t * t


@inline
def slope(t: float, shape: Shape) -> float:
    return 2.0 * t


@inline
def curvature(t: float, shape: Shape) -> float:
    return 2.0


@inline
def conjugate(s: float, shape: Shape) -> float:
    return 0.25 * s * s


@inline
def slope_range(shape: Shape) -> tuple[float, float]:
    return -math.inf, math.inf


SQUARE = Loss(
    name="squared",
    text="t²",
    symbolic=lambda sympy, t: t**2,
    value=value,
    slope=slope,
    curvature=curvature,
    conjugate=conjugate,
    max_curvature=2.0,
    slope_range=slope_range,
    quadratic=True,
)

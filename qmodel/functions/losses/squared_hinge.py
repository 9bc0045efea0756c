"""The squared hinge loss."""

import math

from qmodel.functions.loss import Loss, Shape
from qmodel.kernels import inline


@inline
def value(t: float, shape: Shape) -> float:
    excess = max(t, 0.0)
    return excess * excess


@inline
def slope(t: float, shape: Shape) -> float:
    return 2.0 * max(t, 0.0)


@inline
def curvature(t: float, shape: Shape) -> float:
    return 2.0 if t > 0.0 else 0.0


@inline
def conjugate(s: float, shape: Shape) -> float:
    return 0.25 * s * s


@inline
def slope_range(shape: Shape) -> tuple[float, float]:
    return 0.0, math.inf


SQUARED_HINGE = Loss(
    name="squared hinge",
    text="max(t, 0)²",
    symbolic=lambda sympy, t: sympy.Max(t, 0) ** 2,
    value=value,
    slope=slope,
    curvature=curvature,
    conjugate=conjugate,
    max_curvature=2.0,
    slope_range=slope_range,
)

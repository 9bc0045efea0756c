"""The exponential. With a term linear in the margin it is the Poisson or the Gamma loss."""

import math

from qmodel.functions.elementary import exp, log
from qmodel.functions.loss import Loss, Shape
from qmodel.kernels import inline


@inline
def value(t: float, shape: Shape) -> float:
    return exp(t)


@inline
def conjugate(s: float, shape: Shape) -> float:
    return s * (log(s) - 1.0) if s > 0.0 else 0.0


@inline
def slope_range(shape: Shape) -> tuple[float, float]:
    return 0.0, math.inf


EXPONENTIAL = Loss(
    name="exponential",
    text="exp(t)",
    symbolic=lambda sympy, t: sympy.exp(t),
    value=value,
    slope=value,
    curvature=value,
    conjugate=conjugate,
    max_curvature=math.inf,
    slope_range=slope_range,
    attains_infimum=False,
)

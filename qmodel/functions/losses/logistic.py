"""The logistic loss, in forms that do not overflow."""

from qmodel.functions.elementary import exp, log, log1p_of_fraction
from qmodel.functions.loss import Loss, Shape
from qmodel.kernels import inline


@inline
def value(t: float, shape: Shape) -> float:
    return max(t, 0.0) + log1p_of_fraction(exp(-abs(t)))


@inline
def slope(t: float, shape: Shape) -> float:
    small = exp(-abs(t))
    return (1.0 if t > 0.0 else small) / (1.0 + small)


@inline
def curvature(t: float, shape: Shape) -> float:
    small = exp(-abs(t))
    return small / ((1.0 + small) * (1.0 + small))


@inline
def conjugate(s: float, shape: Shape) -> float:
    rest = 1.0 - s
    lost = (1.0 - rest) - s  # to rounding, which is all of log(rest) when s is tiny
    return s * log(s) + (rest * log(rest) + lost) if 0.0 < s < 1.0 else 0.0


@inline
def slope_range(shape: Shape) -> tuple[float, float]:
    return 0.0, 1.0


LOGISTIC = Loss(
    name="logistic",
    text="log(1 + exp(t))",
    symbolic=lambda sympy, t: sympy.log(1 + sympy.exp(t)),
    value=value,
    slope=slope,
    curvature=curvature,
    conjugate=conjugate,
    max_curvature=0.25,
    slope_range=slope_range,
    attains_infimum=False,
)

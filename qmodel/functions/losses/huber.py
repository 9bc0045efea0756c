"""Huber's loss as CVXPY scales it, which is twice the textbook function."""

from qmodel.functions.loss import Loss, Shape
from qmodel.kernels import inline


@inline
def value(t: float, shape: Shape) -> float:
    inside = min(abs(t), shape[0])
    return inside * (2.0 * abs(t) - inside)


@inline
def slope(t: float, shape: Shape) -> float:
    return 2.0 * min(max(t, -shape[0]), shape[0])


@inline
def curvature(t: float, shape: Shape) -> float:
    return 2.0 if abs(t) < shape[0] else 0.0


@inline
def conjugate(s: float, shape: Shape) -> float:
    return 0.25 * s * s


@inline
def slope_range(shape: Shape) -> tuple[float, float]:
    return -2.0 * shape[0], 2.0 * shape[0]


HUBER = Loss(
    name="Huber",
    text="t² if |t| ≤ M, else 2M|t| − M²",
    symbolic=lambda sympy, t, M: sympy.Piecewise(
        (t**2, sympy.Abs(t) <= M), (2 * M * sympy.Abs(t) - M**2, True)
    ),
    value=value,
    slope=slope,
    curvature=curvature,
    conjugate=conjugate,
    max_curvature=2.0,
    slope_range=slope_range,
    shape_names=("M",),
)

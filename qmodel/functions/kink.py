"""ℓ(t) = max(low·t, high·t): hinge, absolute and quantile losses, and linear constraints.

With low = 0 and high = ∞ it is the constraint t ≤ 0, and with both infinite it is t = 0.
Only the method of multipliers solves a form that has it, by way of `SMOOTHED_KINK`, which is
the maximum of s·t − ½(s − multiplier)² over low ≤ s ≤ high.
"""

import math

from qmodel.functions.loss import Loss, Shape
from qmodel.kernels import inline


@inline
def slope(t: float, shape: Shape) -> float:
    """The shape is (low, high, multiplier)."""
    return min(max(shape[2] + t, shape[0]), shape[1])


@inline
def conjugate(s: float, shape: Shape) -> float:
    return 0.5 * (s - shape[2]) * (s - shape[2])


@inline
def value(t: float, shape: Shape) -> float:
    s = min(max(shape[2] + t, shape[0]), shape[1])
    return s * t - 0.5 * (s - shape[2]) * (s - shape[2])


@inline
def curvature(t: float, shape: Shape) -> float:
    return 1.0 if shape[0] < shape[2] + t < shape[1] else 0.0


@inline
def slope_range(shape: Shape) -> tuple[float, float]:
    return shape[0], shape[1]


def _piecewise_linear(shape_names: tuple[str, ...], max_curvature: float) -> Loss:
    return Loss(
        name="piecewise-linear",
        text="max(low·t, high·t)",
        symbolic=lambda sympy, t, low, high, *rest: sympy.Max(low * t, high * t),
        value=value,
        slope=slope,
        curvature=curvature,
        conjugate=conjugate,
        max_curvature=max_curvature,
        slope_range=slope_range,
        shape_names=shape_names,
    )


KINK = _piecewise_linear(("low", "high"), math.inf)
SMOOTHED_KINK = _piecewise_linear(("low", "high", "multiplier"), 1.0)

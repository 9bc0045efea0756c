"""What qmodel needs to know about a smooth convex function of one number."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qmodel.kernels import Routine

Shape = tuple[float, ...]  # a loss's own constants for one row, such as Huber's threshold


@dataclass(frozen=True)
class Loss:
    """A loss ℓ(t). Each routine takes a number and a `Shape`."""

    name: str
    text: str  # ℓ(t) for people
    symbolic: Callable[..., Any]  # (the sympy module, t, *shape) -> ℓ(t), for recognition
    value: Routine
    slope: Routine
    curvature: Routine
    conjugate: Routine | None  # called only inside `slope_range`
    max_curvature: float  # infinite if ℓ'' has no bound
    slope_range: Routine  # shape -> the closure of the values that ℓ' takes
    shape_names: tuple[str, ...] = ()
    quadratic: bool = False
    attains_infimum: bool = True  # if not, ℓ falls for ever as t goes to −∞

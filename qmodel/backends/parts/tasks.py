"""What a round asks of each part. The answers are short, and `add` joins two of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from qmodel.backends.parts.part import Bound, Part, no_loss
from qmodel.backends.parts.rows import Rows
from qmodel.backends.products import NOTHING
from qmodel.kernels import Indices, Vector
from qmodel.methods.oracle import DualPoint

Task = Callable[..., tuple[Any, ...]]


@dataclass(frozen=True)
class Span:
    """The least and the largest of some numbers, under addition."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Any) -> "Span":
        return cls(float(np.min(values)), float(np.max(values)))

    def __add__(self, other: "Span") -> "Span":
        return Span(min(self.low, other.low), max(self.high, other.high))


def add(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(_joined, first, second))


def _joined(a: Any, b: Any) -> Any:
    if isinstance(a, tuple):
        return add(a, b)
    return a | b if isinstance(a, frozenset) else a + b


def run_on(parts: Iterable[Part], model: bytes, task: Task, arguments: Any) -> tuple[Any, ...]:
    with np.errstate(all="ignore"):
        return reduce(add, (task(part.bound_to(model), *arguments) for part in parts))


# The ways of computing a `Rows`.


def margins_at(bound: Bound, x: Vector) -> Vector:
    return bound.oracle.margins(x)


def slopes_at(bound: Bound, x: Vector) -> Vector:
    return bound.oracle._evaluate(x, gradient=False).slopes


def curvatures_at(bound: Bound, margins: Vector) -> Vector:
    return bound.oracle._curvatures_at(margins)


def curvature_bounds(bound: Bound) -> Vector:
    return np.ones(bound.oracle.n) * bound.oracle.curvature_bounds


def row_norms(bound: Bound, column_weights: Vector) -> Vector:
    return bound.oracle.squares(bound.oracle.curvature_bounds, column_weights)[0]


def moved_slopes(bound: Bound, slopes: Vector, curvatures: Vector, direction: Vector) -> Vector:
    return bound.oracle.move_dual(DualPoint(slopes, NOTHING), curvatures, direction).slopes


# The tasks.


def survey(bound: Bound, shared: Any, constant: float) -> tuple[Any, ...]:
    """`shared` and `constant` are the regulariser and the constant of the model without rows."""
    oracle, block, own = bound.oracle, bound.block, bound.form.regulariser
    for name in ("ridge", "centre", "l1"):
        if not np.array_equal(getattr(own, name), shared[name]):
            raise no_loss()
    facts = Span.of(block.loss.max_curvature), int(not block.loss.attains_infimum)
    weight, tilt = bound.copies * block.weight, bound.copies * block.tilt
    row_arrays = (weight, block.scale, block.offset, tilt, *block.shape)
    return (
        (own.linear - shared["linear"], bound.form.constant - constant),
        (oracle.profile.column_smoothness, float(curvature_bounds(bound).sum())),
        (oracle.design.entries, int(oracle.design.sparse)),
        facts,
        tuple(map(Span.of, row_arrays)),
        frozenset(bound.warnings),
    )


def evaluate(
    bound: Bound, x: Vector, margins: Rows, slopes: Rows, scale: float | None
) -> tuple[Any, ...]:
    """With a scale, also the conjugate at that multiple of the slopes."""
    point = bound.oracle._evaluate(x, gradient=True)
    bound.remember(margins, point.margins)
    bound.remember(slopes, point.slopes)
    far = () if scale is None else conjugate(bound, slopes, scale, margins)
    squared_norm = bound.oracle.slope_norm(point.slopes) ** 2
    return point.loss, point.loss_size, point.gradient, squared_norm, far


def correlate(bound: Bound, slopes: Rows) -> tuple[Vector, float]:
    values = bound.vector(slopes)
    return bound.oracle.correlate(values), bound.oracle.slope_norm(values) ** 2


def statistics(bound: Bound, rows: Rows) -> tuple[float, Span, float]:
    values = np.asarray(bound.vector(rows), dtype=float)
    return float(values.sum()), Span.of(values), bound.oracle.slope_norm(values) ** 2


def column_squares(bound: Bound, row_weights: Rows) -> tuple[Vector]:
    return (bound.oracle.squares(bound.vector(row_weights), np.ones(bound.oracle.p))[1],)


def hessian_times(bound: Bound, curvatures: Rows, v: Vector) -> tuple[Vector]:
    return (bound.oracle.hessian_times(bound.vector(curvatures), v),)


def hessian(bound: Bound, curvatures: Rows, chosen: Indices) -> tuple[Vector]:
    """Its lower triangle."""
    matrix = bound.oracle.hessian(bound.vector(curvatures), chosen)
    return (matrix[np.tri(chosen.size, dtype=bool)],)


def conjugate(bound: Bound, slopes: Rows, scale: float, margins: Rows) -> tuple[float, float]:
    values = bound.vector(slopes)
    hint = values if bound.block.loss.conjugate else bound.vector(margins)  # only a search reads it
    return bound.oracle._conjugate(values, scale, hint)


def rate_at_infinity(bound: Bound, direction: Vector, noise: float) -> tuple[float, float, int]:
    oracle = bound.oracle
    rate, size, falls = oracle._final_rate(oracle.margins(direction), noise)
    return rate, size, int(falls)

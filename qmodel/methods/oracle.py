"""All that a method may ask about the problem  F(x) = Σᵢ fᵢ(aᵢ·x) + r(x)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from qmodel.functions.loss import Loss
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Indices, Vector
from qmodel.methods.meter import Meter

if TYPE_CHECKING:
    from qmodel.methods.profile import Profile

EPSILON = float(np.finfo(float).eps)


@dataclass(eq=False)
class Point:
    """F at x. The gradient is the loss's alone: the ridge and the linear term are part of r."""

    x: Vector
    loss: float
    loss_size: float  # the sum of the magnitudes of the loss's terms
    margins: Vector
    slopes: Vector  # fᵢ'(aᵢ·x)
    gradient: Vector  # empty until it is asked for
    value: float = math.nan
    size: float = math.nan  # of all F's terms
    charged: bool = False
    is_tangent: bool = True  # whether the slopes are exactly the loss's, and not a smoothed one's
    _steepest: Vector | None = None

    def least_subgradient(self, regulariser: Regulariser) -> Vector:
        """Of F, under the regulariser that gave the value. It must not be changed."""
        if self._steepest is None:
            self._steepest = regulariser.least_subgradient(self.x, self.gradient)
        return self._steepest

    def under(self, regulariser: Regulariser) -> "Point":
        penalty, size = regulariser.value_and_size(self.x)
        own = self.x, self.loss, self.loss_size, self.margins, self.slopes, self.gradient
        return Point(*own, self.loss + penalty, self.loss_size + size)

    @property
    def has_gradient(self) -> bool:
        return self.gradient.size > 0

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value)

    @property
    def noise(self) -> float:
        """Two values that differ by less than this cannot be ranked."""
        return 16.0 * EPSILON * self.size


@dataclass(frozen=True, eq=False)
class DualPoint:
    slopes: Vector  # θ, one for each row
    correlation: Vector  # Aᵀθ


@dataclass(frozen=True, eq=False)
class Iterate:
    """A feasible point, which its method never changes afterwards, and its dual point if any."""

    x: Vector
    dual: DualPoint | None = None
    is_full_step: bool = True  # a short step's small gain says nothing of what is left


class Oracle(Protocol):
    n: int
    p: int
    slope_count: int  # n, unless a row's gradient takes more than one number
    loss: Loss
    regulariser: Regulariser
    profile: "Profile"
    origin: Vector  # the feasible point nearest to 0
    meter: Meter
    repays_compiling: bool  # false for one solve of a small problem, which takes milliseconds
    rng: np.random.Generator
    curvature_bounds: Vector  # of each fᵢ; at a margin of 0 if the loss has no bound

    def evaluate(self, x: Vector, gradient: bool = True) -> Point:
        """One pass. Asking again about the same array costs nothing more."""

    def size_at_origin(self) -> float:
        """The sum of the magnitudes of F's terms there."""

    def prox(self, force: Vector, stiffness: Vector | float) -> Vector:
        """The minimiser of r(x) + ½ Σ stiffnessⱼxⱼ² − force·x."""

    def respond(self, u: Vector, d: Vector) -> tuple[Vector, float]:
        """As `prox`, but for r without its smooth part, and with the couplings' slack."""

    def project(self, x: Vector, metric: Vector | None = None, still: Any = None) -> Vector:
        """The nearest point at which r is finite, sparing the coefficients marked `still`."""

    def among(self, chosen: Indices) -> "Oracle":
        """For work on these coefficients alone that does not read the data."""

    def gathered(self, chosen: Indices) -> "Oracle":
        """On a copy of these columns, with a meter of its own. See `Profile.gathers`."""

    def share_of_entries(self, chosen: Indices) -> float:
        """The share of A's stored entries that lie in these columns."""

    def margins(self, x: Vector) -> Vector:
        """A x."""

    def correlate(self, slopes: Vector) -> Vector:
        """Aᵀ slopes."""

    def curvatures(self, point: Point) -> Vector:
        """fᵢ'' at the point."""

    def squares(self, row_weights: Vector, column_weights: Vector) -> tuple[Vector, Vector]:
        """The weighted sums of A's squared entries along each row and each column."""

    def hessian_times(self, curvatures: Vector, v: Vector) -> Vector:
        """Aᵀ diag(curvatures) A v."""

    def hessian(self, curvatures: Vector, chosen: Indices, rough: bool = False) -> Vector:
        """Aᵀ diag(curvatures) A on these rising columns; in single precision if `rough`."""

    def hessian_cost(self, size: int, share: float | None = None) -> float:
        """What `hessian` costs for columns with this share of the entries; see `costs`."""

    @property
    def is_banded(self) -> bool:
        """Whether `hessian_bands` is there to be used."""

    def hessian_bands(self, curvatures: Vector) -> tuple[Indices, Vector]:
        """An order of the coefficients, and in row k the k-th diagonal of the Hessian in it."""

    def preconditioner(self, curvatures: Vector, stiffness: Vector) -> Callable[..., Any] | None:
        """Roughly the inverse of the Hessian + diag(stiffness), if one beats the diagonal."""

    def move_dual(self, dual: DualPoint, curvatures: Vector, direction: Vector) -> DualPoint:
        """θ + curvatures·(A direction), clipped to where the conjugates are finite."""

    def conjugate(self, dual: DualPoint, scale: float, near: Point) -> tuple[float, float]:
        """Σ fᵢ*(scale·θᵢ), and the sum of its terms' magnitudes. A search would start `near`."""

    def slope_between(self, start: Point, end: Point) -> Callable[[float], float] | None:
        """The loss's derivative at any share of the way, if that needs no pass over the data."""

    def slope_norm(self, slopes: Vector) -> float:
        """The norm of θ for which Σᵢ|aᵢⱼθᵢ| ≤ norm·√(column j's smoothness)."""

    def rate_at_infinity(self, direction: Vector) -> tuple[float, float, bool]:
        """The loss's final slope along a ray, its terms' magnitude, and whether any row falls."""

    def on_rows(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """The compiled kernel, given (A, terms, R) as its first arguments."""

    def on_columns(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """The same, with the transposed matrix in A."""

    def on_vectors(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """The compiled kernel, given nothing."""

"""4WD-Catalyst: proximal-point steps that find the weak convexity, beside accelerated ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.inner.base import InnerMethod, Subproblems
from qmodel.methods.inner.ista import ISTA
from qmodel.methods.inner.saga import SAGA
from qmodel.methods.inner.svrg import SVRG
from qmodel.methods.line_search import change_in_value
from qmodel.methods.method import Constant
from qmodel.methods.oracle import EPSILON, Iterate, Oracle, Point
from qmodel.methods.outer.base import OuterScheme
from qmodel.methods.profile import Profile
from qmodel.methods.stationarity import least_slope

MOST_DOUBLINGS = 80  # in one call of Auto-adapt
MOST_HALVINGS = 6  # of the stochastic step, in a whole solve


@dataclass(frozen=True)
class FourWheelCatalyst(OuterScheme):
    """4WD-Catalyst around ISTA(), SVRG() or SAGA(), for problems that may not be convex.

    `kappa` is the first guess at the weak convexity, which Auto-adapt doubles as needed, and
    `kappa_convex` is that of the accelerated steps. Both are 2L/n, or L for ISTA, unless given.
    Each subproblem gets `inner_passes` passes. The stochastic step is 1/(2L) unless given.
    """

    kappa_convex: float | None = field(default=None, kw_only=True)
    inner_passes: int = field(default=1, kw_only=True)

    label = "4wd"
    source = (
        "Paquette, Lin, Drusvyatskiy, Mairal and Harchaoui, "
        "Catalyst Acceleration for Gradient-Based Non-Convex Optimization"
    )

    def __post_init__(self) -> None:
        if not isinstance(self.inner, ISTA | SVRG | SAGA):
            self._refuse("inner", "ISTA(), SVRG() or SAGA()")
        self._require_positive("kappa", "kappa_convex")
        self._require_count("inner_passes")

    def kappa_rule(self, L: float, mu: float, n: int) -> Constant:
        return Constant(L, "L") if isinstance(self.inner, ISTA) else Constant(2 * L / n, "2L/n")

    def forecast(self, profile: Profile) -> None:
        return None  # Catalyst's bound uses μ, and this method does not

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        has_own_step = self._stepping(1.0) is not self.inner
        return (
            "each subproblem gets a fixed number of passes, fewer than the theorem asks for",
            "the momentum restarts when an accelerated step goes uphill",
            *(["the step 1/(2L) is halved if it goes uphill without momentum"] * has_own_step),
        )

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        profile, events = oracle.profile, oracle.meter.events
        L = self.smoothness(profile).value
        inner, halvings = self._stepping(L), 0
        kappa_convex = self.kappa_convex or self.kappa_rule(L, profile.mu, profile.n).value
        point, v, alpha = oracle.evaluate(x), x, 1.0
        careful: Subproblems | None = inner.start(oracle, self.proximal_weight(profile).value, x)
        bold = inner.start(oracle, kappa_convex, x)
        while careful is not None:
            if isinstance(inner, SAGA):  # the point's gradient is known, so its memory is renewed
                careful = inner.start(oracle, careful.kappa, point.x)
                bold = inner.start(oracle, kappa_convex, point.x)
            safe, careful = self._auto_adapt(inner, careful, point)
            y = point.x if alpha == 1.0 else alpha * v + (1.0 - alpha) * point.x
            quick = self._proximal_point(bold, y)
            if change_in_value(oracle, point, quick) <= 0.0:
                v = point.x + (quick.x - point.x) / alpha
                alpha = (math.sqrt(alpha**4 + 4.0 * alpha**2) - alpha**2) / 2.0
                is_quicker = change_in_value(oracle, safe, quick) < 0.0
                events["accelerated steps"] += is_quicker
                point = quick if is_quicker else safe
            else:
                events["restarts"] += 1
                if (
                    alpha == 1.0
                    and careful
                    and inner is not self.inner
                    and halvings < MOST_HALVINGS
                ):
                    # With no momentum to blame, the estimate of L was too low.
                    halvings += 1
                    events["halvings of the step"] += 1
                    inner = self._stepping(L * 2**halvings)
                    careful = inner.start(oracle, careful.kappa, safe.x)
                    bold = inner.start(oracle, kappa_convex, safe.x)
                point, v, alpha = safe, safe.x, 1.0
            yield Iterate(point.x)

    def _stepping(self, L: float) -> InnerMethod:
        if isinstance(self.inner, SVRG | SAGA) and self.inner.step is None:
            return replace(self.inner, step=0.5 / L)
        return self.inner

    def _proximal_point(self, subproblems: Subproblems, centre: Vector) -> Point:
        # No warm start is needed: each method's first step is the paper's proximal-gradient one.
        z = centre
        for _ in range(self.inner_passes):
            z = subproblems.improve(centre, z)
        return subproblems.oracle.evaluate(z)

    def _auto_adapt(
        self, inner: InnerMethod, subproblems: Subproblems, start: Point
    ) -> tuple[Point, Subproblems | None]:
        """The subproblems that passed the test come back too, or None if no κ would do."""
        oracle = subproblems.oracle
        for _ in range(MOST_DOUBLINGS):
            end = self._proximal_point(subproblems, start.x)
            if _is_acceptable(oracle, start, end, subproblems.kappa):
                return end, subproblems
            oracle.meter.events["doublings of κ"] += 1
            subproblems = inner.start(oracle, 2.0 * subproblems.kappa, start.x)
        return start, None


def _is_acceptable(oracle: Oracle, start: Point, end: Point, kappa: float) -> bool:
    """The descent and the adaptive stationarity conditions, each up to rounding."""
    move = end.x - start.x
    distance = float(np.linalg.norm(move))
    if not change_in_value(oracle, start, end) + 0.5 * kappa * distance**2 <= start.noise:
        return False
    slope = least_slope(oracle, end.x, end.gradient + kappa * move)
    rounding = 64.0 * EPSILON * (oracle.profile.L_mean + kappa) * float(np.linalg.norm(end.x))
    return float(np.linalg.norm(slope)) <= kappa * distance + rounding

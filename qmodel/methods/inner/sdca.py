"""Stochastic dual coordinate ascent."""

from typing import Any

from qmodel.kernels import Indices, Packed, Vector, inline, kernel
from qmodel.methods import costs
from qmodel.methods.inner.dual_steps import DualMethod, move_bound
from qmodel.methods.isqa.newton import LARGEST_MATRIX
from qmodel.methods.oracle import Oracle
from qmodel.methods.profile import Profile
from qmodel.primitives import row_curvature, row_dot, row_slope, upcoming


@inline
def best_slope(terms: Packed, i: int, margin: float, give: float, alpha: float) -> float:
    """The slope fᵢ'(z) at the z where z = margin − give·(fᵢ'(z) − α), which maximises the dual.

    Solving for the margin and not the slope needs no conjugate, and never leaves its domain.
    """
    z, slope = margin, row_slope(terms, i, margin)
    miss = give * (slope - alpha)
    low, high = min(margin, margin - miss), max(margin, margin - miss)
    reach = abs(miss)
    for _ in range(100):
        step = miss / (1.0 + give * row_curvature(terms, i, z))
        if z - step == z:
            break
        # Between two flat stretches Newton's steps would go to and fro, so they must shrink.
        if not (low <= z - step <= high and abs(step) <= reach):
            step = z - 0.5 * (low + high)
        z -= step
        slope = row_slope(terms, i, z)
        miss = z - margin + give * (slope - alpha)
        if abs(miss) <= 0.2 * abs(z - margin) + 1e-15 * (abs(z) + give * abs(slope)):
            return slope
        low, high = (low, z) if miss > 0.0 else (z, high)
        reach = 0.5 * (high - low)
    return slope


@kernel
def sdca_steps(
    A: Packed, terms: Packed, R: Packed, order: Indices, give: Vector, alpha: Vector, state: Packed
) -> None:
    x = state[1]
    for now in range(order.size):
        i = order[now]
        margin = row_dot(A, i, x, upcoming(order, now))
        slope = best_slope(terms, i, margin, give[i], alpha[i])
        change, alpha[i] = slope - alpha[i], slope
        move_bound(A, R, i, change, now, state)


class SDCA(DualMethod):
    """Proximal SDCA, maximising the dual along each coordinate. Alone it needs μ > 0."""

    label = "sdca"
    source = "Shalev-Shwartz and Zhang, Proximal Stochastic Dual Coordinate Ascent"

    def step_cost(self, profile: Profile) -> float:
        return costs.epoch(profile) + 25.0 * profile.n

    def suits_kinks_when_accelerated(self, profile: Profile) -> bool:
        """Stiffness does not shorten its steps, and on wide sparse data rows hardly interfere."""
        is_wide = profile.sparse and profile.p > max(profile.n, LARGEST_MATRIX)
        is_plain = profile.regulariser.is_smooth and not profile.has_constraints
        return is_wide and is_plain and profile.mu > 0.0

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        return ("SDCA visits the rows in a shuffled order, where its theorem draws them freely",)

    def epoch_kernel(self, oracle: Oracle, mu: float, norms: Vector) -> tuple[Any, Vector]:
        return sdca_steps, norms / mu

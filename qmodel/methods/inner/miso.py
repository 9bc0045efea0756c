"""Prox-MISO: minimise a lower bound, then mix one row's tangent into it."""

from typing import Any

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.inner.dual_steps import DualMethod, move_bound
from qmodel.methods.oracle import Oracle
from qmodel.methods.profile import Profile
from qmodel.primitives import at, row_dot, row_slope, upcoming


@kernel
def miso_steps(
    A: Packed, terms: Packed, R: Packed, order: Indices, delta: Vector, alpha: Vector, state: Packed
) -> None:
    x = state[1]
    for now in range(order.size):
        i = order[now]
        margin = row_dot(A, i, x, upcoming(order, now))
        change = at(delta, i) * (row_slope(terms, i, margin) - alpha[i])
        alpha[i] += change
        move_bound(A, R, i, change, now, state)


class MISO(DualMethod):
    """Prox-MISO, with δ = min(1, nμ/(2(L − μ))) from each row's own L. Alone it needs μ > 0."""

    label = "miso"
    source = "Lin, Mairal and Harchaoui, A Universal Catalyst for First-Order Optimization"

    def steps_per_digit(self, profile: Profile, mu: float, kappa: float = 0.0) -> float:
        return 2.0 * super().steps_per_digit(profile, mu, kappa)  # its rate is at best 1/(2n)

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        return ("MISO visits the rows in a shuffled order, where its theorem draws them freely",)

    def epoch_kernel(self, oracle: Oracle, mu: float, norms: Vector) -> tuple[Any, Vector]:
        twice_smoothness = 2.0 * norms * oracle.curvature_bounds  # 2(Lᵢ − μ)/n
        return miso_steps, mu / np.maximum(twice_smoothness, mu)

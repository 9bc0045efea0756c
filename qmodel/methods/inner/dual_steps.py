"""What Prox-MISO and SDCA share: a lower bound that one slope for each row defines.

With slopes α the bound is minimised at x = prox(u), where u = pull + κ·centre − Aᵀα. A new
centre only shifts u, so the bound carries over from one subproblem to the next in O(p).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmodel.kernels import Packed, Vector, inline
from qmodel.methods import costs
from qmodel.methods.inner.base import Subproblems
from qmodel.methods.inner.incremental import Incremental, batch_size
from qmodel.methods.lower_bounds import subproblem_dual_value
from qmodel.methods.oracle import DualPoint, Oracle
from qmodel.methods.profile import Profile
from qmodel.primitives import HAS_BOUNDS, HAS_L1, at, entry, line_add, prox, row_add, shrink, span


@inline
def move_bound(A: Packed, R: Packed, i: int, change: float, now: int, state: Packed) -> None:
    """Account for a change in row i's slope. With a batch, x follows once in so many steps."""
    u, x, stiffness, inverse, batch = state
    if batch:
        row_add(A, i, -change, u)
        if (now + 1) % batch == 0:
            prox(R, u, stiffness, x)
    elif change != 0.0:
        tail = A[1]
        first, last = span(A, i)
        if HAS_L1 or HAS_BOUNDS:
            for position in range(first, last):
                j, a = entry(A, i, position)
                u[j] -= change * a
                x[j] = shrink(R, j, u[j], at(inverse, j))
        elif inverse.size == 1:  # x is u·inverse, so u need not be kept
            line_add(A, i, -change * inverse[0], x)
        else:
            for position in range(first, last):
                j, a = entry(A, i, position)
                x[j] -= change * a * inverse[j]
        for k in range(x.size - tail.size, x.size):
            a = tail[k + tail.size - x.size]
            if HAS_L1 or HAS_BOUNDS:
                u[k] -= change * a
                x[k] = shrink(R, k, u[k], 1.0 / stiffness[k])
            else:
                x[k] -= change * a / stiffness[k]


@dataclass(frozen=True, kw_only=True)
class DualMethod(Incremental):
    def obstacle(self, profile: Profile) -> str | None:
        if profile.mu > 0.0:
            return self.inner_obstacle(profile)
        why = "an unpenalised coefficient" if profile.largest_ridge > 0.0 else "no ridge"
        return self.inner_obstacle(profile) or f"it needs μ > 0, and with {why} μ = 0"

    def step_cost(self, profile: Profile) -> float:
        return costs.epoch(profile)

    def warm_start_sweeps(self, profile: Profile) -> int:
        return 0

    def epoch_kernel(self, oracle: Oracle, mu: float, norms: Vector) -> tuple[Any, Vector]:
        """The kernel, and its one number for each row, given the rows' squared norms."""
        raise NotImplementedError

    def start(self, oracle: Oracle, kappa: float, x: Vector) -> Subproblems:
        return _Epochs(oracle, kappa, self, x)


class _Epochs(Subproblems):
    has_own_start = True

    def __init__(self, oracle: Oracle, kappa: float, method: DualMethod, x: Vector) -> None:
        super().__init__(oracle, kappa)
        profile, r = oracle.profile, oracle.regulariser
        self._sampler = method.sampler(oracle, shuffled=True)
        self._stiffness = r.ridge + kappa
        self._inverse = 1.0 / self._stiffness
        # One number in place of p leaves more of the cache to x.
        leading = self._inverse[: profile.width]
        self._lookup = leading[:1].copy() if (leading == leading[:1]).all() else self._inverse
        self._batch = batch_size(profile)
        self._keeps_u = bool(self._batch or r.has_l1 or r.has_bounds)
        # The rows of a batch push the same x, so each must allow for the others.
        overlap = max(self._batch - 1, 0)
        norms = profile.row_norms
        if overlap:
            norms = norms + overlap * profile.L_full / profile.L_mean * float(norms.mean())
        kernel, self._row_numbers = method.epoch_kernel(oracle, profile.mu + kappa, norms)
        self._kernel: Callable[..., None] = oracle.on_rows(kernel)
        self._alpha, self._correlation = np.zeros(oracle.n), np.zeros(oracle.p)
        self._choose_start(x)

    def _choose_start(self, x: Vector) -> None:
        """The tangent at x is the better bound near the optimum, and α = 0 far from it."""
        oracle = self.oracle
        from_zero = subproblem_dual_value(oracle, self.dual(), x, self.kappa)
        if x.any() or from_zero == -np.inf:
            point = oracle.evaluate(x)
            tangent = DualPoint(point.slopes, point.gradient)
            if subproblem_dual_value(oracle, tangent, x, self.kappa) >= from_zero:
                self.linearise_at(x)

    def improve(self, centre: Vector, start: Vector) -> Vector:
        oracle = self.oracle
        oracle.meter.charge(1)
        pull = oracle.regulariser.pull + self.kappa * centre
        u = pull - self._correlation
        x = oracle.respond(u, self._stiffness)[0] if self._keeps_u else u * self._inverse
        # Outer schemes may hold on to the last dual point, so it is never changed in place.
        self._alpha = self._alpha.copy()
        state = u, x, self._stiffness, self._lookup, self._batch
        self._kernel(self._sampler.epoch(), self._row_numbers, self._alpha, state)
        self._correlation = pull - (u if self._keeps_u else x * self._stiffness)
        return oracle.respond(u, self._stiffness)[0] if self._batch > 1 else x

    def linearise_at(self, x: Vector) -> None:
        point = self.oracle.evaluate(x)
        self._alpha, self._correlation = point.slopes, point.gradient

    def dual(self) -> DualPoint:
        return DualPoint(self._alpha, self._correlation)

    def save(self) -> DualPoint:
        return self.dual()

    def restore(self, saved: DualPoint) -> None:
        self._alpha, self._correlation = saved.slopes, saved.correlation

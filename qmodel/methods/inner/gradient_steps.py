"""The stochastic step of SVRG, SAGA, SAG and SGD.

Each is  x ← prox(x − η·(boostᵢ·(fᵢ' − memoryᵢ)·aᵢ + Σₖ memoryₖ·aₖ)).  The ridge and κ are part of
the prox. `drift` holds all of the force on x that does not depend on the row drawn.
"""

import math

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, inline, kernel
from qmodel.methods.inner.incremental import batch_size
from qmodel.methods.oracle import Oracle
from qmodel.primitives import (
    HAS_BOUNDS,
    HAS_L1,
    SPARSE,
    at,
    entry,
    prox,
    row_add,
    row_dot,
    row_slope,
    shrink,
    soft_threshold,
    span,
    upcoming,
)

TABLE_SIZE = 4096


@inline
def reach(steps: int, stiffness: float, pace: Packed) -> float:
    """So many steps under a steady force move x by reach·(force − stiffness·x)."""
    eta, usual_stiffness, table = pace
    if stiffness == 0.0:
        return steps * eta
    if stiffness == usual_stiffness and steps < table.size:
        return table[steps]
    return -math.expm1(-steps * math.log1p(eta * stiffness)) / stiffness


@inline
def coast(x: float, steps: int, drift: float, l1: float, stiffness: float, pace: Packed) -> float:
    """Where x is after so many steps on rows that do not touch it."""
    eta = pace[0]
    while steps > 0:
        if x == 0.0:
            force = soft_threshold(drift, l1)
            return reach(steps, stiffness, pace) * force if force != 0.0 else 0.0
        force = drift - math.copysign(l1, x) - stiffness * x
        end = x + reach(steps, stiffness, pace) * force
        if (end > 0.0) == (x > 0.0) and end != 0.0:
            return end
        if abs(drift) <= l1:
            return 0.0
        # It passes through zero: coast to the last step on this side, and take the next exactly.
        before = -x / (force * eta)
        if stiffness != 0.0:
            before = -math.log1p(x * stiffness / force) / math.log1p(eta * stiffness)
        whole = int(before) if before < steps else steps - 1
        x += reach(whole, stiffness, pace) * force
        x = soft_threshold(x / eta + drift, l1) / (1.0 / eta + stiffness)
        steps -= whole + 1
    return x


@inline
def catch_up(
    R: Packed, j: int, steps: int, x: Vector, drift: Vector, stiffness: Vector, pace: Packed
) -> None:
    if HAS_L1:
        end = coast(x[j], steps, drift[j], R[0][j], stiffness[j], pace)
    else:
        end = x[j] + reach(steps, stiffness[j], pace) * (drift[j] - stiffness[j] * x[j])
    # The path is monotone, so one clip at its end equals a clip at every step.
    x[j] = min(max(end, R[1][j]), R[2][j]) if HAS_BOUNDS else end


@kernel
def separable_steps(
    A: Packed,
    terms: Packed,
    R: Packed,
    order: Indices,
    boost: Vector,
    remember: bool,
    memory: Vector,
    x: Vector,
    drift: Vector,
    stiffness: Vector,
    inverse: Vector,
    pace: Packed,
    clock: Indices,
) -> None:
    """A step costs the row's non-zeros: `clock` says up to which step each coefficient is."""
    rate, tail = 1.0 / pace[0], A[1]
    width = x.size - tail.size
    for now in range(order.size):
        i = order[now]
        first, last = span(A, i)
        if SPARSE:
            for position in range(first, last):
                j = entry(A, i, position)[0]
                catch_up(R, j, now - clock[j], x, drift, stiffness, pace)
                clock[j] = now + 1
        slope = row_slope(terms, i, row_dot(A, i, x, upcoming(order, now)))
        change = slope - memory[i]
        push = at(boost, i) * change
        for position in range(first, last):
            j, a = entry(A, i, position)
            x[j] = shrink(R, j, rate * x[j] + drift[j] - push * a, inverse[j])
        for k in range(width, x.size):
            x[k] = shrink(R, k, rate * x[k] + drift[k] - push * tail[k - width], inverse[k])
        if remember:
            memory[i] = slope
            row_add(A, i, -change, drift)
    if SPARSE:
        for k in range(width):
            catch_up(R, k, order.size - clock[k], x, drift, stiffness, pace)


@kernel
def projected_steps(
    A: Packed,
    terms: Packed,
    R: Packed,
    order: Indices,
    boost: Vector,
    remember: bool,
    memory: Vector,
    x: Vector,
    drift: Vector,
    stiffness: Vector,
    rate: float,
    batch: int,
    force: Vector,
) -> None:
    """Mini-batch steps, for a prox that reads every coefficient. `stiffness` includes 1/η."""
    for begin in range(0, order.size, batch):
        end = min(begin + batch, order.size)
        for j in range(x.size):
            force[j] = rate * x[j] + drift[j]
        for now in range(begin, end):
            i = order[now]
            slope = row_slope(terms, i, row_dot(A, i, x, upcoming(order, now)))
            change = slope - memory[i]
            row_add(A, i, -at(boost, i) * change / batch, force)
            if remember:
                memory[i] = slope
                row_add(A, i, -change, drift)
        prox(R, force, stiffness, x)


class GradientSteps:
    """Runs epochs of the step above on h(z) = F(z) + κ/2‖z − centre‖²."""

    def __init__(self, oracle: Oracle, kappa: float, boost: Vector, remember: bool) -> None:
        self._oracle, self._kappa, self._boost, self._remember = oracle, kappa, boost, remember
        self._stiffness = oracle.regulariser.ridge + kappa
        self._batch = batch_size(oracle.profile)
        self._eta = math.nan

    def batch_gain(self, L: float) -> float:
        """How much longer a step can be for averaging over a batch."""
        if self._batch <= 1:
            return 1.0
        return L / (L / self._batch + (1.0 - 1.0 / self._batch) * self._oracle.profile.L_full)

    def epoch(
        self,
        order: Indices,
        eta: float,
        centre: Vector,
        start: Vector,
        memory: Vector,
        mean: Vector,
    ) -> Vector:
        """`mean` is Aᵀ·memory. Both are kept up to date if the method remembers."""
        oracle = self._oracle
        oracle.meter.charge(order.size / oracle.n)
        pull = oracle.regulariser.pull + self._kappa * centre
        x, drift = start.copy(), pull - mean
        common = order, self._boost, self._remember, memory, x, drift
        if self._batch:
            stiffness, scratch = self._stiffness + 1.0 / eta, np.empty(oracle.p)
            oracle.on_rows(projected_steps)(*common, stiffness, 1.0 / eta, self._batch, scratch)
        else:
            self._set_pace(eta)
            r = oracle.regulariser
            if r.has_bounds:
                np.clip(x, r.lower, r.upper, out=x)
            clock = np.zeros(oracle.p, dtype=np.intp)
            oracle.on_rows(separable_steps)(
                *common, self._stiffness, self._inverse, self._pace, clock
            )
        if self._remember:
            np.subtract(pull, drift, out=mean)
        return x

    def _set_pace(self, eta: float) -> None:
        if eta != self._eta:
            usual = self._oracle.profile.typical_ridge + self._kappa
            steps = np.arange(min(TABLE_SIZE, self._oracle.n + 1) if usual else 0)
            table = -np.expm1(-steps * math.log1p(eta * usual)) / usual
            self._eta, self._pace = eta, (eta, usual, table)
            self._inverse = 1.0 / (1.0 / eta + self._stiffness)

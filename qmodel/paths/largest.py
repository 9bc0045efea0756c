"""The smallest value of a parameter at which the coefficients that it penalises are all zero.

One solve at an ample penalty holds those at zero and fits the rest, with the kernels that the path
needs anyway. If the loss has one gradient there, the optimality condition gives the answer.
If it has kinks or constraints, or the fit of the rest moves with the parameter, solves bisect.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qmodel import solving
from qmodel.compiler.form import CompositeForm
from qmodel.errors import ModelError
from qmodel.functions.kink import KINK
from qmodel.functions.regulariser import Regulariser
from qmodel.kernels import Vector
from qmodel.paths import changes
from qmodel.paths.follower import Follower

PROBES = (0.25, 0.5)  # inside (0, 1), where a mixing weight is valid too
MOST_RAISES = 10  # tenfold, in search of an ample penalty
BISECTED_TO = 1e-3
ROUNDING = 1e-14
ALWAYS_ZERO = "the penalised coefficients are zero however small it is"


class NoLargest(Exception):
    """Its text says why there is no such value."""


@dataclass(frozen=True, eq=False)
class Top:
    """Where a path starts: the value, the solution there, and the analysis of the data."""

    value: float
    x: Vector | None
    oracle: Any


def largest_penalty(form_at: Callable[[float], CompositeForm]) -> Top:
    try:
        weak, strong = map(form_at, PROBES)
    except ModelError as error:
        raise NoLargest(f"the model fails at a trial value ({str(error).rstrip('.')})") from None
    if strong.infeasible:
        raise NoLargest(f"no point meets the constraints ({strong.infeasible.rstrip('.')})")
    return _Search(form_at, weak, strong).top()


class _Search:
    def __init__(
        self, form_at: Callable[[float], CompositeForm], weak: CompositeForm, strong: CompositeForm
    ) -> None:
        self._bind, self._form = form_at, strong
        r, other = strong.regulariser, weak.regulariser
        self._penalised = changes.penalised(other, r)
        if not self._penalised.any():
            raise NoLargest("it is not the weight of an ℓ1, group or nuclear norm of coefficients")
        same_box = np.array_equal(r.lower, other.lower) and np.array_equal(r.upper, other.upper)
        if not (same_box and changes.same_rows(weak, strong)):
            raise NoLargest("it also appears in a loss, a constraint or a norm of differences")
        self._rest = np.clip(0.0, r.lower, r.upper)  # a bound may keep a coefficient from 0
        moves = (r.ridge != other.ridge) | (r.pull != other.pull) | (r.l1 != other.l1)
        moves |= changes.norm_weights(r) != changes.norm_weights(other)
        has_kinks = any(block.loss is KINK for block in strong.blocks)
        self._needs_solves = bool(
            has_kinks or moves[~self._penalised].any() or self._rest[self._penalised].any()
        )
        # The gradient is only as exact as the square root of the gap.
        self._follower = Follower(None, solving.Settings(tol=1e-9 if has_kinks else 1e-14))

    def top(self) -> Top:
        follower = self._follower
        with solving.analysed(self._form) as follower.oracle:
            x = follower.oracle.origin
            if self._penalised.all() and not (self._needs_solves or self._on_a_set(x)):
                return Top(self._threshold(x), x, follower.oracle)
            try:
                guess = self._threshold(x)
            except NoLargest:  # the origin is only a guess at the other coefficients
                guess = 0.0
            ample, x = self._raised(2.0 * guess or 1.0)
            if self._needs_solves or self._on_a_set(x):
                return self._bisected(ample, x)
            threshold = self._threshold(x)
            if threshold < ROUNDING * guess:  # the other coefficients leave nothing to fit
                raise NoLargest(ALWAYS_ZERO)
            return Top(threshold, x, follower.oracle)

    def _form_at(self, value: float) -> CompositeForm:
        try:
            return self._bind(value)
        except ModelError:
            raise NoLargest("no valid value of it is large enough to zero them") from None

    def _on_a_set(self, x: Vector) -> bool:
        """Whether a ball or a simplex pushes on the penalised coefficients."""
        return any(
            self._penalised[coupling.members].any() and coupling.tangent(x) is not None
            for coupling in self._form.regulariser.couplings
        )

    def _zeroing_solution(self, value: float) -> Vector | None:
        """The solution at this value, if its penalised coefficients are zero."""
        form = self._form_at(value)
        answer = self._follower.solve(form)
        if answer.status == "infeasible":
            raise NoLargest("no point meets the constraints")
        if answer.x is None:
            return None
        # The method of multipliers leaves traces of the size of its tolerance.
        away = np.where(self._penalised, answer.x - self._rest, 0.0)
        r = form.regulariser
        charge = (r.l1 + np.abs(r.linear) + changes.norm_weights(r)) @ np.abs(away)
        allowed = 1e-7 * abs(answer.value) if self._needs_solves else 0.0
        return answer.x - away if charge <= allowed else None

    def _raised(self, value: float) -> tuple[float, Vector]:
        for _ in range(MOST_RAISES):
            if (x := self._zeroing_solution(value)) is not None:
                return value, x
            value *= 10.0
        raise NoLargest("no value of it was found to zero the penalised coefficients")

    def _bisected(self, high: float, x: Vector) -> Top:
        low, floor = 0.0, 1e-12 * high
        while high > low * (1.0 + BISECTED_TO):
            if high < floor:
                raise NoLargest(ALWAYS_ZERO)
            middle = math.sqrt(low * high) if low else high / 4.0
            if (found := self._zeroing_solution(middle)) is None:
                low = middle
            else:
                high, x = middle, found
        return Top(high, x, self._follower.oracle)

    def _threshold(self, x: Vector) -> float:
        """The value at which the penalty just holds x against the loss's gradient."""
        gradient = self._follower.oracle.evaluate(x).gradient

        def strain_at(value: float) -> float:
            return _strain(self._form_at(value).regulariser, x, gradient, self._penalised)

        # A penalty in proportion to the parameter, as most are, needs no search.
        high = PROBES[1] * _strain(self._form.regulariser, x, gradient, self._penalised)
        if not 0.0 < high < math.inf:
            high = PROBES[1]
        elif abs(strain_at(high) - 1.0) <= 1e-14:
            return high
        low, floor, ceiling = 0.0, 1e-30 * high, 1e30 * high
        while strain_at(high) > 1.0:
            low, high = high, 2.0 * high
            if high > ceiling:
                raise NoLargest("no value of it zeroes the penalised coefficients")
        while high > low * (1.0 + 1e-13):
            if high < floor:
                raise NoLargest(ALWAYS_ZERO)
            middle = 0.5 * (low + high)
            low, high = (middle, high) if strain_at(middle) > 1.0 else (low, middle)
        return high


def _strain(r: Regulariser, x: Vector, gradient: Vector, penalised: changes.Mask) -> float:
    """The pull on the penalised zeros of x, as a multiple of what the penalty can hold."""
    alone, strain = penalised.copy(), 0.0
    if r.couplings:
        excess = replace(r, couplings=()).least_subgradient(x, gradient)
    for coupling in r.couplings:
        tied = np.zeros(x.size, dtype=bool)
        tied[coupling.governed] = not coupling.bounded
        if (kinks := coupling.kinks(x)) is not None:
            tied[coupling.members] &= kinks.held
        marks = (tied & penalised).astype(float)
        coupling.pool(marks)
        touched = marks > 0.0
        if touched.any():
            strain = max(strain, coupling.dual_norm(np.where(touched, excess, 0.0)))
            alone &= ~touched
    slope = gradient + r.ridge * (x - r.centre)
    for pull, hold, is_open in (
        (-slope, r.l1 + r.linear, r.upper > x),
        (slope, r.l1 - r.linear, r.lower < x),
    ):
        # A linear term counts as penalty where it holds, and as pull where it does not.
        pull, hold = (
            np.where(hold > 0.0, pull, pull - hold + r.l1),
            np.where(hold > 0.0, hold, r.l1),
        )
        pulled = alone & is_open & (pull > 0.0)
        strain = max(strain, float((pull[pulled] / hold[pulled]).max(initial=0.0)))
    return strain

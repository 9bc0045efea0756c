"""The multipliers of a model's constraints, with CVXPY's signs and shapes.

A constraint `a <= b`, `b >= a` or `a == b` adds multiplier·(a − b) to the Lagrangian of the
minimised objective, which under Maximize is the negative of the one written. Rows of a constraint
block have theirs from the solver. Those of bounds, balls and simplices make x stationary, and
where several choices would, the one nearest to zero is taken.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise import Recipe
from qmodel.compiler.recognise.assembly.rows import Rows
from qmodel.compiler.recognise.assembly.sets import Bounds
from qmodel.functions.budget import Budget, L1Ball, L2Ball, Simplex
from qmodel.functions.groups import GroupNorms
from qmodel.kernels import Vector

ON_BOUND = 1e-12  # relative; rescaled variables come back with rounding errors
SLACK = 1e-6  # a budget with less to spare gets its multiplier from stationarity, which may be 0


def constraint_duals(
    recipe: Recipe, form: CompositeForm, x: Vector, correlation: Vector, slopes: Sequence[Vector]
) -> list[Any]:
    """One value for each constraint. `form` must come from the recipe's latest `bind`.

    `slopes` has each block's derivatives in its margins, and `correlation` is Σ Aᵀ·slopes.
    """
    duals = []
    with np.errstate(all="ignore"):
        multipliers = _Multipliers(form, x, correlation, slopes)
        for block, at, sign, ends in recipe.bound_value(recipe.draft).moved_bounds:
            multipliers.restore_bounds(at, sign, ends, slopes[block])
        for constraint in recipe.constraint_steps:
            dual = np.zeros(math.prod(constraint.shape))
            for step, limit in constraint.claims:
                own = multipliers.of(recipe.bound_value(step))
                own = np.where(own == 0.0, 0.0, own * recipe.bound_value(limit.rate))
                if limit.entry is None:
                    dual[: own.size] += own
                else:
                    dual[recipe.bound_value(limit.entry)] += own.sum()
            shape = constraint.shape
            duals.append(dual.reshape(shape, order="F") if shape else float(dual[0]))
    return duals


class _Multipliers:
    """The subdifferential at x without the bounds is [low, high], coefficient by coefficient."""

    def __init__(
        self, form: CompositeForm, x: Vector, correlation: Vector, slopes: Sequence[Vector]
    ) -> None:
        penalty = form.regulariser
        self._x, self._slopes = x, slopes
        self._lower, self._upper = penalty.lower.copy(), penalty.upper.copy()
        self._at_lower = x - penalty.lower <= ON_BOUND * np.abs(x)
        self._at_upper = penalty.upper - x <= ON_BOUND * np.abs(x)
        gradient = correlation + penalty.smooth_gradient(x) + penalty.l1 * np.sign(x)
        play = np.where(x == 0.0, penalty.l1, 0.0)
        self._low, self._high = gradient - play, gradient + play
        self._budgets: dict[Budget | None, float] = {None: 0.0}
        for coupling in penalty.couplings:
            if isinstance(coupling, GroupNorms):
                self._add_groups(coupling)
            elif isinstance(coupling, Budget):
                self._budgets[coupling] = self._add_budget(coupling)
        force = -np.clip(0.0, self._low, self._high)
        held = np.where(force > 0.0, self._at_upper, self._at_lower)
        self._unclaimed = np.where(held, force, 0.0)  # positive where an upper bound holds x

    def restore_bounds(self, at: np.ndarray, sign: float, ends: Vector, slopes: Vector) -> None:
        """For bounds that were solved as the rows of a block."""
        (self._upper if sign > 0.0 else self._lower)[at] = ends
        self._unclaimed[at] += slopes

    def of(self, made: Bounds | Rows | list[Budget | None]) -> Vector:
        """A multiplier for each row of what one step made."""
        if isinstance(made, Bounds):
            return self._claim(made)
        if not isinstance(made, Rows):
            return np.array([self._budgets[ball] for ball in made])
        result = np.zeros(made.high.size)
        if made.bounds is not None:
            result[made.single] = self._claim(made.bounds)
        if made.block is None:
            result[made.general] = [sign * self._budgets[one] for one, sign in made.simplices]
        else:
            scale = made.scale[made.general] * made.margins.factor
            result[made.general] = self._slopes[made.block] / scale
        return result

    def _claim(self, bounds: Bounds) -> Vector:
        """The first row that gives a coefficient its tightest bound has all of the multiplier."""
        at, scale, low, high = bounds
        force = self._unclaimed[at]
        own_end = np.where(force * scale > 0.0, high, low) / scale
        tightest = np.where(force > 0.0, self._upper[at], self._lower[at])
        rows = np.flatnonzero((force != 0.0) & (scale != 0.0) & (own_end == tightest))
        rows = rows[np.unique(at[rows], return_index=True)[1]]
        result = np.zeros(at.size)
        result[rows] = force[rows] / scale[rows]
        self._unclaimed[at[rows]] = 0.0
        return result

    def _add_groups(self, groups: GroupNorms) -> None:
        """A group at zero is left out: its norm can balance whatever the bounds do not."""
        members, sizes = groups.members, np.diff(groups.starts)
        x = self._x[members]
        norms = np.sqrt(np.add.reduceat(x * x, groups.starts[:-1]))
        gradient = x * np.repeat(np.where(norms > 0.0, groups.weights / norms, 0.0), sizes)
        self._low[members] += gradient
        self._high[members] += gradient

    def _add_budget(self, budget: Budget) -> float:
        """Find the multiplier of `used(x) <= radius`, and add its share to the subdifferential."""
        members, weights, x = budget.members, budget.weights, self._x[budget.members]
        exact = isinstance(budget, Simplex) and budget.exact
        if not exact and budget.used(self._x) < budget.radius - SLACK * np.abs(weights * x).sum():
            return 0.0
        low = np.where(self._at_lower[members], -np.inf, self._low[members])
        high = np.where(self._at_upper[members], np.inf, self._high[members])
        spread = np.zeros(members.size)  # the half-width of the constraint's own subdifferential
        if isinstance(budget, L2Ball) and not x.any():
            return float(np.linalg.norm(np.clip(0.0, low, high) / weights))
        if isinstance(budget, L2Ball):
            normal = weights**2 * x / budget.used(self._x)
        elif isinstance(budget, L1Ball):
            normal, spread = weights * np.sign(x), np.where(x == 0.0, weights, 0.0)
        else:
            normal = weights
        loose = (low == high) & (normal != 0.0)
        if loose.any():
            nu = -float(normal[loose] @ low[loose]) / float(normal[loose] @ normal[loose])
        else:  # each member only limits it: low + ν·(normal − spread) ≤ 0 ≤ high + ν·(...)
            rates, levels = np.r_[normal - spread, -normal - spread], np.r_[low, -high]
            roots = -levels / rates
            least = roots[rates < 0.0].max(initial=-np.inf)
            nu = float(np.clip(0.0, least, roots[rates > 0.0].min(initial=np.inf)))
        nu = nu if exact else max(nu, 0.0)
        self._low[members] += nu * (normal - spread)
        self._high[members] += nu * (normal + spread)
        return nu

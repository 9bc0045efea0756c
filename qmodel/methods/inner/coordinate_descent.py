"""Proximal coordinate descent."""

from dataclasses import dataclass

import numpy as np

from qmodel.functions.groups import GroupNorms, one_group_prox
from qmodel.kernels import Indices, Packed, Vector, inline, kernel
from qmodel.methods import costs
from qmodel.methods.inner.base import InnerMethod, Subproblems
from qmodel.methods.inner.columns import column_dot, column_entry, column_span
from qmodel.methods.method import Constant, needs_blocks, needs_rows
from qmodel.methods.oracle import Oracle
from qmodel.methods.profile import Profile
from qmodel.primitives import best_response, row_slope, upcoming


@inline
def move_coordinate(
    A: Packed, terms: Packed, j: int, to: float, x: Vector, margins: Vector, slopes: Vector
) -> None:
    change, x[j] = to - x[j], to
    if change != 0.0:
        first, last = column_span(A, j, x.size, margins.size)
        for position in range(first, last):
            i, a = column_entry(A, j, x.size, position)
            margins[i] += change * a
            slopes[i] = row_slope(terms, i, margins[i])


@kernel
def coordinate_steps(
    A: Packed,
    terms: Packed,
    R: Packed,
    order: Indices,
    L: Vector,
    pull: Vector,
    stiffness: Vector,
    x: Vector,
    margins: Vector,
    slopes: Vector,
) -> None:
    for now in range(order.size):
        j = order[now]
        force = L[j] * x[j] - column_dot(A, j, x.size, slopes, upcoming(order, now)) + pull[j]
        new = best_response(force, L[j] + stiffness[j], R[0][j], R[1][j], R[2][j])
        move_coordinate(A, terms, j, new, x, margins, slopes)


@kernel
def block_steps(
    A: Packed,
    terms: Packed,
    R: Packed,
    order: Indices,
    L: Vector,
    pull: Vector,
    stiffness: Vector,
    x: Vector,
    margins: Vector,
    slopes: Vector,
    scratch: Vector,
) -> None:
    """A step on each group of the model's one coupling. L is the group's size times each Lⱼ."""
    groups, (force, d, new) = R[3][0], (scratch[0], scratch[1], scratch[2])
    for k in order:
        members = groups[0][groups[1][k] : groups[1][k + 1]]
        for j in members:
            force[j] = L[j] * x[j] - column_dot(A, j, x.size, slopes, j) + pull[j]
            d[j] = L[j] + stiffness[j]
        one_group_prox(groups, k, R, force, d, new)
        for j in members:
            move_coordinate(A, terms, j, new[j], x, margins, slopes)


@dataclass(frozen=True, kw_only=True)
class CD(InnerMethod):
    """Coordinate descent with step 1/Lⱼ, by blocks for groups. `order`: "random" or "cyclic"."""

    order: str = "random"

    label = "cd"
    source = (
        "Richtárik and Takáč, Iteration Complexity of Randomized Block-Coordinate Descent Methods"
    )

    def __post_init__(self) -> None:
        self._require_one_of("order", "random", "cyclic")

    def inner_obstacle(self, profile: Profile) -> str | None:
        return needs_blocks(profile) or needs_rows(profile)

    def smoothness(self, profile: Profile) -> Constant:
        return Constant(profile.L_coordinate, "the largest along one coordinate")

    def rough_smoothness(self, profile: Profile) -> float:
        # Shuffled sweeps gain on gradient steps only as far as the columns are unlike.
        return max(profile.L_coordinate, profile.L_full_estimate / 4.0)

    def step_cost(self, profile: Profile) -> float:
        per_entry = 3.0 if profile.loss.attains_infimum else 12.0  # an exponential for each
        if profile.layout not in (None, "F"):
            per_entry += costs.ACROSS
        return 2 * costs.CALL + per_entry * profile.entries + 30.0 * profile.p

    def start(self, oracle: Oracle, kappa: float, x: Vector) -> Subproblems:
        return _Sweeps(oracle, kappa, self.order == "random")


class _Sweeps(Subproblems):
    def __init__(self, oracle: Oracle, kappa: float, shuffled: bool) -> None:
        super().__init__(oracle, kappa)
        self._shuffled = shuffled
        self._stiffness = oracle.regulariser.ridge + kappa
        self._last: Vector | None = None
        self._sweeps = 0
        self._L = oracle.profile.column_smoothness.copy()
        self._groups, self._singles = oracle.regulariser.blocks_among(np.arange(oracle.p))
        for groups in oracle.regulariser.couplings:
            assert isinstance(groups, GroupNorms)
            sizes = np.where(groups.weights > 0.0, np.diff(groups.starts), 1)
            self._L[groups.members] *= sizes[groups.labels]

    def warm_start(self, centre: Vector, guess: Vector) -> Vector:
        # A sweep is a proximal step on every coordinate already.
        r = self.oracle.regulariser
        return np.clip(guess, r.lower, r.upper) if r.is_bounded_anywhere else guess

    def improve(self, centre: Vector, start: Vector) -> Vector:
        oracle = self.oracle
        self._sweeps += 1
        if start is not self._last or self._sweeps % 64 == 0:  # running sums drift
            point = oracle.evaluate(start, gradient=False)
            self._margins, self._slopes = point.margins.copy(), point.slopes.copy()
        oracle.meter.charge(1)
        shuffle = oracle.rng.permutation if self._shuffled else np.asarray
        pull = oracle.regulariser.pull + self.kappa * centre
        self._last = x = start.copy()
        state = self._L, pull, self._stiffness, x, self._margins, self._slopes
        oracle.on_columns(coordinate_steps)(shuffle(self._singles), *state)
        if self._groups.size:
            oracle.on_columns(block_steps)(shuffle(self._groups), *state, np.empty((3, oracle.p)))
        return x

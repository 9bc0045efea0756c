"""The group lasso."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmodel.functions.coupling import Coupling, Kinks
from qmodel.kernels import Indices, Packed, Routine, Vector, inline
from qmodel.primitives import best_response, soft_threshold


@inline
def one_group_prox(groups: Packed, k: int, R: Packed, u: Vector, d: Vector, x: Vector) -> float:
    """The norm acts as a ridge ν, where ν‖x‖ = weight. Newton's method finds it from 1/‖x‖."""
    members, starts, weights = groups
    weight, pull, unchecked, stiffness = weights[k], 0.0, 0.0, 0.0
    for j in members[starts[k] : starts[k + 1]]:
        excess = soft_threshold(u[j], R[0][j])
        limit = R[2][j] if excess > 0.0 else -R[1][j]
        if R[1][j] > 0.0 or R[2][j] < 0.0:
            pull = math.inf
        elif limit > 0.0:
            pull += excess * excess
        if limit == math.inf and d[j] == 0.0:
            unchecked += excess * excess
        stiffness = max(stiffness, d[j])
        x[j] = 0.0
    pull, held = math.sqrt(pull), weight * (1.0 + 1e-14)
    if pull <= held:
        return 0.0
    if math.sqrt(unchecked) > held:
        return math.inf
    nu, low, high, length = stiffness * weight / (pull - weight), 0.0, math.inf, 0.0
    nu = nu if nu > 0.0 else weight
    for _ in range(200):
        squared = fall = 0.0
        for j in members[starts[k] : starts[k + 1]]:
            x[j] = best_response(u[j], d[j] + nu, R[0][j], R[1][j], R[2][j])
            squared += x[j] * x[j]
            fall += x[j] * x[j] / (d[j] + nu) if R[1][j] < x[j] < R[2][j] else 0.0
        length = math.sqrt(squared)
        if abs(nu * length - weight) <= 1e-15 * weight or low >= high * (1.0 - 1e-15):
            break
        low, high = (low, nu) if nu * length > weight else (nu, high)
        nu += (weight - nu * length) / (length - weight * fall / squared)
        if not low < nu < high:
            nu = 0.5 * (low + high) if high < math.inf else 4.0 * low
    return length * abs(weight - nu * length)


@inline
def group_prox(groups: Packed, R: Packed, u: Vector, d: Vector, x: Vector) -> float:
    slack = 0.0
    for k in range(groups[2].size):
        if groups[2][k] > 0.0:
            slack += one_group_prox(groups, k, R, u, d, x)
    return slack


@dataclass(frozen=True, eq=False)
class GroupNorms(Coupling):
    """Σₖ weightsₖ‖x[members[startsₖ:startsₖ₊₁]]‖₂ over disjoint groups. A weight may be 0."""

    members: Indices
    starts: Indices
    weights: Vector

    prox: ClassVar[Routine] = group_prox
    in_blocks: ClassVar[bool] = True

    @property
    def text(self) -> str:
        low, high = self.weights.min(), self.weights.max()
        weights = f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
        return f"a group penalty (weight {weights}, {self.weights.size:,} groups)"

    @cached_property
    def labels(self) -> Indices:
        return np.repeat(np.arange(self.weights.size), np.diff(self.starts))

    @cached_property
    def _member_weights(self) -> Vector:
        return self.weights[self.labels]

    @cached_property
    def governed(self) -> Indices:
        return self.members[self._member_weights > 0.0]

    def _norms(self, v: Vector) -> Vector:
        return np.sqrt(np.bincount(self.labels, v * v, self.weights.size))

    def packed(self, as_penalty: bool = True) -> Packed:
        members, starts = (np.array(a, dtype=np.intp) for a in (self.members, self.starts))
        return members, starts, self.weights * float(as_penalty)

    def value(self, x: Vector) -> float:
        return float(self.weights @ self._norms(x[self.members]))

    def change(self, x: Vector, to: Vector) -> float:
        before, after = x[self.members], to[self.members]
        squares = np.bincount(self.labels, (after - before) * (after + before), self.weights.size)
        lengths = self._norms(before) + self._norms(after)
        return float(self.weights @ (squares / np.where(lengths > 0.0, lengths, 1.0)))

    def dual_norm(self, v: Vector) -> float:
        weights = np.where(self.weights > 0.0, self.weights, np.inf)
        return float((self._norms(v[self.members]) / weights).max())

    def kinks(self, x: Vector) -> Kinks:
        inside = x[self.members]
        lengths = self._norms(inside)[self.labels]
        held = (lengths == 0.0) & (self._member_weights > 0.0)
        lengths[lengths == 0.0] = np.inf
        bend = self._member_weights / lengths
        return Kinks(held, bend * inside, bend, np.sqrt(bend) * inside / lengths, self.labels)

    def absorb(self, held: np.ndarray, slope: Vector) -> None:
        pulls = slope[self.members]
        norms = self._norms(pulls)
        left = np.maximum(1.0 - self.weights / np.where(norms > 0.0, norms, 1.0), 0.0)
        slope[self.members] = np.where(held, pulls * left[self.labels], pulls)

    def among(self, place: Indices) -> "GroupNorms":
        places = place[self.members]
        counts = np.bincount(self.labels[places >= 0], minlength=self.weights.size)
        starts = np.append(0, np.cumsum(counts[counts > 0]))
        return GroupNorms(places[places >= 0], starts, self.weights[counts > 0])

    def blocks_among(self, chosen: Indices, p: int) -> tuple[Indices, Indices]:
        is_chosen = np.zeros(p, dtype=bool)
        is_chosen[chosen] = True
        in_play = (self.weights > 0.0) & is_chosen[self.members[self.starts[:-1]]]
        is_chosen[self.governed] = False
        return np.flatnonzero(in_play), np.flatnonzero(is_chosen)

    def pool(self, values: Vector) -> None:
        sums = np.bincount(self.labels, values[self.members], self.weights.size)
        values[self.members] = sums[self.labels]

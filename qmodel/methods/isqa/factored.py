"""The curvature Aᵀ D A, or its diagonal blocks, used through the data and never formed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qmodel.functions.groups import one_group_prox
from qmodel.kernels import Indices, Packed, Vector, inline, kernel
from qmodel.methods.inner.columns import column_dot, column_entry, column_span
from qmodel.methods.isqa.model import Model, Sweeper, coordinate_step
from qmodel.methods.oracle import Oracle
from qmodel.primitives import at, entry, line_add, span, upcoming


@inline
def column_add(A: Packed, j: int, p: int, factor: float, D: Vector, out: Vector) -> None:
    """out += factor·D·(column j)."""
    width = p - A[1].size
    if j >= width:
        for k in range(out.size):
            out[k] += factor * A[1][j - width] * at(D, k)
    elif D.size == 1:
        line_add(A, j, factor * D[0], out)
    else:
        first, last = span(A, j)
        pairs = (last - first) // np.uint64(2)
        for position in range(first, first + pairs):  # two rows differ, so their loads can overlap
            (i, a), (other, b) = entry(A, j, position), entry(A, j, position + pairs)
            out[i], out[other] = out[i] + factor * a * D[i], out[other] + factor * b * D[other]
        for position in range(first + pairs + pairs, last):
            i, a = entry(A, j, position)
            out[i] += factor * a * D[i]


@kernel
def column_sweep(
    A: Packed,
    terms: Packed,
    R: Packed,
    model: Packed,
    D: Vector,
    diagonal: Vector,
    order: Indices,
    moved: Vector,
) -> float:
    """`moved` is D·A(z − x)."""
    progress, p = 0.0, diagonal.size
    for k in range(order.size):
        j = order[k]
        bent = column_dot(A, j, p, moved, upcoming(order, k))
        move = coordinate_step(R, model, j, diagonal[j], bent)
        if move != 0.0:
            progress += diagonal[j] * move * move
            column_add(A, j, p, move, D, moved)
    return progress


@kernel
def column_block_sweep(
    A: Packed,
    terms: Packed,
    R: Packed,
    model: Packed,
    D: Vector,
    diagonal: Vector,
    order: Indices,
    moved: Vector,
    scratch: Vector,
) -> float:
    """The same for groups. A group's size times the diagonal bounds its block of H."""
    groups, (z, pull, stiffness), progress = R[3][0], model, 0.0
    force, d, new = scratch[0], scratch[1], scratch[2]
    for g in order:
        members = groups[0][groups[1][g] : groups[1][g + 1]]
        for j in members:
            d[j] = members.size * diagonal[j] + stiffness[j]
            force[j] = (d[j] - stiffness[j]) * z[j] - column_dot(A, j, z.size, moved, j) + pull[j]
        one_group_prox(groups, g, R, force, d, new)
        for j in members:
            move, z[j] = new[j] - z[j], new[j]
            if move != 0.0:
                progress += d[j] * move * move
                column_add(A, j, z.size, move, D, moved)
    return progress


@kernel
def column_product(
    A: Packed,
    terms: Packed,
    R: Packed,
    D: Vector,
    columns: Indices,
    v: Vector,
    moved: Vector,
    out: Vector,
) -> None:
    """moved += D·A v and, unless it is empty, out = Aᵀ moved, both over the given columns."""
    for j in columns:
        if v[j] != 0.0:
            column_add(A, j, v.size, v[j], D, moved)
    if out.size:
        for k in range(columns.size):
            out[columns[k]] = column_dot(A, columns[k], v.size, moved, upcoming(columns, k))


@kernel
def column_squares(
    A: Packed, terms: Packed, R: Packed, D: Vector, columns: Indices, out: Vector
) -> None:
    for j in columns:
        total = 0.0
        first, last = column_span(A, j, out.size, D.size)
        for position in range(first, last):
            i, a = column_entry(A, j, out.size, position)
            total += D[i] * a * a
        out[j] = total


@dataclass(eq=False)
class Factored:
    oracle: Oracle
    chosen: Indices
    D: Vector
    blocks: int = 1

    @property
    def is_whole(self) -> bool:
        return self.blocks == 1 and self.chosen.size == self.oracle.p

    @cached_property
    def _parts(self) -> list[Indices]:
        return np.array_split(self.chosen, min(self.blocks, self.chosen.size))

    @cached_property
    def share(self) -> float:
        return self.oracle.share_of_entries(self.chosen)

    @cached_property
    def diagonal(self) -> Vector:
        oracle = self.oracle
        if self.chosen.size == oracle.p or oracle.profile.no_single_rows:
            return oracle.squares(self.D, np.ones(oracle.p))[1]
        oracle.meter.charge(self.share)
        out = np.zeros(oracle.p)
        oracle.on_columns(column_squares)(self.D, self.chosen, out)
        return out

    def times(self, v: Vector) -> Vector:
        oracle = self.oracle
        if self.is_whole:
            return oracle.hessian_times(self.D, v)
        if oracle.profile.no_single_rows:
            out = np.zeros(oracle.p)
            out[self.chosen] = oracle.hessian_times(self.D, v)[self.chosen]
            return out
        oracle.meter.charge(self.share)
        out, product = np.zeros(oracle.p), oracle.on_columns(column_product)
        for part in self._parts:
            product(self.D, part, v, np.zeros(oracle.n), out)
        return out

    def matrix(self, among: Indices) -> Vector:
        values = self.oracle.hessian(self.D, among)
        block = np.searchsorted([part[-1] for part in self._parts], among)
        return values * (block[:, None] == block) if self.blocks > 1 else values

    def scaled(self, factor: float) -> "Factored":
        return replace(self, D=factor * self.D)

    def sweeper(self, model: Model, z: Vector) -> Sweeper:
        oracle, packed, step = self.oracle, model.packed(z), z - model.point.x
        moved = np.zeros((len(self._parts), oracle.n))
        if step.any():
            oracle.meter.charge(self.share / 2)
            for part, row in zip(self._parts, moved, strict=True):
                oracle.on_columns(column_product)(self.D, part, step, row, np.empty(0))
        sweep, parts = oracle.on_columns(column_sweep), self._parts
        D = self.D[:1].copy() if (self.D[0] == self.D).all() else self.D
        groups, singles = oracle.regulariser.blocks_among(self.chosen)
        if oracle.regulariser.couplings:
            parts, scratch = [singles], np.empty((3, oracle.p))
        orders = [(part.copy(), row) for part, row in zip(parts, moved, strict=True)]

        def run(sweeps: int) -> float:
            for _ in range(sweeps):
                oracle.meter.charge(self.share)
                progress = 0.0
                for order, row in orders:
                    oracle.rng.shuffle(order)  # in a fixed order, momentum may diverge
                    progress += sweep(packed, D, self.diagonal, order, row)
                if groups.size:
                    rest = oracle.rng.permutation(groups), moved[0], scratch
                    block_sweep = oracle.on_columns(column_block_sweep)
                    progress += block_sweep(packed, D, self.diagonal, *rest)
            return progress

        return Sweeper(run, moved)

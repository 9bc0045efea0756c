"""An exact solve on the few coefficients that coordinate sweeps leave creeping.

Two columns that are almost alike, such as words that occur together, make a narrow valley which
sweeps cross for ever. Once the rest has settled, nearly all of a sweep's movement is in them.
"""

from dataclasses import replace

import numpy as np

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.methods.inner.columns import column_dot, column_entry, column_span
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.factored import Factored, column_product
from qmodel.methods.isqa.model import Model
from qmodel.methods.isqa.small import small_active_set

STRAGGLERS = 100
LEAST_ENTRIES = 100_000  # in the chosen columns; a shorter sweep is cheaper than a solve
WAIT = 4  # sweeps between looks
LEAST_GAIN = 3.0  # times the last sweep's, to be worth losing the momentum


@kernel
def column_lengths(
    A: Packed, terms: Packed, R: Packed, n: int, p: int, columns: Indices, out: Vector
) -> None:
    for k in range(columns.size):
        first, last = column_span(A, columns[k], p, n)
        out[k] = last - first


@kernel
def column_gram(
    A: Packed,
    terms: Packed,
    R: Packed,
    D: Vector,
    p: int,
    columns: Indices,
    zeros: Vector,
    out: Vector,
) -> None:
    """Aᵀ D A on a few columns, without reading the others."""
    for k in range(columns.size):
        j = columns[k]
        first, last = column_span(A, j, p, D.size)
        for position in range(first, last):
            i, a = column_entry(A, j, p, position)
            zeros[i] = D[i] * a
        for other in range(k + 1):
            out[k, other] = out[other, k] = column_dot(A, columns[other], p, zeros, j)
        for position in range(first, last):
            zeros[column_entry(A, j, p, position)[0]] = 0.0


class Stragglers:
    """Watches the sweeps on z, whose state is `moved`."""

    def __init__(self, model: Model, H: Factored, z: Vector, moved: Vector) -> None:
        self._model, self._H, self._z, self._moved = model, H, z, moved
        self._entries = H.share * H.oracle.profile.entries
        is_large = self._entries >= LEAST_ENTRIES and H.chosen.size > 2 * STRAGGLERS
        is_plain = H.blocks == 1 and not H.oracle.regulariser.couplings
        self._due = WAIT if is_large and is_plain else -1
        self._before = z[H.chosen]

    def catch_up(self, sweeps: int, progress: float) -> bool:
        """Call after each sweep, with its progress. Returns whether z and `moved` have jumped."""
        if sweeps == self._due - 1:
            self._before = self._z[self._H.chosen]
        if sweeps != self._due:
            return False
        self._due += WAIT
        if (slow := self._find()) is None:
            return False
        if self._solve(slow, LEAST_GAIN * progress):
            return True
        self._due += sweeps
        return False

    def _find(self) -> Indices | None:
        """The short columns that moved most, if theirs was most of the movement."""
        oracle, chosen = self._H.oracle, np.array(self._H.chosen, dtype=np.intp)
        moves, lengths = (self._z[chosen] - self._before) ** 2, np.empty(chosen.size)
        moves *= self._H.diagonal[chosen]
        oracle.on_columns(column_lengths)(oracle.n, oracle.p, chosen, lengths)
        cheap = np.where(8 * STRAGGLERS * lengths <= self._entries, moves, 0.0)
        top = np.argpartition(cheap, -STRAGGLERS)[-STRAGGLERS:]
        top = np.sort(top[cheap[top] > 0.0])
        if not cheap[top].sum() > 0.5 * moves.sum():
            return None
        oracle.meter.charge(top.size * lengths[top].sum() / (4 * oracle.profile.entries))
        return chosen[top]

    def _solve(self, slow: Indices, least_gain: float) -> bool:
        model, z, D = self._model, self._z, self._H.D
        oracle, step, bent = model.oracle, np.zeros(z.size), np.zeros(z.size)
        matrix, product = np.empty((slow.size, slow.size)), oracle.on_columns(column_product)
        oracle.on_columns(column_gram)(D, oracle.p, slow, np.zeros(oracle.n), matrix)
        product(D, slow, step, self._moved, bent)
        shift = model.shift[slow] if isinstance(model.shift, np.ndarray) else model.shift
        slope = model.point.gradient[slow] + bent[slow] + shift * (z[slow] - model.point.x[slow])
        start = replace(model.point, x=z[slow], gradient=slope)
        H = Explicit(slow.size, np.arange(slow.size), matrix)
        block = Model(oracle.among(slow), start, H, shift)
        reached = small_active_set(block, matrix, 2, 1e-4)
        if not -block.value(reached) > least_gain:
            return False
        step[slow], z[slow] = reached - z[slow], reached
        product(D, slow, step, self._moved, np.empty(0))
        oracle.meter.events["solves on stragglers"] += 1
        return True

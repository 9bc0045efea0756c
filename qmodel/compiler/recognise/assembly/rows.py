"""Linear constraints. Each row ends as a bound, a simplex or a row of a constraint block."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array, hstack, issparse

from qmodel.compiler.form import Matrix
from qmodel.compiler.recognise.assembly.blocks import Margins, append_block
from qmodel.compiler.recognise.assembly.draft import Draft
from qmodel.compiler.recognise.assembly.entries import (
    Entries,
    Text,
    filled,
    require_finite,
    shared,
)
from qmodel.compiler.recognise.assembly.sets import MOST_COUPLINGS, Bounds, add_fact, tighten
from qmodel.functions.budget import Simplex
from qmodel.functions.kink import KINK
from qmodel.kernels import Indices, Vector


@dataclass(eq=False)
class Rows:
    """scale * margins <= high, or == if exact, and where each row went."""

    margins: Margins
    scale: Vector
    high: Vector
    exact: bool
    constraint: Text
    single: Indices  # the rows that are `bounds`
    general: Indices  # the rows that are `simplices`, or else are in the block
    stored: int  # non-zero entries in the general rows
    bounds: Bounds | None = None
    simplices: list[tuple[Simplex, float]] = field(default_factory=list)  # each with its sign
    block: int | None = None


def add_rows(
    draft: Draft,
    margins: Margins,
    scale: Entries,
    high: Entries,
    exact: bool,
    constraint: Text,
) -> Rows:
    require_finite(margins.matrix, margins.name)
    count = margins.matrix.shape[0]
    scale, high = filled(scale, count), filled(high, count)
    low = high if exact else np.full(count, -np.inf)
    lengths = _row_lengths(margins.matrix) + np.count_nonzero(margins.tail)
    lengths[(scale == 0.0) | ~np.isfinite(high)] = 0
    add_fact(draft, low[lengths == 0], high[lengths == 0], constraint)
    single, general = np.flatnonzero(lengths == 1), np.flatnonzero(lengths > 1)
    rows = Rows(margins, scale, high, exact, constraint, single, general, lengths[general].sum())
    if single.size:
        entries = _written_out(rows, single)
        rows.bounds = Bounds(entries.indices, entries.data, low[single], high[single])
        tighten(draft, rows.bounds, constraint)
    if general.size:
        draft.rows.append(rows)
    return rows


def settle_rows(draft: Draft, taken: np.ndarray) -> None:
    """`taken` marks the coefficients that are already in a coupling."""
    for rows in draft.rows:
        rows.simplices = _as_simplices(draft, rows, taken)
        for simplex, _ in rows.simplices:
            taken[simplex.members] = True
            draft.budgets.append((simplex, rows.constraint))
        if rows.simplices:
            continue
        margins, kept = rows.margins, rows.general
        if kept.size < rows.high.size:
            margins = margins._replace(matrix=_indexable(margins.matrix)[kept], built=True)
        rows.block = len(draft.blocks)
        scale, offset = shared(rows.scale[kept]), shared(0.0 - rows.high[kept])
        slopes = (-np.inf if rows.exact else 0.0, np.inf)
        append_block(draft, KINK, margins, 1.0, scale, offset, 0.0, slopes, rows.constraint)


def _as_simplices(draft: Draft, rows: Rows, taken: np.ndarray) -> list[tuple[Simplex, float]]:
    """One for each general row, or none at all."""
    couplings = len(draft.budgets) + len(draft.norms) + rows.general.size
    free = ~taken & np.isfinite(draft.lower)
    if couplings > MOST_COUPLINGS or rows.stored > np.count_nonzero(free):
        return []
    matrix, found = _written_out(rows, rows.general), []
    if not free[matrix.indices].all() or np.unique(matrix.indices).size < matrix.nnz:
        return []
    for k, radius in enumerate(rows.high[rows.general]):
        span = slice(*matrix.indptr[k : k + 2])
        sign = -1.0 if rows.exact and (matrix.data[span] < 0.0).all() else 1.0
        members, weights = matrix.indices[span].astype(np.intp), sign * matrix.data[span]
        if not members.size or weights.min() < 0.0:
            return []
        found.append((Simplex(members, weights, float(sign * radius), rows.exact), sign))
    return found


def _row_lengths(matrix: Matrix) -> Indices:
    if not issparse(matrix):
        return np.count_nonzero(matrix, axis=1)
    matrix = _indexable(matrix)
    return np.diff(np.concatenate([[0], np.cumsum(matrix.data != 0)])[matrix.indptr])


def _indexable(matrix: Matrix) -> Matrix:
    return csr_array(matrix) if issparse(matrix) else matrix


def _written_out(rows: Rows, chosen: Indices) -> Matrix:
    """Some rows over all of x, with their scales and without stored zeros."""
    margins = rows.margins
    matrix = csr_array(_indexable(margins.matrix)[chosen], dtype=float)
    if margins.tail.size:
        tails = csr_array(margins.tail[None, :])[np.zeros(chosen.size, dtype=int)]
        matrix = hstack([matrix, tails], format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.data *= np.repeat(margins.factor * rows.scale[chosen], np.diff(matrix.indptr))
    return matrix

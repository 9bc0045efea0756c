"""Linear maps as matrices, for the models whose matrix has to be built."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, issparse, kron

from qmodel.compiler.form import Matrix
from qmodel.compiler.recognise.assembly.entries import Entries, Text, filled, lowest, require_finite
from qmodel.errors import ModelError
from qmodel.kernels import Indices, Vector
from qmodel.modeling.numerics import dense, floating

LARGEST_FACTORED = 10_000
DENSE_SHARE = 1 / 3  # of non-zero entries, above which dense rows are the faster


class Part(NamedTuple):
    """scale * (matrix @ v[picks]), where v is all the variables end to end.

    With no matrix it is scale * v[picks], and a single pick is shared by every row.
    """

    picks: Indices
    scale: Entries = 1.0
    matrix: Matrix | None = None
    name: Text = ""


def stored_entries(matrix: Matrix) -> int:
    return matrix.nnz if issparse(matrix) else matrix.size


def explicit(part: Part, rows: int) -> Matrix:
    """The part as a matrix with a column for each pick."""
    if part.matrix is None:
        columns = np.arange(rows) % part.picks.size
        where = (np.arange(rows), columns)
        return csr_array((filled(part.scale, rows), where), shape=(rows, part.picks.size))
    matrix = checked_matrix(part.matrix, part.name)
    if isinstance(part.scale, np.ndarray):
        return diags_array(part.scale) @ matrix
    return matrix if part.scale == 1.0 else part.scale * matrix


def checked_matrix(matrix: Matrix, name: Text) -> Matrix:
    require_finite(matrix, name)
    return floating(matrix)


def compose(matrix: Matrix, name: Text, part: Part) -> Matrix:
    return checked_matrix(matrix, name) @ explicit(part, matrix.shape[1])


def apply_matrix(matrix: Matrix, name: Text, values: Entries) -> Entries:
    result = matrix @ filled(values, matrix.shape[1])
    if not np.isfinite(result).all():  # only then is the matrix worth a scan
        require_finite(matrix, name)
    return result.item() if result.size == 1 else result


def pull_back(matrix: Matrix, name: Text, weights: Entries) -> Entries:
    """The transpose of `apply_matrix`."""
    result = matrix.T @ filled(weights, matrix.shape[0])
    if not np.isfinite(result).all():
        require_finite(matrix, name)
    return result.item() if result.size == 1 else result


def as_row(vector: Any) -> Matrix:
    return dense(vector).reshape(1, -1)


def selecting(positions: Indices, count: int) -> Matrix:
    """Row i takes the entry positions[i] out of `count`, or nothing if there is no such entry."""
    rows = np.flatnonzero((positions >= 0) & (positions < count))
    return csr_array((np.ones(rows.size), (rows, positions[rows])), shape=(positions.size, count))


def on_each_column(matrix: Matrix, name: Text, columns: int) -> Matrix:
    """W ↦ matrix @ W, on flat vectors."""
    return kron(eye_array(columns), csr_array(checked_matrix(matrix, name)), format="csr")


def on_each_row(matrix: Matrix, name: Text, rows: int) -> Matrix:
    """W ↦ W @ matrix.T, on flat vectors."""
    return kron(csr_array(checked_matrix(matrix, name)), eye_array(rows), format="csr")


def running_totals(shape: tuple[int, ...], axis: int, name: Text) -> Matrix:
    """cumsum, on flat vectors."""
    if shape[axis] > LARGEST_FACTORED:
        raise ModelError(
            f"{name} runs over {shape[axis]:,} entries, and the limit is {LARGEST_FACTORED:,}. "
            "Make the totals the variable, and write diff for the entries."
        )
    triangle = np.tri(shape[axis])
    if len(shape) == 1:
        return triangle
    return (on_each_row if axis else on_each_column)(triangle, name, shape[1 - axis])


def assemble(parts: list[Part], rows: int, width: int, place: Indices) -> Matrix:
    """The sum of the parts as one matrix on x[:width], where v[k] is x[place[k]]."""
    blocks = [(explicit(part, rows), place[part.picks]) for part in parts]
    filled_in = sum(b.nnz if issparse(b) else np.count_nonzero(b) for b, _ in blocks)
    if filled_in < DENSE_SHARE * rows * width:
        first, *rest = (csr_array(block) @ selecting(at, width) for block, at in blocks)
        result = sum(rest, first)
        result.sum_duplicates()
        return result
    result = np.zeros((rows, width))
    for block, at in blocks:
        if at.size and (np.diff(at) == 1).all():
            result[:, at[0] : at[-1] + 1] += dense(block)
        else:
            result += dense(block @ selecting(at, width))
    return result


def split_quadratic(matrix: Matrix, name: Text) -> tuple[Vector, Matrix, Vector]:
    """(d, F, s) with xᵀPx = Σ dⱼxⱼ² + Σ sᵢ(Fx)ᵢ². F has no rows if P is diagonal."""
    matrix, size = checked_matrix(matrix, name), matrix.shape[0]
    diagonal = np.array(matrix.diagonal())
    nonzeros = (matrix != 0).sum()
    if nonzeros == np.count_nonzero(diagonal):
        return diagonal, np.zeros((0, size)), np.zeros(0)
    if issparse(matrix) and size > LARGEST_FACTORED:
        raise ModelError(
            f"{name} has {size:,} rows, and the limit for factoring a sparse matrix is "
            f"{LARGEST_FACTORED:,}. If it is F.T @ F, write sum_squares(F @ x)."
        )
    symmetric = dense(matrix + matrix.T) / 2.0
    # With a unit diagonal, a small eigenvalue is rounding error and not a small scale.
    units = np.sqrt(np.where(diagonal == 0.0, 1.0, np.abs(diagonal)))
    eigenvalues, vectors = np.linalg.eigh(symmetric / units / units[:, None])
    relative = eigenvalues / (eigenvalues[np.argmax(np.abs(eigenvalues))] or 1.0)
    kept = (relative > size * np.finfo(float).eps) | (relative < -1e-10)
    factor = (vectors[:, kept] * np.sqrt(np.abs(eigenvalues[kept]))).T * units
    return np.zeros(size), np.ascontiguousarray(factor), np.sign(eigenvalues[kept])


def whole_factor(split: tuple[Vector, Matrix, Vector]) -> tuple[Matrix, Vector]:
    """(F, s) with xᵀPx = Σ sᵢ(Fx)ᵢ², also if P is diagonal."""
    diagonal, factor, signs = split
    return (factor, signs) if signs.size else (eye_array(diagonal.size, format="csr"), diagonal)


def semidefinite(weights: Entries, term: Text) -> Entries:
    if lowest(weights) < 0.0:
        raise ModelError(
            f"The model is not convex as written: {term} curves the wrong way. Its matrix must be "
            "positive semidefinite if it is minimised, and negative semidefinite if maximised."
        )
    return weights

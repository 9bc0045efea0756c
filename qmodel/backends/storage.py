"""How kernels read a dense or a sparse matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qmodel.backends import prelude
from qmodel.backends.emitter import Binding, Verbatim
from qmodel.kernels import Open, Packed, Vector, inline, kernel
from qmodel.primitives import entry, span

prefetch: Any = Open()
CACHE_LINE = 64


@inline
def dense_span(A: Packed, i: int) -> tuple[Any, Any]:
    return np.uint64(0), np.uint64(A[0].shape[1])


@inline
def dense_entry(A: Packed, i: int, position: int) -> tuple[int, float]:
    return position, A[0][i, position]


@inline
def sparse_span(A: Packed, i: int) -> tuple[Any, Any]:
    starts = A[0][2]
    return starts[np.uint64(i)], starts[np.uint64(i) + np.uint64(1)]


@inline
def sparse_entry(A: Packed, i: int, position: int) -> tuple[int, float]:
    return A[0][1][position], A[0][0][position]


@kernel
def dense_dot(A: Packed, i: int, x: Vector, ahead: int) -> float:
    values, total = A[0], 0.0
    size, start = values.shape[1] * values.itemsize, ahead * values.strides[0]
    for byte in range(0, size // 2, CACHE_LINE):
        prefetch(values, start + byte)
    for j in range(values.shape[1]):
        total += values[i, j] * x[j]
    for byte in range(size // 2, size, CACHE_LINE):
        prefetch(values, start + byte)
    return total


@inline
def sparse_dot(A: Packed, i: int, x: Vector, ahead: int) -> float:
    """Four sums side by side, which beats the gather instructions that a compiler would use."""
    values, columns, starts = A[0]
    k, last = sparse_span(A, i)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    coming = np.int64(starts[np.uint64(ahead)])
    a = b = c = d = 0.0
    prefetch(values, coming * values.itemsize)
    prefetch(columns, coming * columns.itemsize)
    while k + four <= last:
        coming += 4
        prefetch(values, coming * values.itemsize)
        prefetch(columns, coming * columns.itemsize)
        a += values[k] * x[columns[k]]
        b += values[k + one] * x[columns[k + one]]
        c += values[k + two] * x[columns[k + two]]
        d += values[k + three] * x[columns[k + three]]
        k += four
    while k < last:
        a += values[k] * x[columns[k]]
        k += one
    return (a + b) + (c + d)


@inline
def dense_add(A: Packed, i: int, factor: float, x: Vector) -> None:
    values = A[0]
    for j in range(values.shape[1]):
        x[j] += factor * values[i, j]


@inline
def sparse_add(A: Packed, i: int, factor: float, x: Vector) -> None:
    """A row's columns differ, so four loads can be under way before the first store."""
    values, columns, _ = A[0]
    k, last = sparse_span(A, i)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    while k + four <= last:
        p, q, r, s = columns[k], columns[k + one], columns[k + two], columns[k + three]
        a, b = x[p] + factor * values[k], x[q] + factor * values[k + one]
        c, d = x[r] + factor * values[k + two], x[s] + factor * values[k + three]
        x[p], x[q], x[r], x[s] = a, b, c, d
        k += four
    while k < last:
        x[columns[k]] += factor * values[k]
        k += one


@inline
def dot_by_rows(A: Packed, first: int, last: int, x: Vector, out: Vector) -> None:
    """In order nothing needs fetching, and a plain loop mispredicts least on short rows."""
    for i in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        begin, end = span(A, i)
        for position in range(begin, end):
            j, a = entry(A, i, position)
            total += a * x[j]
        out[i] = total


@inline
def add_by_rows(A: Packed, first: int, last: int, factors: Vector, out: Vector) -> None:
    for i in range(np.uint64(first), np.uint64(last)):
        factor = factors[i]
        if factor != 0.0:
            begin, end = span(A, i)
            for position in range(begin, end):
                j, a = entry(A, i, position)
                out[j] += factor * a


@kernel
def dot_by_fours(A: Packed, first: int, last: int, x: Vector, out: Vector) -> None:
    """Dense rows, four at a time, which share the loads of x and the loop's overhead."""
    values, even = A[0], last - (last - first) % 4
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for i in range(np.uint64(first), np.uint64(even), np.uint64(4)):
        a = b = c = d = 0.0
        for j in range(values.shape[1]):
            a += values[i, j] * x[j]
            b += values[i + one, j] * x[j]
            c += values[i + two, j] * x[j]
            d += values[i + three, j] * x[j]
        out[i], out[i + one], out[i + two], out[i + three] = a, b, c, d
    for i in range(even, last):
        out[i] = 0.0
        for j in range(values.shape[1]):
            out[i] += values[i, j] * x[j]


@kernel
def add_by_fours(A: Packed, first: int, last: int, factors: Vector, out: Vector) -> None:
    values, even = A[0], last - (last - first) % 4
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    row_bytes, block_bytes = values.strides[0], (last - first) * values.strides[0]
    for i in range(np.uint64(first), np.uint64(even), np.uint64(4)):
        # These rows are in the cache already, so memory is free to bring the next block.
        for byte in range(0, 4 * row_bytes, CACHE_LINE):
            prefetch(values, np.int64(i) * row_bytes + block_bytes + byte)
        a, b, c, d = factors[i], factors[i + one], factors[i + two], factors[i + three]
        for j in range(values.shape[1]):
            pair = a * values[i, j] + b * values[i + one, j]
            out[j] += pair + c * values[i + two, j] + d * values[i + three, j]
    for i in range(even, last):
        for j in range(values.shape[1]):
            out[j] += factors[i] * values[i, j]


@kernel
def dot_by_columns(A: Packed, first: int, last: int, x: Vector, out: Vector) -> None:
    values, begin, end = A[0], np.uint64(first), np.uint64(last)
    for i in range(begin, end):
        out[i] = 0.0
    for j in range(values.shape[1]):
        factor = x[j]
        if factor != 0.0:
            for i in range(begin, end):
                out[i] += factor * values[i, j]


@kernel
def add_by_columns(A: Packed, first: int, last: int, factors: Vector, out: Vector) -> None:
    values = A[0]
    for j in range(values.shape[1]):
        total = 0.0
        for i in range(np.uint64(first), np.uint64(last)):
            total += factors[i] * values[i, j]
        out[j] += total


@dataclass(frozen=True)
class Storage:
    """A kind of matrix. Kernels are compiled once for each."""

    sparse: bool
    dtype: str
    layout: str  # "C" for rows that are contiguous, "F" for columns, "A" for neither

    @property
    def text(self) -> str:
        order = {"C": "by rows", "F": "by columns", "A": "strided"}[self.layout]
        return f"{'sparse' if self.sparse else 'dense'} {self.dtype}, {order}"

    def bindings(self) -> dict[str, Binding]:
        dot, add = dot_by_rows, add_by_rows
        if not self.sparse and self.layout != "A":
            by_columns = self.layout == "F"
            dot, add = (
                (dot_by_columns, add_by_columns) if by_columns else (dot_by_fours, add_by_fours)
            )
        return {
            "SPARSE": self.sparse,
            "span": sparse_span if self.sparse else dense_span,
            "entry": sparse_entry if self.sparse else dense_entry,
            "line_dot": sparse_dot if self.sparse else dense_dot,
            "line_add": sparse_add if self.sparse else dense_add,
            "prefetch": Verbatim(prelude.PREFETCH),
            "block_dot": dot,
            "block_add": add,
        }

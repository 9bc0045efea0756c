"""Elastic-net codes, found exactly by an active-set method, and the update of the atoms.

A row's record is its residual and then its code. `work` is (length of a row, l1, l2, scratch).
"""

import math

from qmodel.kernels import Indices, Packed, Vector, kernel
from qmodel.primitives import at, entry, span


@kernel
def atom_dot(x: Vector, k: int, v: Vector) -> float:
    atom, total = x[k * v.size : (k + 1) * v.size], 0.0
    for j in range(v.size):
        total += atom[j] * v[j]
    return total


@kernel
def add_scaled(factor: float, v: Vector, out: Vector) -> None:
    for j in range(v.size):
        out[j] += factor * v[j]


@kernel
def extend_factor(
    x: Vector, m: int, l2: float, used: Indices, done: int, count: int, factor: Vector
) -> None:
    """Rows `done` to `count` of the Cholesky factor of the used atoms' Gram matrix plus l2·I."""
    for a in range(done, count):
        atom = x[used[a] * m : (used[a] + 1) * m]
        for b in range(a + 1):
            product = total = atom_dot(x, used[b], atom)
            for c in range(b):
                total -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = total / factor[b, b]
            else:  # with dependent atoms the step is long, and ends where one of them leaves
                factor[a, a] = math.sqrt(max(total + l2, 1e-13 * product, 1e-300))


@kernel
def solve_factored(factor: Vector, count: int, step: Vector) -> None:
    for a in range(count):
        for b in range(a):
            step[a] -= factor[a, b] * step[b]
        step[a] /= factor[a, a]
    for a in range(count - 1, -1, -1):
        step[a] /= factor[a, a]
        for b in range(a):
            step[b] -= factor[a, b] * step[a]


@kernel
def find_code(x: Vector, work: Packed, residual: Vector, code: Vector) -> None:
    """Feature-sign search from the code given. `residual` comes in as the signal."""
    m, l1, l2, used, signs, step, factor = work
    count = done = 0
    slack = 1e-13 * math.sqrt(atom_dot(residual, 0, residual))
    for k in range(code.size):
        if code[k] != 0.0:
            used[count], signs[count], count = k, math.copysign(1.0, code[k]), count + 1
            add_scaled(-code[k], x[k * m : (k + 1) * m], residual)
    for _ in range(20 * code.size + 20):
        extend_factor(x, m, l2, used, done, count, factor)
        for a in range(count):
            step[a] = atom_dot(x, used[a], residual) - l1 * signs[a] - l2 * code[used[a]]
        solve_factored(factor, count, step)
        share, done = 1.0, count
        for a in range(count):
            if (code[used[a]] + share * step[a]) * signs[a] < 0.0:
                share, done = -code[used[a]] / step[a], a
        for a in range(count):
            k = used[a]
            move = -code[k] if a == done else share * step[a]
            code[k] += move
            add_scaled(-move, x[k * m : (k + 1) * m], residual)
        if done < count:
            count -= 1
            if share == 0.0 and done == count:  # only rounding made it seem worth adding
                return
            for a in range(done, count):
                used[a], signs[a] = used[a + 1], signs[a + 1]
            continue
        strongest, pull = -1, 0.0
        for k in range(code.size):
            own = atom_dot(x, k, residual)
            if abs(own) > abs(pull) and code[k] == 0.0:
                strongest, pull = k, own
        if not abs(pull) > l1 + slack or count == code.size:
            return
        used[count], signs[count], count = strongest, math.copysign(1.0, pull), count + 1


@kernel
def coding_component(
    A: Packed, terms: Packed, work: Packed, i: int, x: Vector, earlier: Vector, record: Vector
) -> tuple[float, float]:
    m, l1, l2 = work[0], work[1], work[2]
    residual, code, guess = record[:m], record[m:], earlier[m:]
    for j in range(m):
        residual[j] = 0.0
    first, last = span(A, i)
    for position in range(first, last):
        j, a = entry(A, i, position)
        residual[j] = a
    for k in range(code.size):
        code[k] = guess[k]
    find_code(x, work, residual, code)
    cost = 0.5 * atom_dot(residual, 0, residual)
    for k in range(code.size):
        cost += (l1 + 0.5 * l2 * abs(code[k])) * abs(code[k])
    return at(terms[0], i) * cost, at(terms[0], i) * cost


@kernel
def add_coding_component(
    A: Packed, terms: Packed, work: Packed, i: int, factor: float, record: Vector, out: Vector
) -> None:
    """By Danskin's theorem the gradient is −residual·codeᵀ."""
    m, push = work[0], -factor * at(terms[0], i)
    residual, code = record[:m], record[m:]
    for k in range(code.size):
        if code[k] != 0.0:
            add_scaled(push * code[k], residual, out[k * m : (k + 1) * m])


@kernel
def add_code_products(weights: Vector, records: Vector, used: Indices, products: Vector) -> None:
    """products += Σᵢ weightᵢ·codeᵢ·codeᵢᵀ."""
    for i in range(records.shape[0]):
        code, count = records[i, records.shape[1] - used.size :], 0
        for k in range(code.size):
            used[count] = k
            count += code[k] != 0.0
        for a in used[:count]:
            for b in used[:count]:
                products[a, b] += at(weights, i) * code[a] * code[b]


@kernel
def update_atoms(
    products: Vector, lower: Vector, upper: Vector, radius: float, D: Vector, slope: Vector
) -> None:
    """Move each atom, a row of D, to its best place for the codes. `slope` follows the moves."""
    m = D.shape[1]
    for k in range(D.shape[0]):
        stiffness, squared, move = products[k, k], 0.0, slope[k]
        if stiffness > 0.0:
            for j in range(m):
                move[j] = min(
                    max(D[k, j] - move[j] / stiffness, lower[k * m + j]), upper[k * m + j]
                )
                squared += move[j] * move[j]
            factor = radius / max(math.sqrt(squared), radius)
            for j in range(m):
                move[j], D[k, j] = factor * move[j] - D[k, j], factor * move[j]
            for later in range(k + 1, D.shape[0]):
                if products[k, later] != 0.0:
                    add_scaled(products[k, later], move, slope[later])

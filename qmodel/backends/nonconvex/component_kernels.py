"""Kernels for any finite sum Σᵢ fᵢ(x), written against two names that the model fills in.

A row's *record* is the few numbers from which its gradient can be rebuilt. It stands where a
linear model has one slope.
"""

from typing import Any

from qmodel.kernels import Indices, Open, Packed, Vector, kernel
from qmodel.primitives import at, couple, shrink

component: Any = Open()  # (A, terms, work, i, x, earlier record, record) -> fᵢ(x), its magnitude
add_component: Any = Open()  # (A, terms, work, i, factor, record, out): out += factor·∇fᵢ


@kernel
def sweep_components(
    A: Packed,
    terms: Packed,
    work: Packed,
    first: int,
    last: int,
    x: Vector,
    earlier: Vector,
    records: Vector,
    values: Vector,
    gradient: Vector,
) -> float:
    size = 0.0
    for i in range(first, last):
        values[i], magnitude = component(A, terms, work, i, x, earlier[i], records[i])
        add_component(A, terms, work, i, 1.0, records[i], gradient)
        size += magnitude
    return size


@kernel
def component_steps(
    A: Packed,
    terms: Packed,
    R: Packed,
    work: Packed,
    order: Indices,
    boost: Vector,
    remember: bool,
    memory: Vector,
    x: Vector,
    drift: Vector,
    stiffness: Vector,
    inverse: Vector,
    rate: float,
    force: Vector,
    record: Vector,
) -> None:
    """The step of `gradient_steps`. Here `stiffness` includes 1/η, and `inverse` is 1/stiffness."""
    for i in order:
        old, push = memory[i], at(boost, i) / rate
        component(A, terms, work, i, x, old, record)
        add_component(A, terms, work, i, -push, record, x)
        add_component(A, terms, work, i, push, old, x)
        for j in range(x.size):
            force[j] = rate * x[j] + drift[j]
            x[j] = shrink(R, j, force[j], inverse[j])
        couple(R, force, stiffness, x)
        if remember:
            add_component(A, terms, work, i, -1.0, record, drift)
            add_component(A, terms, work, i, 1.0, old, drift)
            for k in range(record.size):
                old[k] = record[k]


@kernel
def add_component_batch(
    A: Packed,
    terms: Packed,
    work: Packed,
    rows: Indices,
    boosts: Vector,
    x: Vector,
    baseline: Vector,
    out: Vector,
    record: Vector,
) -> None:
    for k in range(rows.size):
        i = rows[k]
        component(A, terms, work, i, x, baseline[i], record)
        add_component(A, terms, work, i, boosts[k], record, out)
        add_component(A, terms, work, i, -boosts[k], baseline[i], out)

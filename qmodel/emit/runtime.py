"""What `solve` does once the inputs have become a composite form."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from qmodel.backends.oracles import oracle_for
from qmodel.compiler.form import CompositeForm
from qmodel.errors import DataError, QModelWarning, SolverError
from qmodel.kernels import Open, Vector
from qmodel.methods.course import Course
from qmodel.primitives import SPARSE

STRUCTURE: Any = Open()
MOST_ZEROS_FILLED = 100_000_000


class Solution(dict):
    """The variables by name, with `status`, `value`, `gap`, `residual`, `passes` and `solver`."""

    status: str
    value: float
    gap: float | None
    residual: float | None
    passes: float
    solver: str


def solve_form(
    form: CompositeForm,
    course: Course,
    tol: float,
    max_passes: float | None,
    time_limit: float | None,
    seed: int | None,
    start: Mapping[str, Any] | None,
) -> Solution:
    if not all(limit is None or limit >= 0 for limit in (tol, max_passes, time_limit)):
        raise SolverError("The tolerance and the limits must be numbers that are not negative.")
    if form.infeasible:
        raise SolverError(f"No point meets the constraints. {form.infeasible}")
    found, expected = structure_of(form), STRUCTURE
    if found != expected:
        raise DataError(
            f"These inputs give the model the parts {found}, but the kernels were written for "
            f"{expected}. Emit the model again with inputs like these."
        )
    with np.errstate(all="ignore"):
        oracle = oracle_for(form)
        method = course.method.resolved(oracle.profile)[0]
        if obstacle := method.obstacle(oracle.profile):
            raise SolverError(f"{method.name} cannot solve with these inputs: {obstacle}.")
        oracle.meter.reset(max_passes, time_limit, method.default_passes)
        oracle.rng.bit_generator.state = np.random.PCG64(seed).state
        course, x = replace(course, method=method), starting_point(form, start)
        outcome = course.run(oracle, tol, form.constant, start=x)
    if outcome.point is None:
        raise SolverError(f"The problem is {outcome.status}. {outcome.reason}")
    solution, x = Solution(), outcome.point.x + 0.0  # turns −0.0 into 0.0
    for slot in form.slots:
        solution[slot.variable.name()] = x[slot.indices].reshape(slot.variable.shape, order="F")
    solution.status, solution.solver = outcome.status, course.methods[outcome.stage].name
    solution.value = form.sign * (outcome.point.value + form.constant)
    solution.gap, solution.residual = outcome.gap, outcome.residual
    solution.passes = oracle.meter.passes
    if outcome.status != "optimal":
        message = f"The solve ended {outcome.status}, at its best point: {outcome.reason}"
        warnings.warn(message, QModelWarning, stacklevel=3)
    return solution


def structure_of(form: CompositeForm) -> list[str]:
    """The losses and couplings. Values can change them, as when a radius is infinite."""
    couplings = [type(coupling).__name__ for coupling in form.regulariser.couplings]
    return [block.loss.name for block in form.blocks] + couplings


def starting_point(form: CompositeForm, start: Mapping[str, Any] | None) -> Vector | None:
    if start is None:
        return None
    x = np.zeros(form.regulariser.ridge.size)
    for slot in form.slots:
        name, shape = slot.variable.name(), slot.variable.shape
        if name not in start or np.shape(start[name]) != shape:
            raise DataError(f"The start must have a value of shape {shape} for {name}.")
        x[slot.indices] = np.ravel(start[name], order="F")
    return x


def as_stored(matrix: Any) -> Any:
    """The matrix in the kind of storage that the kernels read."""
    if SPARSE:
        return matrix if sp.issparse(matrix) else sp.csr_array(matrix, dtype=float)
    if not sp.issparse(matrix):
        return np.ascontiguousarray(matrix)
    if matrix.shape[0] * matrix.shape[1] - matrix.nnz > MOST_ZEROS_FILLED:
        raise DataError(
            f"The kernels read a dense matrix, and this sparse one of shape {matrix.shape} is too "
            "large to convert. Emit the model again with sparse data."
        )
    return matrix.astype(float).toarray(order="C")


def proved(table: dict[Any, Any], case: Any) -> Any:
    """What was worked out about a formula of the model when this module was written."""
    if case not in table:
        raise unproved("it was not tried")
    return table[case]


def unproved(verdict: str) -> DataError:
    return DataError(
        f"A formula of the model is not proved convex for inputs like these ({verdict}). Check "
        "their signs, or emit the model again with such inputs."
    )


def other_inputs(given: dict[str, Any], names: list[str], defaults: dict[str, Any]) -> list[Any]:
    """For the inputs whose names cannot be written as arguments."""
    given = defaults | given
    if given.keys() != set(names):
        raise TypeError(f"solve() needs the further inputs {names}, and was given {list(given)}.")
    return [given[name] for name in names]

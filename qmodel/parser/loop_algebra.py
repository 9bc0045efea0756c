"""Products, subscripts and reductions of values inside a loop."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from qmodel.errors import ModelError
from qmodel.modeling import Expression, multiply
from qmodel.parser.loops import (
    Indexed,
    Loop,
    Operand,
    Position,
    cannot_vectorise,
    elementwise,
    labelled,
    simplest,
)

_ALL = slice(None)


def times(left: Operand, right: Operand) -> Operand:
    product = elementwise(multiply, (left, right))
    if isinstance(product, Indexed):
        return replace(product, factors=(labelled(left), labelled(right)))
    return product


def matrix_product(left: Operand, right: Operand) -> Operand:
    if not isinstance(left, Indexed) and not isinstance(right, Indexed):
        return left @ right
    a, b = labelled(left), labelled(right)
    if not a.shape or not b.shape:
        raise ModelError("one side of this @ is a single number at each step. Multiply with *.")
    if a.shape[-1] != b.shape[0]:
        raise ModelError(
            f"at each step the sides of this @ have shapes {a.shape} and {b.shape}, so the "
            f"inner lengths {a.shape[-1]} and {b.shape[0]} differ."
        )
    if set(a.axes) & set(b.axes) - {None}:
        return along_own_axis(Expression.sum, labelled(times(a, b)))
    if b.axes[0] and not a.axes[0]:
        # w @ X[i] is X @ w and M @ X[i] is X @ M.T: the data stay as they are, on the left.
        a, b = b, replace(a, expression=_transpose(a.expression), axes=a.axes[::-1])
    a = a.transposed() if a.axes[-1] else a
    b = b.transposed() if b.axes[0] else b
    return simplest(a.expression @ b.expression, a.axes[:-1] + b.axes[1:])


def _transpose(matrix: Expression) -> Expression:
    return matrix.args[0] if matrix.op == "transpose" else matrix.T


def subscript(operand: Operand, keys: Sequence[Any]) -> Operand:
    """Each key is a Position, a whole number, a slice or a list of whole numbers."""
    if not isinstance(operand, Indexed) and not any(isinstance(key, Position) for key in keys):
        return operand[tuple(keys)]
    whole = labelled(operand)
    if len(keys) > len(whole.shape):
        raise ModelError(f"there are too many subscripts for something of shape {whole.shape}.")
    unused = iter(keys)
    selection: list[Any] = []
    axes: list[Loop | None] = []
    for loop, length in zip(whole.axes, whole.expression.shape, strict=True):
        key = _ALL if loop else next(unused, _ALL)
        if isinstance(key, Position):
            loop, key = key.loop, _visited(key, length, whole.expression)
        selection.append(key)
        if not isinstance(key, int):
            axes.append(loop)
    if len(axes) == 2 and axes[0] and axes[0] is axes[1]:
        raise cannot_vectorise(f"{axes[0].name} is used for both the row and the column")
    # With nothing to select, the result is the very same data, not a view or a copy.
    selects = any(key != _ALL for key in selection)
    return simplest(whole.expression[tuple(selection)] if selects else whole.expression, axes)


def _visited(position: Position, length: int, array: Expression) -> slice:
    loop = position.loop
    start = loop.start + position.shift
    stop = start + loop.count
    if (start, stop) == (0, length):
        return _ALL
    fits = start >= 0 and stop <= length
    if fits and loop.may_skip:
        return slice(start, stop)
    # Stopping short is far more often rows() for cols(), or the wrong file, than it is meant.
    advice = f" To visit only some, write `for {loop.name} in range(...)`." if fits else ""
    raise ModelError(
        f"this subscript runs from {start} to {stop - 1}, but {array} has shape {array.shape}, "
        f"so its entries there run from 0 to {length - 1}.{advice}"
    )


def along_own_axis(reduce: Callable[..., Expression], operand: Indexed) -> Operand:
    """A reduction, such as a norm, of what each step sees."""
    if None in operand.axes:
        return _reduced(reduce, operand, None)
    flat = operand.expression.reshape((operand.expression.size, 1))
    return simplest(reduce(flat, axis=1).reshape(operand.expression.shape), operand.axes)


def over_loops(reduce: Callable[..., Expression], body: Operand, loops: Sequence[Loop]) -> Operand:
    """The sum or the mean of the body's values over all steps of the loops."""
    for loop in loops:
        if loop not in labelled(body).axes and reduce is Expression.sum:
            body = elementwise(lambda x, n=float(loop.count): n * x, [body])
    running = [loop for loop in loops if loop in labelled(body).axes]
    if len(running) == 2:
        return reduce(labelled(body).expression)
    return _reduced(reduce, labelled(body), running[0]) if running else body


def _reduced(reduce: Callable[..., Expression], operand: Indexed, label: Loop | None) -> Operand:
    if len(operand.axes) == 1:
        return reduce(operand.expression)
    axis = operand.axes.index(label)
    rest = operand.axes[:axis] + operand.axes[axis + 1 :]
    if reduce is Expression.sum and operand.factors:
        vector, matrix = sorted(operand.factors, key=lambda factor: len(factor.axes))
        same_shape = matrix.expression.shape == operand.expression.shape
        if vector.axes == (label,) and matrix.axes == operand.axes and same_shape:
            x, A = vector.expression, matrix.expression
            if x.size == A.shape[axis]:
                return simplest(A @ x if axis else x @ A, rest)
    return simplest(reduce(operand.expression, axis=axis), rest)


def collected(body: Operand, loops: Sequence[Loop]) -> Operand:
    """The vector of the body's values, one for each step."""
    whole = labelled(body)
    if len(loops) > 1 or whole.shape or loops[0] not in whole.axes:
        raise cannot_vectorise(
            "outside sum() and mean(), there must be one `for`, and one number for each step "
            "that depends on its index"
        )
    return simplest(whole.expression, [None if loop is loops[0] else loop for loop in whole.axes])

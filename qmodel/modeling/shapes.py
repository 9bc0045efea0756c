"""The shapes that operations give, and the errors for shapes that do not fit."""

import operator
from typing import Any

import numpy as np

from qmodel.errors import ModelError

Shape = tuple[int, ...]


def declared_shape(shape: Any) -> Shape:
    """The shape of a Variable or a Parameter, from None, a length or a tuple of lengths."""
    given = () if shape is None else shape if isinstance(shape, tuple | list) else (shape,)
    try:
        lengths = tuple([operator.index(length) for length in given])
    except TypeError:
        raise ModelError(
            f"A shape is a whole number or a tuple of them, not a {type(shape).__name__}. "
            "A name is given as name=..."
        ) from None
    if len(lengths) > 2:
        raise ModelError(f"The shape {lengths} has more than two axes. CVXPY has such arrays.")
    if lengths and min(lengths) < 1:
        raise ModelError(f"The shape {lengths} has no entries: each length must be at least 1.")
    return lengths


def broadcast_shape(left: Any, right: Any) -> Shape:
    """The shape of an elementwise operation on two operands."""
    a, b = left.shape, right.shape
    if a == b or not b:
        return a
    if not a:
        return b
    if a[0] > 1 and (b == (*a, 1) or a == (*b, 1)):
        column = left if len(a) == 2 else right
        raise ModelError(
            f"{left} has shape {a} and {right} has shape {b}. Broadcasting would pair every "
            f"entry with every other in a {a[0]} × {a[0]} matrix. Give both the same shape: "
            f"flatten {column} with .flatten() or [:, 0]."
        )
    try:
        return np.broadcast_shapes(a, b)
    except ValueError:
        raise ModelError(
            f"{left} has shape {a} and {right} has shape {b}, which do not match entry by entry."
        ) from None


def product_shape(left: Any, right: Any) -> Shape:
    a, b = left.shape, right.shape
    if not a or not b:
        raise ModelError(f"{right if a else left} is a scalar, so multiply by it with *, not @.")
    if a[-1] != b[0]:
        raise ModelError(
            f"{left} has shape {a} and {right} has shape {b}, so @ cannot multiply them: "
            f"the inner lengths {a[-1]} and {b[0]} differ."
        )
    return a[:-1] + b[1:]


def checked_axis(operand: Any, axis: Any) -> int | None:
    """The axis counted from 0, or None for all of them."""
    if axis is None:
        return None
    count = len(operand.shape)
    if isinstance(axis, tuple):
        axes = {checked_axis(operand, one) for one in axis}
        if axes and len(axes) == len(axis):
            return axes.pop() if len(axes) == 1 else None
    elif isinstance(axis, int | np.integer) and -count <= axis < count:
        return int(axis) % count
    raise ModelError(f"{operand} has shape {operand.shape}, so it has no axis {axis}.")


def reduced_shape(shape: Shape, axis: int | None, keepdims: bool) -> Shape:
    if axis is None:
        return (1,) * len(shape) if keepdims else ()
    return shape[:axis] + ((1,) if keepdims else ()) + shape[axis + 1 :]


def indexed_shape(operand: Any, key: Any) -> tuple[tuple[Any, ...], Shape]:
    """The key as a tuple that shares no array with the caller, and the shape it selects."""
    parts = key if isinstance(key, tuple) else (key,)
    try:
        parts = tuple([_index_part(part) for part in parts])
        shape = _hollow(operand.shape)[parts].shape
    except (IndexError, TypeError, ValueError, OverflowError) as error:
        raise ModelError(f"Cannot index {operand}, of shape {operand.shape}: {error}") from None
    if len(shape) > 2:
        raise ModelError(f"This index gives {operand} the shape {shape}; two axes is the limit.")
    return parts, shape


def reshaped_shape(operand: Any, shape: Any) -> Shape:
    try:
        result = _hollow(operand.shape).reshape(shape).shape
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{operand} has shape {operand.shape}, which cannot be reshaped to {shape}."
        ) from None
    if len(result) > 2:
        raise ModelError(f"The shape {result} has more than two axes. CVXPY has such arrays.")
    return result


def stacked_shape(name: str, shapes: list[Shape]) -> Shape:
    try:
        return getattr(np, name)([_hollow(shape) for shape in shapes]).shape
    except ValueError:
        shown = ", ".join(map(str, shapes[:6])) or "an empty list"
        raise ModelError(f"{name} cannot join these shapes: {shown}.") from None


def _hollow(shape: Shape) -> np.ndarray:
    """An array whose entries take no memory, so that numpy works out a shape for nothing."""
    return np.empty(shape, dtype=[])


def _index_part(part: Any) -> Any:
    if part is None or part is Ellipsis:
        return part
    if isinstance(part, slice):
        ends = (part.start, part.stop, part.step)
        return slice(*[end if end is None else operator.index(end) for end in ends])
    array = np.array(part)
    if array.size == 0:
        return array.astype(np.intp)
    if array.dtype.kind not in "iub" or (array.ndim == 0 and array.dtype.kind == "b"):
        raise TypeError("an index is a whole number, a slice, a list of positions or a mask")
    return array if array.ndim else int(array)

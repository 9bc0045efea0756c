"""The nodes of a model, and Python's operators on them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from qmodel.errors import DataError, ModelError
from qmodel.modeling import shapes
from qmodel.modeling.arrays import as_constant_data, column_names
from qmodel.modeling.constraints import Constraint
from qmodel.modeling.limits import MAX_NESTING, MAX_OPERATIONS
from qmodel.modeling.numerics import REARRANGEMENTS
from qmodel.modeling.printing import describe
from qmodel.modeling.shapes import Shape
from qmodel.modeling.tree import Tree, evaluate

CONSTANT, AFFINE, NONLINEAR = range(3)  # how an expression depends on the variables

_LINEAR = frozenset({"negate", "sum", "mean", "cumsum", *REARRANGEMENTS})
_REFLECTED = {
    "add": "__radd__",
    "subtract": "__rsub__",
    "multiply": "__rmul__",
    "divide": "__rtruediv__",
    "matmul": "__rmatmul__",
    "power": "__rpow__",
    "less_equal": "__ge__",
    "greater_equal": "__le__",
    "equal": "__eq__",
    "less": "__gt__",
    "greater": "__lt__",
    "right_shift": "__rrshift__",
    "left_shift": "__rlshift__",
}


class Expression(Tree):
    """The operation `op`, one of `numerics.OPERATIONS`, on `args` with fixed `options`."""

    __pandas_priority__ = 5000  # so that `series - expression` comes to us

    op: str
    args: tuple[Expression, ...] = ()
    options: tuple[Any, ...] = ()
    shape: Shape
    size: int
    degree = CONSTANT
    depth = 0
    operations = 0
    # The name, operands and axis of the derived atom that this was written as.
    spelling: tuple[str, tuple[Any, ...], int | None] | None = None

    def _measure(self, shape: Shape, degree: int, depth: int, operations: int) -> None:
        if depth > MAX_NESTING:
            raise ModelError(f"The expression is nested deeper than the limit of {MAX_NESTING}.")
        if operations > MAX_OPERATIONS:
            raise ModelError(
                f"The expression has more than the limit of {MAX_OPERATIONS:,} operations. "
                "Write it with vectors, as in sum(square(X @ w - y))."
            )
        self.shape, self.size = shape, math.prod(shape)
        self.degree, self.depth, self.operations = degree, depth, operations

    @property
    def value(self) -> Any:
        """The value at the variables' and parameters' values, or None if one is unset."""
        with np.errstate(all="ignore"):
            return evaluate(self, {})

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> Expression:
        if self.op == "transpose":
            return self.args[0]
        return self if self.ndim < 2 else Operation("transpose", (self,), self.shape[::-1])

    def name(self) -> str:
        return describe(self)

    def is_scalar(self) -> bool:
        return self.size == 1

    def is_constant(self) -> bool:
        return self.degree == CONSTANT

    def is_affine(self) -> bool:
        return self.degree <= AFFINE

    def reshape(self, shape: Any, order: str | None = "F") -> Expression:
        if order not in ("F", "C", None):
            raise ModelError(f'The order of a reshape is "F" or "C", not {order!r}.')
        shape = shapes.reshaped_shape(self, shape)
        return Operation("reshape", (self,), shape, (shape, order or "F"))

    def flatten(self, order: str | None = "F") -> Expression:
        return self.reshape(self.size, order)

    def sum(self, axis: Any = None, keepdims: bool = False) -> Expression:
        return reduction("sum", self, axis, keepdims)

    def mean(self, axis: Any = None, keepdims: bool = False) -> Expression:
        return reduction("mean", self, axis, keepdims)

    def __getitem__(self, key: Any) -> Expression:
        key, shape = shapes.indexed_shape(self, key)
        return Operation("index", (self,), shape, (key,))

    # There is no __len__: numpy and scipy would take an expression for a list and not defer.
    def __iter__(self) -> Iterator[Expression]:
        if not self.shape:
            raise TypeError(f"{self} is a scalar, which cannot be iterated over.")
        return (self[row] for row in range(self.shape[0]))

    def __add__(self, other: Any) -> Expression:
        return Sum(self, as_expression(other))

    def __radd__(self, other: Any) -> Expression:
        starts_builtin_sum = type(other) is int and other == 0
        return self if starts_builtin_sum else Sum(as_expression(other), self)

    def __sub__(self, other: Any) -> Expression:
        other = as_expression(other)
        shapes.broadcast_shape(self, other)  # so that an error shows `other` without a sign
        return Sum(self, -other)

    def __rsub__(self, other: Any) -> Expression:
        return as_expression(other) - self

    def __neg__(self) -> Expression:
        return Operation("negate", (self,), self.shape)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return Operation("abs", (self,), self.shape)

    def __mul__(self, other: Any) -> Expression:
        other = as_expression(other)
        if self.size != 1 and other.size != 1:
            raise ModelError(
                f"* between {self}, of shape {self.shape}, and {other}, of shape {other.shape}, "
                "is ambiguous. Write a @ b for the matrix product, or multiply(a, b) for the "
                "product entry by entry."
            )
        return elementwise("multiply", self, other)

    def __rmul__(self, other: Any) -> Expression:
        return as_expression(other) * self

    def __truediv__(self, other: Any) -> Expression:
        return elementwise("divide", self, as_expression(other))

    def __rtruediv__(self, other: Any) -> Expression:
        return as_expression(other) / self

    def __matmul__(self, other: Any) -> Expression:
        other = as_expression(other)
        return Operation("matmul", (self, other), shapes.product_shape(self, other))

    def __rmatmul__(self, other: Any) -> Expression:
        return as_expression(other) @ self

    def __pow__(self, exponent: Any) -> Expression:
        return Operation("power", (self,), self.shape, (fixed_number(exponent, "An exponent"),))

    def __rpow__(self, base: Any) -> Expression:
        base = fixed_number(base, "The base of a power")
        if base <= 0:
            raise ModelError(f"The base of {base:g} ** {self} must be positive.")
        return Operation("exp", (math.log(base) * self,), self.shape)

    def __le__(self, other: Any) -> Constraint:
        return Constraint(self, "<=", as_expression(other))

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self, ">=", as_expression(other))

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self, "==", as_expression(other))

    def __lt__(self, other: Any) -> NoReturn:
        raise ModelError(f"A constraint on {self} is written with <=, >= or ==, not <, > or !=.")

    def __rshift__(self, other: Any) -> NoReturn:
        raise ModelError(
            f"The >> or << on {self} is a semidefinite constraint, which qmodel does not have. "
            "CVXPY does. For entry by entry, write >= or <=."
        )

    __lshift__ = __rlshift__ = __rrshift__ = __rshift__
    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """numpy calls this for `array @ expression`, and for `np.exp(expression)`."""
        name = ufunc.__name__
        if method == "__call__" and name in _REFLECTED and inputs[1] is self and not options:
            return getattr(self, _REFLECTED[name])(inputs[0])
        raise ModelError(
            f"numpy's {name} cannot work on the expression {self}. Use qmodel's functions and "
            "operators, and a = a + b in place of a += b when a is an array."
        )

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        return f"{'Expression' if self.args else type(self).__name__}({self}, shape={self.shape})"


class Operation(Expression):
    """Any node but a sum or a leaf.

    No node's class derives from another node's, because Python would then turn `a == b` into
    `b == a`, and the dual value would change sign.
    """

    def __init__(
        self, op: str, args: tuple[Expression, ...], shape: Shape, options: tuple[Any, ...] = ()
    ) -> None:
        degree, depth, operations = CONSTANT, 0, 1
        for arg in args:
            operations += arg.operations
            if arg.degree > degree:
                degree = arg.degree
            if arg.depth > depth:
                depth = arg.depth
        if degree == AFFINE and op not in _LINEAR and not _scales_one_operand(op, args):
            degree = NONLINEAR
        self.op, self.args, self.options = op, args, options
        self._measure(shape, degree, depth + 1, operations)


class Sum(Expression):
    """Any number of terms. Adding one costs O(1), because they are listed only when asked for."""

    op = "add"

    def __init__(self, left: Expression, right: Expression) -> None:
        self._halves: tuple[Expression, ...] = (left, right)
        self._measure(
            shapes.broadcast_shape(left, right),
            max(left.degree, right.degree),
            max(left.depth + (left.op != "add"), right.depth + (right.op != "add")),
            left.operations + right.operations + 1,
        )

    @cached_property
    def args(self) -> tuple[Expression, ...]:  # type: ignore[override]
        terms, waiting = [], list(self._halves)
        while waiting:
            term = waiting.pop()
            if isinstance(term, Sum):
                waiting += term._halves
            else:
                terms.append(term)
        return tuple(terms[::-1])

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_halves": self.args}  # a long chain would overflow pickle


class Constant(Expression):
    """Data, held without a copy. `name` is used in explanations and in emitted code."""

    op = "constant"

    def __init__(
        self, value: Any, name: str | None = None, *, columns: Iterable[str] | None = None
    ) -> None:
        self.given_name = checked_name(name)
        self._value = as_constant_data(value, name or "A constant")
        self.shape = self._value.shape
        self.size = math.prod(self.shape)
        self.columns = column_names(value) if columns is None else tuple(map(str, columns))
        if self.columns is not None and self.shape[-1:] != (len(self.columns),):
            raise DataError(
                f"{self} has shape {self.shape}, but {len(self.columns)} column names were given."
            )

    @property
    def value(self) -> Any:
        return self._value


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Tree):
        raise ModelError(f"{value} is not an expression, so it cannot be part of one.")
    return Constant(value)


def elementwise(op: str, *args: Expression) -> Expression:
    widest = args[0]
    for arg in args[1:]:
        shape = shapes.broadcast_shape(widest, arg)
        if shape != widest.shape:
            widest = arg if shape == arg.shape else Operation(op, (widest, arg), shape)
    return Operation(op, args, widest.shape)


def reduction(op: str, x: Expression, axis: Any, keepdims: bool, *options: Any) -> Expression:
    axis = shapes.checked_axis(x, axis)
    shape = shapes.reduced_shape(x.shape, axis, keepdims)
    return Operation(op, (x,), shape, (axis, bool(keepdims), *options))


def fixed_number(value: Any, what: str) -> float:
    """A finite number that decides a model's structure, and so cannot be a Parameter."""
    if type(value) is int and abs(value) < 2**53:
        return float(value)
    number = as_expression(value)
    if number.size != 1 or number.degree != CONSTANT or number.parameters():
        raise ModelError(f"{what} must be a fixed number, and {number} is not one.")
    if not np.isfinite(number.value):
        raise ModelError(f"{what} must be finite, and it is {number}.")
    return float(number.value.item())


def checked_name(name: Any) -> str | None:
    if name is not None and not isinstance(name, str):
        raise ModelError(f"A name is a string, not a {type(name).__name__}.")
    return name or None


def _scales_one_operand(op: str, args: tuple[Expression, ...]) -> bool:
    if op in ("multiply", "matmul"):
        return CONSTANT in (args[0].degree, args[1].degree)
    return op == "divide" and args[1].degree == CONSTANT

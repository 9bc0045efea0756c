"""A `for` is never unrolled: its body is evaluated once, for every index at the same time.

Inside it, a value is an ordinary expression whose axes are labelled with the loops that run along
them. `X[i]` is X itself with the labels (i, None), so `X[i] @ w` is `X @ w` with the label (i,).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qmodel.errors import ModelError
from qmodel.modeling import Expression


@dataclass(frozen=True, eq=False)
class Loop:
    name: str
    start: int
    count: int
    may_skip: bool  # written with range(), so it need not visit every entry of an axis


@dataclass(frozen=True)
class Position:
    """A loop's index plus a fixed shift, as in w[j + 1]."""

    loop: Loop
    shift: int = 0


Axes = tuple[Loop | None, ...]  # None marks an axis of the value that one step of the loop sees


@dataclass(frozen=True, eq=False)
class Indexed:
    """A value that differs from one step of a loop to the next."""

    expression: Expression
    axes: Axes
    # The operands, if this is their product: summing X[i, j] * w[j] must give X @ w.
    factors: "tuple[Indexed, Indexed] | None" = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape at one step."""
        lengths = zip(self.expression.shape, self.axes, strict=True)
        return tuple(length for length, loop in lengths if loop is None)

    def transposed(self) -> "Indexed":
        return Indexed(self.expression.T, self.axes[::-1])


Operand = Expression | Indexed


def labelled(operand: Operand) -> Indexed:
    return operand if isinstance(operand, Indexed) else Indexed(operand, (None,) * operand.ndim)


def simplest(expression: Expression, axes: Sequence[Loop | None]) -> Operand:
    return Indexed(expression, tuple(axes)) if any(axes) else expression


def cannot_vectorise(reason: str) -> ModelError:
    return ModelError(
        f"this cannot be vectorised: {reason}. Write it with whole vectors and matrices: "
        "sum(f(X[i] @ w - y[i]) for i in rows(X)) is sum(f(X @ w - y))."
    )


def elementwise(function: Callable[..., Expression], operands: Sequence[Operand]) -> Operand:
    expressions, axes = aligned(operands)
    return simplest(function(*expressions), axes)


def aligned(operands: Sequence[Operand]) -> tuple[list[Expression], Axes]:
    """The operands' expressions, laid out so that broadcasting pairs each loop with itself."""
    if not any(isinstance(operand, Indexed) for operand in operands):
        return [labelled(operand).expression for operand in operands], ()
    parts = [labelled(operand) for operand in operands]
    loops = dict.fromkeys(loop for part in parts for loop in part.axes if loop)
    axes: Axes = (*loops, *[None] * max(len(part.shape) for part in parts))
    if len(axes) > 2:
        raise cannot_vectorise("all its steps together need an array with three axes")
    matrix = next((part for part in parts if len(part.axes) == 2), None)
    if matrix:
        axes = matrix.axes
    expressions = []
    for part in parts:
        expression = part.expression
        if len(part.axes) == 2 and part.axes != axes:
            expression = expression.T
        elif len(axes) == 2 and part.axes == axes[:1]:
            expression = expression.reshape((expression.size, 1))
        elif len(axes) == 2 and part.axes and not matrix:
            expression = expression.reshape((1, expression.size))
        expressions.append(expression)
    return expressions, axes

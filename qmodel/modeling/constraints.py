"""A comparison of two expressions, entry by entry."""

import math
from typing import Any, NoReturn

import numpy as np

from qmodel.errors import ModelError
from qmodel.modeling.numerics import dense
from qmodel.modeling.printing import describe
from qmodel.modeling.shapes import broadcast_shape
from qmodel.modeling.tree import Tree


class Constraint(Tree):
    """What `<=`, `>=` or `==` between expressions gives."""

    def __init__(self, left: Any, op: str, right: Any) -> None:
        self.op = op
        self.args = (left, right)
        self.shape = broadcast_shape(left, right)
        self.size = math.prod(self.shape)
        self.dual_value: Any = None

    @property
    def sides(self) -> tuple[Any, ...]:
        """The side that must be the smaller, then the other."""
        return self.args[::-1] if self.op == ">=" else self.args

    def violation(self) -> Any:
        """By how much each entry misses, at the variables' values."""
        smaller, larger = (side.value for side in self.sides)
        if smaller is None or larger is None:
            raise ModelError(f"{self} has a variable or a parameter without a value.")
        excess = dense(smaller) - dense(larger)
        return np.abs(excess) if self.op == "==" else np.maximum(excess, 0.0)

    def value(self, tolerance: float = 1e-8) -> bool:
        """Whether the constraint holds at the variables' values."""
        return bool(np.all(self.violation() <= tolerance))

    def __bool__(self) -> NoReturn:
        raise ModelError(
            f"The constraint {self} is neither true nor false. Python cannot chain comparisons "
            "of expressions: write a <= x <= b as the two constraints [a <= x, x <= b]."
        )

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        return f"Constraint({self})"

"""What a problem minimises or maximises."""

from typing import Any

from qmodel.errors import ModelError
from qmodel.modeling.expression import Expression, as_expression
from qmodel.modeling.printing import describe
from qmodel.modeling.tree import Tree


class Objective(Tree):
    op: str
    options = ()
    sign: float  # sign * expr is minimised

    def __init__(self, expr: Any) -> None:
        self.expr: Expression = as_expression(expr)
        self.args = (self.expr,)
        if self.expr.size != 1:
            raise ModelError(
                f"An objective is one number, but {self.expr} has shape {self.expr.shape}. "
                "Put sum(...) or mean(...) around it."
            )

    @property
    def value(self) -> float | None:
        value = self.expr.value
        return None if value is None else float(value.sum())

    def __str__(self) -> str:
        return describe(self)

    __repr__ = __str__


class Minimize(Objective):
    """Make a scalar expression as small as it can be."""

    op = "Minimize"
    sign = 1.0


class Maximize(Objective):
    """Make a scalar expression as large as it can be."""

    op = "Maximize"
    sign = -1.0

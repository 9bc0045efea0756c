"""A recognised model that need not be convex."""

from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np
from scipy.sparse import issparse

from qmodel.compiler.form import CompositeForm
from qmodel.compiler.nonconvex_form import NonconvexForm
from qmodel.compiler.recognise.nonconvex.finite_sums import CodingSum, FiniteSum, NetworkSum
from qmodel.compiler.recognise.nonconvex.penalties import ConcavePenalties
from qmodel.compiler.recognise.nonconvex.rewriting import found_in, replaced
from qmodel.compiler.recognise.recipe import recognise
from qmodel.errors import ModelError
from qmodel.functions.kink import KINK
from qmodel.modeling import Constraint, Expression
from qmodel.modeling.objectives import Objective
from qmodel.modeling.tree import leaves


class NonconvexRecipe:
    def __init__(self, objective: Objective, constraints: Iterable[Constraint]) -> None:
        self._written = objective, list(constraints)
        self._penalties = ConcavePenalties(objective)
        expression, others = replaced(objective.expr, self._penalties.stand_in), self._written[1]
        self._sum = finite_sum = _only_sum(expression)
        if finite_sum is not None:
            expression = replaced(expression, lambda n: finite_sum.stand_in if _is_sum(n) else None)
            for unknown in finite_sum.unknowns:  # so that each still has a place in x
                expression = expression + 0.0 * unknown.sum()
            others = finite_sum.other_constraints(others)
        self._recipe = recognise(type(objective)(expression), others, nonconvex=True)

    def bind(self) -> CompositeForm:
        for leaf in leaves([self._written[0], *self._written[1]]):
            if leaf.op == "parameter" and leaf.value is None:
                raise ModelError(f"The parameter {leaf} has no value. Set it before solving.")
        plain = self._recipe.bind()
        parts = {field.name: getattr(plain, field.name) for field in fields(plain)}
        form = NonconvexForm(**parts, has_convex_loss=self._recipe.is_convex)
        if form.infeasible:
            return form
        if form.matrix_block is not None or any(block.loss is KINK for block in form.blocks):
            raise ModelError(
                "A model that is not convex needs a smooth loss with one output for each row. Its "
                "constraints may be bounds, balls or a simplex, but not other linear ones."
            )
        if self._sum is not None:
            form = self._sum.restored(form)
        if not all(isinstance(b.matrix, np.ndarray) or issparse(b.matrix) for b in form.blocks):
            raise ModelError("A model that is not convex needs its data in this process's memory.")
        return replace(form, rebate=self._penalties.rebate(form))

    def __reduce__(self) -> tuple[object, ...]:
        return NonconvexRecipe, self._written


def _is_sum(node: Expression) -> bool:
    return NetworkSum.is_at(node) or CodingSum.is_at(node)


def _only_sum(expression: Expression) -> FiniteSum | None:
    nodes = found_in(expression, _is_sum)
    sums = [NetworkSum(node) if NetworkSum.is_at(node) else CodingSum(node) for node in nodes]
    for other in sums[1:]:
        if other.key != sums[0].key:
            raise ModelError(
                f"A model may have one network or one coding_loss, and this has both "
                f"{sums[0].node} and {other.node}."
            )
    return sums[0] if sums else None

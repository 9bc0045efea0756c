"""MCP and SCAD. The stand-in is the ℓ1 penalty that each starts as."""

from collections.abc import Iterator

import numpy as np

from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise.nonconvex.rewriting import found_in
from qmodel.errors import ModelError
from qmodel.functions.concave import Rebate
from qmodel.modeling import Constant, Expression, multiply, norm1
from qmodel.modeling.atoms.nonconvex import check_setting
from qmodel.modeling.expression import NONLINEAR
from qmodel.modeling.numerics import REARRANGEMENTS, dense
from qmodel.modeling.objectives import Objective

SECOND_SETTING = {"mcp": "gamma", "scad": "a"}


class ConcavePenalties:
    def __init__(self, objective: Objective) -> None:
        self.terms = list(_weighted(objective.expr, Constant(objective.sign)))

    def stand_in(self, node: Expression) -> Expression | None:
        return norm1(multiply(node.args[1], node.args[0])) if _is_penalty(node) else None

    def rebate(self, form: CompositeForm) -> Rebate | None:
        if not self.terms:
            return None
        p = form.regulariser.l1.size
        start, rate, cap, uses = np.zeros(p), np.ones(p), np.zeros(p), np.zeros(p)
        places = {
            id(s.variable): s.indices.reshape(s.variable.shape, order="F") for s in form.slots
        }
        for node, factor in self.terms:
            lam, second = (dense(setting.value) for setting in node.args[1:])
            check_setting(node.op, "lam", lam)
            check_setting(node.op, SECOND_SETTING[node.op], second)
            weight = float(dense(factor.value).item())
            if weight < 0.0:
                raise ModelError(f"{node} has the weight {weight:.4g}. A penalty must be added.")
            if weight == 0.0:
                continue
            at = _positions(node.args[0], places, node)
            start[at], cap[at] = lam if node.op == "scad" else 0.0, weight * lam
            rate[at] = weight / (second - 1.0 if node.op == "scad" else second)
            np.add.at(uses, at, 1.0)
            if uses.max() > 1.0:
                raise ModelError(f"{node} gives a coefficient a second MCP or SCAD. Keep one.")
        return Rebate(start, rate, cap)


def _is_penalty(node: Expression) -> bool:
    return node.op in SECOND_SETTING


def _weighted(node: Expression, weight: Expression) -> Iterator[tuple[Expression, Expression]]:
    """Each penalty among the terms of a scalar, with its weight."""
    op, args = node.op, node.args
    if node.degree != NONLINEAR:
        return
    if _is_penalty(node):
        yield node, weight
    elif op in ("add", "sum", "mean", "reshape") and all(arg.size == 1 for arg in args):
        for arg in args:
            yield from _weighted(arg, weight)
    elif op == "negate":
        yield from _weighted(args[0], -weight)
    elif op == "divide" and not args[1].degree:
        yield from _weighted(args[0], weight / args[1])
    elif op == "multiply" and not (args[0].degree and args[1].degree):
        inner, factor = args if args[0].degree else args[::-1]
        yield from _weighted(inner, weight * factor)
    elif inside := found_in(node, _is_penalty):
        raise ModelError(
            f"{inside[0]} is inside {node}. It must be a term of the objective, times a number."
        )


def _positions(node: Expression, places: dict[int, np.ndarray], penalty: Expression) -> np.ndarray:
    if node.op == "variable":
        return places[id(node)]
    if node.op not in REARRANGEMENTS:
        raise ModelError(
            f"{penalty} must be on entries of variables, as in {penalty.op}(w[1:], ...). "
            "To weight them, give lam an entry for each."
        )
    parts = [_positions(arg, places, penalty) for arg in node.args]
    return np.asarray(REARRANGEMENTS[node.op](*parts, *node.options), dtype=np.intp)

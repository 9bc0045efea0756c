"""From constraints to the steps that fill in a draft's bounds, balls and simplices."""

import math
from typing import Any

from qmodel.compiler.recognise.affine import Affine, add_up
from qmodel.compiler.recognise.assembly.entries import lowest
from qmodel.compiler.recognise.assembly.sets import (
    add_ball,
    add_bounds,
    add_fact,
    add_rows,
    allowance,
    signed_root,
)
from qmodel.compiler.recognise.data import spread
from qmodel.compiler.recognise.formula import (
    Call,
    Formula,
    Named,
    factors,
    plus,
    size_of,
    times,
    tuple_of,
    varies,
)
from qmodel.compiler.recognise.reader import Reader, keeps_order
from qmodel.compiler.recognise.refusals import refuse_constraint
from qmodel.compiler.recognise.terms import Terms
from qmodel.errors import ModelError
from qmodel.modeling import Constraint, Expression, Variable, sum_squares
from qmodel.modeling.expression import AFFINE, NONLINEAR


def declared_constraints(variable: Variable) -> list[Constraint]:
    """What a variable's attributes say."""
    lower, upper = variable.bounds or (None, None)
    above = [end for end in (lower, 0.0 if variable.nonneg else None) if end is not None]
    below = [end for end in (upper, 0.0 if variable.nonpos else None) if end is not None]
    return [variable >= end for end in above] + [variable <= end for end in below]


class ConstraintSteps:
    """The steps for one constraint."""

    def __init__(self, reader: Reader, draft: Named, constraint: Constraint) -> None:
        self._reader, self._draft, self._label = reader, draft, reader.label(constraint)
        self.steps: list[Call] = []
        smaller, larger = constraint.sides
        if constraint.size == 0:
            return
        # The frame has the constraint's shape.
        frame = smaller if smaller.shape == constraint.shape else larger
        if frame.shape != constraint.shape:
            frame = smaller + larger
        signed = [(smaller, 1.0), (larger, -1.0)]
        moving = [(side, sign) for side, sign in signed if side.degree]
        limit = plus(
            *[
                times(-sign, spread(reader.entries(side, allow_infinity=True), side, frame))
                for side, sign in signed
                if not side.degree
            ]
        )
        if max(smaller.degree, larger.degree) <= AFFINE:
            affine = add_up(reader.widened(side, frame).scaled(sign) for side, sign in moving)
            self._linear(affine, limit, frame, exact=constraint.op == "==")
        elif constraint.op == "==" or len(moving) > 1:
            raise refuse_constraint(self._label)
        else:
            self._at_most(*moving[0], limit, frame)

    def _step(self, function: Any, *args: Formula) -> None:
        self.steps.append(Call(function, (self._draft, *args, self._label)))

    def _linear(self, affine: Affine, limit: Formula, frame: Expression, exact: bool) -> None:
        high = plus(limit, times(-1.0, affine.offset))
        low = high if exact else -math.inf
        if not affine.pieces:
            self._step(add_fact, low, high)
        elif affine.picks_entries:
            self._step(add_bounds, affine.pieces[0].picks, affine.pieces[0].scale, low, high)
        else:
            parts = tuple_of(*[piece.part() for piece in affine.pieces])
            self._step(add_rows, parts, size_of(frame), high, exact)

    def _at_most(
        self, node: Expression, factor: Formula, limit: Formula, frame: Expression
    ) -> None:
        """factor * node <= limit, where the factor and the limit are over the frame's entries."""
        reader = self._reader
        if node.degree != NONLINEAR:
            return self._linear(reader.widened(node, frame).scaled(factor), limit, frame, False)
        if scaling := reader.scaling(node):
            factor = times(factor, spread(scaling[1], node, frame))
            return self._at_most(scaling[0], factor, limit, frame)
        if node.op == "add" and len(moving := [arg for arg in node.args if arg.degree]) == 1:
            fixed = [spread(reader.entries(a), a, frame) for a in node.args if not a.degree]
            limit = plus(limit, times(-1.0, factor, plus(*fixed)))
            return self._at_most(moving[0], factor, limit, frame)
        if node.op == "minimum" and type(factor) is float and factor < 0.0:
            for arg in node.args:
                self._at_most(arg, factor, limit, frame)
            return None
        if factor != 1.0:
            if type(factor) is float and factor < 0.0 and node.op != "add":
                raise refuse_constraint(self._label)
            if factors(factor)[0] < 0.0 and node.size == 1 and not varies(factor):
                return self._ball(node, factor, _least(limit), squared=False)
            limit = Call(allowance, (factor, limit, self._label), varies(factor) or varies(limit))
        return self._convex_at_most(node, limit, frame)

    def _convex_at_most(self, node: Expression, limit: Formula, frame: Expression) -> None:
        op, inner = node.op, node.args[0]
        exponent = node.options[-1] if op in ("power", "pnorm") else None
        if op == "maximum":
            for arg in node.args:
                self._at_most(arg, 1.0, limit, frame)
        elif inner.degree == AFFINE and (op == "abs" or (op == "power" and exponent == 2)):
            radius = limit if op == "abs" else Call(signed_root, (limit,), varies(limit))
            for sign in (1.0, -1.0):
                self._at_most(inner, sign, radius, frame)
        elif node.size != 1:
            raise refuse_constraint(self._label)
        elif op == "max" or keeps_order(node):
            self._at_most(inner, 1.0, _least(limit), inner)
        elif op == "pnorm" and exponent == 2:
            self._ball(sum_squares(inner), 1.0, _least(limit), squared=True)
        elif op == "power" and exponent == 0.5:
            self._ball(inner, 1.0, _least(limit), squared=True)
        else:
            self._ball(node, 1.0, _least(limit), squared=False)

    def _ball(self, node: Expression, factor: Formula, limit: Formula, squared: bool) -> None:
        """factor * node <= limit, or <= limit² if `squared`."""
        terms = Terms(self._reader, self._label)
        try:
            terms.add(node, factor)
        except ModelError as error:
            raise refuse_constraint(self._label) from error
        orders = {1 if term.loss is None else 2 for term in terms.curved}
        centred = all(t.is_penalty and t.offset == 0.0 and t.tilt == 0.0 for t in terms.curved)
        constant = plus(*terms.constants)
        if terms.linear or not centred or len(orders) != 1:
            raise refuse_constraint(self._label)
        order = orders.pop()
        if squared and (order == 1 or constant != 0.0):
            raise refuse_constraint(self._label)
        radius = plus(limit, times(-1.0, constant))
        if order == 2 and not squared:
            radius = Call(signed_root, (radius,))
        members = [
            tuple_of(term.margins[0].picks, size_of(term.frame), term.weight, term.scale)
            for term in terms.curved
        ]
        self._step(add_ball, order, tuple_of(*members), radius)


def _least(limit: Formula) -> Formula:
    return Call(lowest, (limit,)) if varies(limit) else limit

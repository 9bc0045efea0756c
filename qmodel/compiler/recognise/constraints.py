"""From constraints to the steps that fill in a draft's bounds, balls and rows."""

import math
from typing import Any

from qmodel.compiler.recognise.affine import Affine, add_up
from qmodel.compiler.recognise.assembly.rows import add_rows
from qmodel.compiler.recognise.assembly.sets import (
    add_ball,
    add_balls,
    add_bounds,
    add_fact,
    require_diagonal,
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
from qmodel.compiler.recognise.limits import Limit
from qmodel.compiler.recognise.lines import affine_pieces
from qmodel.compiler.recognise.objective import laid_out
from qmodel.compiler.recognise.reader import Reader, keeps_order, summing
from qmodel.compiler.recognise.refusals import refuse_constraint
from qmodel.compiler.recognise.terms import Terms
from qmodel.errors import ModelError
from qmodel.functions.kink import KINK
from qmodel.modeling import Constraint, Expression, Variable, sum_squares
from qmodel.modeling.expression import AFFINE, NONLINEAR


def declared_constraints(variable: Variable) -> list[Constraint]:
    """What a variable's attributes say."""
    lower, upper = variable.bounds or (None, None)
    above = [end for end in (lower, 0.0 if variable.nonneg else None) if end is not None]
    below = [end for end in (upper, 0.0 if variable.nonpos else None) if end is not None]
    return [variable >= end for end in above] + [variable <= end for end in below]


class ConstraintSteps:
    """The steps for one constraint. `claims` pairs those with multipliers and their limits."""

    def __init__(self, reader: Reader, draft: Named, place: Named, constraint: Constraint) -> None:
        self._reader, self._draft, self._place = reader, draft, place
        self._label, self.shape = reader.label(constraint), constraint.shape
        self.steps: list[Call] = []
        self.claims: list[tuple[Call, Limit]] = []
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
            self._linear(affine, Limit(limit), frame, exact=constraint.op == "==")
        elif constraint.op == "==":
            raise refuse_constraint(self._label)
        elif sum(bool(arg.degree) for side, _ in moving for arg in _terms(side)) > 1 and (
            pieces := affine_pieces(reader, smaller - larger, 1.0, frame.size == 1)
        ):  # such as abs(r) <= t
            for piece in pieces:
                own, entry = (piece, 0) if frame.size == 1 else (frame, None)
                self._linear(reader.widened(piece, own), Limit(0.0, 1.0, entry), own, False)
        elif len(moving) > 1:
            raise refuse_constraint(self._label)
        else:
            self._at_most(*moving[0], Limit(limit), frame)

    def _step(self, function: Any, *args: Formula, limit: Limit | None = None) -> None:
        self.steps.append(Call(function, (self._draft, *args, self._label)))
        if limit:
            self.claims.append((self.steps[-1], limit))

    def _linear(self, affine: Affine, limit: Limit, frame: Expression, exact: bool) -> None:
        high = limit.less(affine.offset).value
        low = high if exact else -math.inf
        if not affine.pieces:
            self._step(add_fact, low, high)
        elif affine.picks_entries:
            (piece,) = affine.pieces
            self._step(add_bounds, piece.picks, piece.scale, low, high, limit=limit)
        else:
            pieces, scale = affine.margins()
            margins = laid_out(self._reader, pieces, frame, self._place)
            self._step(add_rows, margins, scale, high, exact, limit=limit)

    def _at_most(self, node: Expression, factor: Formula, limit: Limit, frame: Expression) -> None:
        """factor * node <= limit, where the factor and the limit are over the frame's entries."""
        reader = self._reader
        if node.degree != NONLINEAR:
            return self._linear(reader.widened(node, frame).scaled(factor), limit, frame, False)
        if scaling := reader.scaling(node):
            factor = times(factor, spread(scaling[1], node, frame))
            return self._at_most(scaling[0], factor, limit, frame)
        if node.op == "add" and len(moving := [arg for arg in node.args if arg.degree]) == 1:
            fixed = [spread(reader.entries(a), a, frame) for a in node.args if not a.degree]
            return self._at_most(moving[0], factor, limit.less(times(factor, plus(*fixed))), frame)
        if node.op == "minimum" and type(factor) is float and factor < 0.0:
            for arg in node.args:
                self._at_most(arg, factor, limit, frame)
            return None
        if factor != 1.0:
            if type(factor) is float and factor < 0.0 and node.op != "add":
                raise refuse_constraint(self._label)
            if factors(factor)[0] < 0.0 and node.size == 1 and not varies(factor):
                return self._ball(node, factor, limit.least(), squared=False)
            limit = limit.divided(factor, self._label)
        return self._convex_at_most(node, limit, frame)

    def _convex_at_most(self, node: Expression, limit: Limit, frame: Expression) -> None:
        op, inner = node.op, node.args[0]
        exponent = node.options[-1] if op in ("power", "pnorm") else None
        if op == "maximum":
            for arg in node.args:
                self._at_most(arg, 1.0, limit, frame)
        elif inner.degree == AFFINE and (op == "abs" or (op == "power" and exponent == 2)):
            for sign in (1.0, -1.0):
                self._at_most(inner, sign, limit if op == "abs" else limit.root(), frame)
        elif node.size != 1:
            self._balls_along_axis(node, limit, frame)
        elif op == "max" or keeps_order(node):
            self._at_most(inner, 1.0, limit.least(), inner)
        elif op == "pnorm" and exponent == 2:
            self._ball(sum_squares(inner), 1.0, limit.least(), squared=True)
        elif op == "power" and exponent == 0.5:
            self._ball(inner, 1.0, limit.least(), squared=True)
        else:
            self._ball(node, 1.0, limit.least(), squared=False)

    def _balls_along_axis(self, node: Expression, limit: Limit, frame: Expression) -> None:
        inner = node.args[0]
        if node.op == "pnorm" and node.options[-1] == 2:
            order = 2
        elif node.op == "sum" and inner.op == "abs":
            order, inner = 1, inner.args[0]
        elif node.op == "sum" and inner.op == "power" and inner.options[0] == 2:
            order, inner, limit = 2, inner.args[0], limit.root()
        else:
            raise refuse_constraint(self._label)
        if inner.degree != AFFINE or node.size != frame.size:
            raise refuse_constraint(self._label)
        affine = self._reader.affine(inner)
        if not affine.picks_entries or affine.offset != 0.0:
            raise refuse_constraint(self._label)
        (piece,) = affine.pieces
        members = (piece.picks, piece.scale, summing(node))
        self._step(add_balls, order, *members, limit.value, limit=limit)

    def _ball(self, node: Expression, factor: Formula, limit: Limit, squared: bool) -> None:
        """factor * node <= limit, or <= limit² if `squared`."""
        terms = Terms(self._reader, self._label)
        try:
            terms.add(node, factor)
        except ModelError as error:
            raise refuse_constraint(self._label) from error
        curved = [term for term in terms.curved if not term.off_diagonal]
        orders = {1 if term.loss is KINK else 2 for term in curved}
        centred = all(t.is_penalty and t.offset == 0.0 and t.tilt == 0.0 for t in curved)
        constant = plus(*terms.constants, *[term.constant for term in curved])
        if terms.linear or terms.norms or not centred or len(orders) != 1:
            raise refuse_constraint(self._label)
        order = orders.pop()
        if squared and (order == 1 or constant != 0.0):
            raise refuse_constraint(self._label)
        for term in terms.curved:
            if term.off_diagonal:
                self._step(require_diagonal, term.weight)
        radius = limit.less(constant)
        if order == 2 and not squared:
            radius = radius.root()
        members = [
            tuple_of(term.margins[0].picks, size_of(term.frame), term.weight, term.scale)
            for term in curved
        ]
        self._step(add_ball, order, tuple_of(*members), radius.value, limit=radius)


def _terms(node: Expression) -> tuple[Expression, ...]:
    return node.args if node.op == "add" else (node,)

"""A scalar expression as a list of terms, by passing weights down through its linear layers."""

from dataclasses import dataclass
from operator import getitem
from typing import NamedTuple

from qmodel.compiler.recognise.affine import Affine, Operator, Piece, add_up, taken
from qmodel.compiler.recognise.assembly.entries import grid, only_entry, origins, scatter
from qmodel.compiler.recognise.assembly.operators import (
    pull_back,
    semidefinite,
    split_quadratic,
    whole_factor,
)
from qmodel.compiler.recognise.data import broadcasting
from qmodel.compiler.recognise.formula import (
    Call,
    Formula,
    Label,
    Named,
    factors,
    plus,
    shape_of,
    size_of,
    summed,
    times,
    varies,
)
from qmodel.compiler.recognise.lifting import lift
from qmodel.compiler.recognise.matching import match
from qmodel.compiler.recognise.reader import Reader, keeps_order, rearranging, starts, summing
from qmodel.compiler.recognise.refusals import check_term_count, refuse_term
from qmodel.compiler.recognise.rewrites import rewritten
from qmodel.functions.loss import Loss
from qmodel.functions.losses import SQUARE
from qmodel.modeling.expression import AFFINE, NONLINEAR, Expression
from qmodel.modeling.numerics import REARRANGEMENTS


class LinearTerm(NamedTuple):
    """Σ weight * Σ margins, over the entries of `frame`."""

    margins: tuple[Piece, ...]
    frame: Expression
    weight: Formula


@dataclass
class Term:
    """Σ weight * ℓ(scale * z + offset; shape) + tilt * z, over the entries of `frame`."""

    loss: Loss | None  # None for the absolute value
    margins: tuple[Piece, ...]  # z is their sum
    frame: Expression
    label: Label
    weight: Formula
    scale: Formula
    offset: Formula
    tilt: Formula = 0.0
    shape: tuple[Formula, ...] = ()
    reflection: float | None = 0.0

    @property
    def is_penalty(self) -> bool:
        """Whether it is an ℓ1 or a ridge term on single coefficients."""
        simple = self.loss is SQUARE or (self.loss is None and self.offset == 0.0)
        return simple and Affine(self.margins).picks_entries


class Terms:
    """The terms of the expressions that were added."""

    def __init__(self, reader: Reader, whole: Label) -> None:
        self.reader, self.whole = reader, whole
        self.constants: list[Formula] = []
        self.linear: list[LinearTerm] = []
        self.curved: list[Term] = []
        self._written: dict[int, Expression] = {}  # messages say norm1(w), not the abs(w) in it

    def add(self, node: Expression, weight: Formula) -> None:
        """Add Σ weight * node."""
        reader, op = self.reader, node.op
        if node.size == 0:
            return
        if not node.degree:
            self.constants.append(summed(times(weight, reader.entries(node)), node))
        elif op == "add" and (node.degree == NONLINEAR or node.size == 1):
            self._add_sum(node, weight)
        elif scaling := reader.scaling(node):
            self._add_operand(scaling[0], node, times(weight, scaling[1]))
        elif op in ("sum", "mean"):
            operand = node.args[0]
            if node.spelling:
                self._written[id(operand)] = node
            if varies(weight):
                weight = taken(weight, summing(node), operand.size)
            self.add(operand, times(weight, reader.averaging(node)))
        elif op == "matmul" and not all(arg.degree for arg in node.args):
            self._add_product(node, weight)
        elif node.degree == AFFINE:
            self._add_affine(reader.affine(node), node, weight)
        elif op in REARRANGEMENTS:
            self._add_rearranged(node, weight)
        elif (simpler := rewritten(reader, node)) is not None:
            self.add(simpler, weight)
        elif op == "quad_form" and not node.args[1].degree and node.args[0].degree == AFFINE:
            self._add_quadratic(node, weight)
        else:
            self._add_elementwise(node, weight)

    def _add_operand(self, operand: Expression, node: Expression, weight: Formula) -> None:
        """An operand that is broadcast over the node collects the weights of all its copies."""
        if operand.size == 1:
            weight = summed(weight, node)
        elif operand.size != node.size:
            weight = Call(scatter, (weight, broadcasting(operand, node), size_of(operand)), True)
        self.add(operand, weight)

    def _add_sum(self, node: Expression, weight: Formula) -> None:
        check_term_count(len(node.args) + len(self.curved) + len(self.linear), self.whole)
        affine = []
        for arg in node.args:
            if arg.degree == AFFINE and node.size > 1:
                affine.append(self.reader.widened(arg, node))  # X @ w and b are one map
            else:
                self._add_operand(arg, node, weight)
        if affine:
            self._add_affine(add_up(affine), node, weight)

    def _add_affine(self, affine: Affine, frame: Expression, weight: Formula) -> None:
        margins, scale = affine.margins()
        self.constants.append(summed(times(weight, affine.offset), frame))
        self.linear.append(LinearTerm(margins, frame, times(weight, scale)))

    def _add_product(self, node: Expression, weight: Formula) -> None:
        inner, constant = node.args if node.args[0].degree else node.args[::-1]
        if node.size == 1:
            self.add(inner, times(weight, self.reader.entries(constant)))
        elif node.degree == AFFINE:
            self._add_affine(self.reader.affine(node), node, weight)
        else:
            _, (matrix, name, _), factor = self.reader.product(node)
            self.add(inner, Call(pull_back, (matrix, name, times(weight, factor)), inner.size != 1))

    def _add_rearranged(self, node: Expression, weight: Formula) -> None:
        if keeps_order(node) or (node.op == "transpose" and not varies(weight)):
            return self.add(node.args[0], weight)
        if node.op not in ("hstack", "vstack"):
            operand = node.args[0]
            spread = (weight, rearranging(node), size_of(operand))
            return self.add(operand, Call(scatter, spread, operand.size != 1))
        check_term_count(len(node.args), self.whole)
        if varies(weight):
            weight = Call(scatter, (weight, rearranging(node), size_of(node)), True)
        for arg, start in zip(node.args, starts(node), strict=True):
            own = Call(origins, (Call(grid, (shape_of(arg), start)),))
            self.add(arg, taken(weight, own, arg.size))

    def _add_quadratic(self, node: Expression, weight: Formula) -> None:
        """Only a value shows whether P is diagonal, so both kinds of term are made."""
        (x, P), label = node.args, self.reader.label(node)
        name = self.reader.label(P)
        split = Named("split", Call(split_quadratic, (self.reader.array(P), name)), costly=True)
        diagonal, factor, signs = (Call(getitem, (split, k), k != 1) for k in range(3))
        affine = self.reader.affine(x)
        root = Operator(factor, self.reader.label(P, "a factor of {}"))
        if x.size == 1:
            parts = [(affine, Call(only_entry, (diagonal,)), x)]
        elif affine.picks_entries:
            parts = [(affine, diagonal, x), (affine.mapped(root, x.size, x.size), signs, node)]
        else:
            factor, signs = (
                Call(getitem, (Call(whole_factor, (split,)), k), k == 1) for k in (0, 1)
            )
            parts = [(affine.mapped(root._replace(matrix=factor), x.size, x.size), signs, node)]
        for argument, weights, frame in parts:
            margins, scale = argument.margins()
            weights = Call(semidefinite, (times(weight, weights), label), varies(weights))
            self.curved.append(Term(SQUARE, margins, frame, label, weights, scale, argument.offset))

    def _add_elementwise(self, node: Expression, weight: Formula) -> None:
        label = self.reader.label(self._written.get(id(node), node))
        sign = -1.0 if factors(weight)[0] < 0 else 1.0
        lifted = lift(self.reader, node)
        if lifted is None:
            raise refuse_term(label, node, sign)
        found = match(lifted.scalar)
        if not found.coefficients:
            raise refuse_term(label, node, sign, lifted.scalar, found)
        own_weight, slope, shift, tilt, constant, *shape = found.formulas(lifted.data)
        margins, scale = lifted.argument.margins()
        offset = lifted.argument.offset
        if constant != 0.0 or tilt != 0.0:
            self.constants.append(summed(times(weight, plus(constant, times(tilt, offset))), node))
        if own_weight == 0.0:  # an affine function in disguise
            return self.linear.append(LinearTerm(margins, node, times(weight, tilt, scale)))
        term = Term(
            found.loss,
            margins,
            node,
            label,
            weight=times(weight, own_weight),
            scale=times(slope, scale),
            offset=plus(times(slope, offset), shift),
            tilt=times(weight, tilt, scale),
            shape=tuple(shape),
            reflection=found.reflection,
        )
        if term.loss is None and not term.is_penalty:
            raise refuse_term(label, node, sign, lifted.scalar, found)
        self.curved.append(term)

"""A scalar expression as a list of terms, by passing weights down through its linear layers."""

from operator import getitem

from qmodel.compiler.recognise.affine import Affine, Operator, add_up, taken
from qmodel.compiler.recognise.assembly.entries import grid, only_entry, origins, scatter, take
from qmodel.compiler.recognise.assembly.kinks import upper_envelope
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
    tuple_of,
    varies,
)
from qmodel.compiler.recognise.groups import NormTerm, is_scaled_norm
from qmodel.compiler.recognise.lifting import Lifted, lift
from qmodel.compiler.recognise.lines import Line, lines_of
from qmodel.compiler.recognise.matching import match
from qmodel.compiler.recognise.reader import Reader, keeps_order, rearranging, starts, summing
from qmodel.compiler.recognise.refusals import MAX_TERMS, check_term_count, refuse_term
from qmodel.compiler.recognise.rewrites import rewritten
from qmodel.compiler.recognise.term import LinearTerm, Term
from qmodel.functions.kink import KINK
from qmodel.functions.losses import SQUARE
from qmodel.modeling import pos
from qmodel.modeling.expression import AFFINE, NONLINEAR, Expression
from qmodel.modeling.numerics import REARRANGEMENTS


class Terms:
    """The terms of the expressions that were added."""

    def __init__(self, reader: Reader, whole: Label) -> None:
        self.reader, self.whole = reader, whole
        self.constants: list[Formula] = []
        self.linear: list[LinearTerm] = []
        self.curved: list[Term] = []
        self.norms: list[NormTerm] = []
        self._written: dict[int, Expression] = {}  # messages say norm1(w), not the abs(w) in it

    def add(self, node: Expression, weight: Formula) -> None:
        """Add Σ weight * node."""
        reader, op = self.reader, node.op
        if node.size == 0:
            return
        if not node.degree:
            self.constants.append(summed(times(weight, reader.entries(node)), node))
        elif op == "add" and (node.degree == NONLINEAR or node.size == 1 or self._hides(node)):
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
        elif node.degree == AFFINE and not (op in REARRANGEMENTS and self._hides(node)):
            self._add_affine(reader.affine(node), node, weight)
        elif op in REARRANGEMENTS:
            self._add_rearranged(node, weight)
        elif (simpler := rewritten(reader, node)) is not None:
            self.add(simpler, weight)
        elif op == "quad_form" and not node.args[1].degree and node.args[0].degree == AFFINE:
            self._add_quadratic(node, weight)
        elif op in ("pnorm", "normNuc", "log_sum_exp") and node.args[0].degree == AFFINE:
            self._add_reduction(node, weight)
        else:
            self._add_elementwise(node, weight)

    def _hides(self, node: Expression) -> bool:
        """Whether an affine node mixes the entries of some X @ W, as Z[rows, labels] does.

        Its weight is then passed down to be a tilt on Z, and X is not copied for each column.
        """
        pieces = self.reader.affine(node).pieces
        return any(piece.operator and piece.operator.mixes_outputs for piece in pieces)

    def _label(self, node: Expression) -> Label:
        return self.reader.label(self._written.get(id(node), node))

    def _add_reduction(self, node: Expression, weight: Formula) -> None:
        operand, label = node.args[0], self._label(node)
        affine = self.reader.affine(operand)
        if node.op == "log_sum_exp" and operand.ndim == 2 and node.options[0] is not None:
            axis = node.options[0]
            if operand.op == "transpose":
                operand, axis = operand.args[0], 1 - axis
                affine = self.reader.affine(operand)
            margins, scale = affine.margins()
            term = Term(None, margins, operand, label, weight, scale, affine.offset, axis=axis)
            term.reflection = None
            return self.curved.append(term)
        is_known = node.op == "normNuc" or (node.op == "pnorm" and node.options[-1] == 2)
        if not (is_known and affine.picks_entries and affine.offset == 0.0):
            raise refuse_term(label, node, _sign(weight))
        self.norms.append(NormTerm(node, affine.pieces[0], weight, label))

    def _add_operand(self, operand: Expression, node: Expression, weight: Formula) -> None:
        """An operand that is broadcast over the node collects the weights of all its copies."""
        if operand.size == 1:
            weight = summed(weight, node)
        elif operand.size != node.size:
            weight = Call(scatter, (weight, broadcasting(operand, node), size_of(operand)), True)
        self.add(operand, weight)

    def _add_sum(self, node: Expression, weight: Formula) -> None:
        self._check_count(node, len(self.curved) + len(self.linear))
        affine = []
        for arg in node.args:
            if arg.degree == AFFINE and node.size > 1 and not self._hides(arg):
                affine.append(self.reader.widened(arg, node))  # X @ w and b are one map
            else:
                self._add_operand(arg, node, weight)
        if affine:
            self._add_affine(add_up(affine), node, weight)

    def _check_count(self, node: Expression, earlier: int) -> None:
        if len(node.args) + earlier > MAX_TERMS:
            check_term_count(earlier + sum(not is_scaled_norm(a) for a in node.args), self.whole)

    def _add_affine(self, affine: Affine, frame: Expression, weight: Formula) -> None:
        margins, scale = affine.margins()
        self.constants.append(summed(times(weight, affine.offset), frame))
        self.linear.append(LinearTerm(margins, frame, times(weight, scale)))

    def _add_product(self, node: Expression, weight: Formula) -> None:
        inner, constant = node.args if node.args[0].degree else node.args[::-1]
        if node.size == 1:
            self.add(inner, times(weight, self.reader.entries(constant)))
        elif node.degree == AFFINE and not self._hides(node):
            self._add_affine(self.reader.affine(node), node, weight)
        else:
            _, (matrix, name, *_), factor = self.reader.product(node)
            self.add(inner, Call(pull_back, (matrix, name, times(weight, factor)), inner.size != 1))

    def _add_rearranged(self, node: Expression, weight: Formula) -> None:
        if keeps_order(node) or (node.op == "transpose" and not varies(weight)):
            return self.add(node.args[0], weight)
        if node.op not in ("hstack", "vstack"):
            operand = node.args[0]
            spread = (weight, rearranging(node), size_of(operand))
            return self.add(operand, Call(scatter, spread, operand.size != 1))
        self._check_count(node, 0)
        if len(node.args) == node.size and all(arg.size == 1 for arg in node.args):
            for k, arg in enumerate(node.args):
                self.add(
                    arg, Call(only_entry, (Call(take, (weight, k)),)) if varies(weight) else weight
                )
            return None
        if varies(weight):
            weight = Call(scatter, (weight, rearranging(node), size_of(node)), True)
        for arg, start in zip(node.args, starts(node), strict=True):
            own = Call(origins, (Call(grid, (shape_of(arg), start)),))
            self.add(arg, taken(weight, own, arg.size))

    def _add_quadratic(self, node: Expression, weight: Formula) -> None:
        """Only a value shows whether P is diagonal, so both kinds of term are made."""
        (x, P), label = node.args, self.reader.label(node)
        name = self.reader.label(P)
        split = self.reader.kept("split", Call(split_quadratic, (self.reader.array(P), name)))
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
            term = Term(SQUARE, margins, frame, label, weights, scale, argument.offset)
            term.off_diagonal = len(parts) == 2 and frame is node
            self.curved.append(term)

    def _add_elementwise(self, node: Expression, weight: Formula) -> None:
        label, sign = self._label(node), _sign(weight)
        lifted = lift(self.reader, node)
        if lifted is None:
            if node.op in ("maximum", "minimum") and [a.degree for a in node.args] == [AFFINE] * 2:
                first, second = node.args
                excess = pos(first - second)
                self._written[id(excess)] = node
                return self.add(second + excess if node.op == "maximum" else first - excess, weight)
            raise refuse_term(label, node, sign)
        lines = lines_of(lifted.scalar, sign, lifted.data)
        if lines and len(lines) > 2:
            return self._add_lines(lines, lifted, node, times(sign, weight))
        found = match(lifted.scalar)
        if not found.coefficients and lines and len(lines) == 2:
            return self._add_lines(lines, lifted, node, times(sign, weight))
        (margins, scale), offset = lifted.argument.margins(), lifted.argument.offset
        written = ((node, weight),)
        if not found.coefficients:
            custom = Term(None, margins, node, label, weight, scale, offset, written=written)
            return self.curved.append(custom)
        own_weight, slope, shift, tilt, constant, *shape = found.formulas(lifted.data)
        if constant != 0.0 or tilt != 0.0:
            constant = summed(times(weight, plus(constant, times(tilt, offset))), node)
        if own_weight == 0.0:  # an affine function in disguise
            self.constants.append(constant)
            return self.linear.append(LinearTerm(margins, node, times(weight, tilt, scale)))
        term = Term(
            found.loss or KINK,
            margins,
            node,
            label,
            weight=times(weight, own_weight),
            scale=times(slope, scale),
            offset=plus(times(slope, offset), shift),
            tilt=times(weight, tilt, scale),
            shape=tuple(shape),
            reflection=found.reflection,
            constant=constant,
            written=written,
        )
        self.curved.append(term)

    def _add_lines(
        self, lines: list[Line], lifted: Lifted, node: Expression, weight: Formula
    ) -> None:
        """Only values show where the lines cross, so there is a kink between each two."""
        slopes, heights = zip(*lines, strict=True)
        by_row = any(map(varies, slopes + heights))
        envelope = Named("kinks", Call(upper_envelope, (tuple_of(*slopes), tuple_of(*heights))))
        level, *kinks = (Call(getitem, (envelope, k), by_row) for k in range(3 * len(lines) - 2))
        (margins, scale), offset = lifted.argument.margins(), lifted.argument.offset
        for jump, knot, lean in zip(kinks[::3], kinks[1::3], kinks[2::3], strict=True):
            level = plus(level, times(lean, offset))
            rows = (times(0.5, weight, jump), scale, plus(offset, times(-1.0, knot)))
            tilt = times(weight, lean, scale)
            self.curved.append(Term(KINK, margins, node, self._label(node), *rows, tilt))
        self.constants.append(summed(times(weight, level), node))


def _sign(weight: Formula) -> float:
    return -1.0 if factors(weight)[0] < 0 else 1.0

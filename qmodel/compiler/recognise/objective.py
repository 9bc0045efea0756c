"""From the objective's terms to the steps that fill in a draft."""

from qmodel.compiler.recognise.affine import Piece
from qmodel.compiler.recognise.assembly.blocks import add_custom_loss, add_loss, lay_out
from qmodel.compiler.recognise.assembly.draft import (
    Draft,
    add_constant,
    add_l1,
    add_linear,
    add_ridge,
    arrange,
)
from qmodel.compiler.recognise.assembly.kinks import add_kink
from qmodel.compiler.recognise.assembly.outputs import refuse_company, refuse_softmax
from qmodel.compiler.recognise.custom.combining import with_custom_losses
from qmodel.compiler.recognise.formula import (
    Call,
    Named,
    plus,
    size_of,
    summed,
    times,
    tuple_of,
)
from qmodel.compiler.recognise.groups import norm_steps
from qmodel.compiler.recognise.outputs import MatrixSteps, matrix_steps
from qmodel.compiler.recognise.reader import Reader
from qmodel.compiler.recognise.term import LinearTerm, Term
from qmodel.compiler.recognise.terms import Terms
from qmodel.functions.kink import KINK
from qmodel.functions.losses import SQUARE
from qmodel.modeling.expression import Expression
from qmodel.modeling.objectives import Objective


class ObjectiveSteps:
    def __init__(self, reader: Reader, objective: Objective, nonconvex: bool) -> None:
        terms = Terms(reader, reader.label(objective.expr))
        terms.add(objective.expr, objective.sign)
        self._reader = reader
        curved = _merged([term for term in terms.curved if not term.is_penalty])
        curved += [term for term in terms.curved if term.is_penalty]
        curved = with_custom_losses(reader, curved, nonconvex)
        penalties = [term for term in curved if term.is_penalty]
        losses = [term for term in curved if not term.is_penalty]
        losses.sort(key=_precedence)
        linear = [rest for term in terms.linear for rest in _absorbed(term, losses)]
        linear += [LinearTerm(t.margins, t.frame, t.tilt) for t in penalties if t.tilt != 0.0]

        main = losses[0].margins if losses else ()
        picks = [piece.picks for k, piece in enumerate(main) if k == 0 or piece.single]
        outputs = _with_outputs(reader, losses)
        order = [outputs.picks] if outputs else picks
        self.place = Named("place", Call(arrange, (reader.count, *order)))
        self.draft = Named("draft", Call(Draft, (self.place,)))
        self.has_l1 = any(term.loss is KINK for term in penalties)
        self.steps = [outputs.step(self.draft)] if outputs else [*map(self._loss, losses)]
        self.steps += map(self._penalty, penalties)
        self.steps += norm_steps(reader, terms.norms, self.draft, self.place, terms.whole)
        self.steps += [
            Call(add_linear, (self.draft, piece.part(), size_of(term.frame), term.weight))
            for term in linear
            for piece in term.margins
        ]
        if (constant := plus(*terms.constants, *[term.constant for term in curved])) != 0.0:
            self.steps.append(Call(add_constant, (self.draft, constant)))

    def _loss(self, term: Term) -> Call:
        margins = laid_out(self._reader, term.margins, term.frame, self.place)
        rows = (term.weight, term.scale, term.offset, term.tilt, tuple_of(*term.shape))
        if term.loss is KINK:
            return Call(add_kink, (self.draft, margins, *rows[:-1], term.label))
        if term.custom:
            return Call(add_custom_loss, (self.draft, term.custom, margins, *rows, term.label))
        return Call(add_loss, (self.draft, term.loss, margins, *rows, term.reflection, term.label))

    def _penalty(self, term: Term) -> Call:
        common = (self.draft, term.margins[0].picks, size_of(term.frame), term.weight, term.scale)
        if term.loss is KINK:
            return Call(add_l1, (*common, term.label))
        return Call(add_ridge, (*common, term.offset, term.label))


def _merged(terms: list[Term]) -> list[Term]:
    """One term for each loss and argument: y·ℓ(−z) + (1 − y)·ℓ(z) is one logistic term."""
    if len(terms) < 2:
        return terms
    merged: dict[tuple[object, ...], Term] = {}
    for term in terms:
        family = (
            id(term.loss),
            frozenset(term.margins),
            term.frame.size,
            term.shape,
            term.axis,
        )
        key = (family, term.scale, term.offset)
        mirror = (family, times(-1.0, term.scale), times(-1.0, term.offset))
        if key not in merged and term.reflection is not None and mirror in merged:
            key, pull = mirror, times(-term.reflection, term.weight)
            term.tilt = plus(term.tilt, times(pull, term.scale))
            term.constant = plus(term.constant, summed(times(pull, term.offset), term.frame))
        if (first := merged.setdefault(key, term)) is not term:
            first.weight = plus(first.weight, term.weight)
            first.tilt = plus(first.tilt, term.tilt)
            first.constant = plus(first.constant, term.constant)
            first.written = first.written and term.written and first.written + term.written
    return list(merged.values())


def laid_out(reader: Reader, margins: tuple[Piece, ...], frame: Expression, place: Named) -> Named:
    lead = margins[0].operator
    parts = tuple_of(*[piece.part() for piece in margins])
    layout = (parts, size_of(frame), place, lead is not None and lead.built)
    return reader.kept("margins", Call(lay_out, layout))


def _with_outputs(reader: Reader, losses: list[Term]) -> MatrixSteps | None:
    """The only loss as a matrix block, if it can be one. A log Σ exp has to be."""
    softmax = next((term for term in losses if term.axis is not None), None)
    if softmax and len(losses) > 1:
        raise refuse_company(softmax.label)
    if not softmax and (len(losses) != 1 or losses[0].loss is not SQUARE):
        return None
    steps = matrix_steps(losses[0], sum(variable.size for variable in reader.variables))
    if softmax and not steps:
        raise refuse_softmax(softmax.label)
    return steps


def _precedence(term: Term) -> tuple[bool, int]:
    """The first block is the one that is spared a copy, so it is the largest that can be."""
    lead = term.margins[0].operator
    return lead is None or lead.built, -term.frame.size


def _absorbed(linear: LinearTerm, losses: list[Term]) -> list[LinearTerm]:
    """Make a term that is linear in a loss's margins its tilt, and return what is left over."""
    lead = linear.margins[0]
    for term in losses:
        if term.frame.size != linear.frame.size:
            continue
        if set(term.margins) == set(linear.margins):
            term.tilt = plus(term.tilt, linear.weight)
            return []
    for term in losses:
        if lead.operator and term.margins[0] == lead and term.frame.size == linear.frame.size:
            term.tilt = plus(term.tilt, linear.weight)
            unwanted = LinearTerm(term.margins[1:], linear.frame, times(-1.0, linear.weight))
            return [linear._replace(margins=linear.margins[1:]), unwanted]
    return [linear]

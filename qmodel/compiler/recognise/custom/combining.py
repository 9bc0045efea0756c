"""The smooth terms on one set of margins as one formula, since they may be convex only together."""

from functools import partial
from typing import Any

from qmodel.compiler.recognise.custom.written import WrittenLoss, facts_of
from qmodel.compiler.recognise.formula import Formula, Label, factors, times
from qmodel.compiler.recognise.lifting import Lifted, lift_sum
from qmodel.compiler.recognise.reader import Reader
from qmodel.compiler.recognise.refusals import refuse_formula
from qmodel.compiler.recognise.term import Term
from qmodel.functions.kink import KINK
from qmodel.modeling.expression import Expression


def with_custom_losses(reader: Reader, terms: list[Term], nonconvex: bool) -> list[Term]:
    """Known losses are left alone unless one is subtracted or shares its margins with a formula."""
    if not any(term.is_custom or _is_subtracted(term) for term in terms):
        return terms
    families: dict[Any, list[Term]] = {}
    for term in terms:
        is_smooth = term.written and term.loss is not KINK
        key = (frozenset(term.margins), term.frame.size) if is_smooth else id(term)
        families.setdefault(key, []).append(term)
    result = []
    for family in families.values():
        losses = [term for term in family if not term.is_penalty]
        subtracted = (len(family) > 1 or nonconvex) and any(map(_is_subtracted, family))
        if not losses or not (subtracted or any(term.is_custom for term in losses)):
            result += family
            continue
        # A ridge is of more use in the regulariser, unless the formula needs its curvature.
        if len(losses) < len(family) and not subtracted and _is_convex_alone(reader, losses):
            result += [term for term in family if term.is_penalty]
            family = losses
        custom = [term for term in family if term.is_custom]
        # A sum of convex terms is convex, even where no proof is found for it as one formula.
        is_mixed = not subtracted and 0 < len(custom) < len(family)
        if is_mixed and _is_convex_alone(reader, custom) and not _is_convex_alone(reader, family):
            result += [term for term in family if not term.is_custom]
            family = custom
        result.append(_combined(reader, family, nonconvex))
    return result


def _is_subtracted(term: Term) -> bool:
    return factors(term.weight)[0] < 0.0


def _is_convex_alone(reader: Reader, terms: list[Term]) -> bool:
    lifted = _lifted(reader, terms)[0]
    signs = ("+",) * len(lifted.data) if lifted else ()
    return lifted is not None and facts_of(lifted.scalar, signs, False).verdict == "convex"


def _lifted(reader: Reader, terms: list[Term]) -> tuple[Lifted | None, Formula]:
    """The sum of the terms, and the weight that they all share."""
    written = [pair for term in terms for pair in term.written]
    own = [list(factors(weight)) for _, weight in written]
    number, common = abs(own[0][0]) or 1.0, []
    for factor in own[0][1:]:
        if all(factor in others[1:] for others in own):
            common.append(factor)
            for others in own:
                del others[others.index(factor, 1)]
    weights = [times(first / number, *rest) for first, *rest in own]
    nodes = [node for node, _ in written]
    return lift_sum(reader, list(zip(nodes, weights, strict=True))), times(number, *common)


def _combined(reader: Reader, terms: list[Term], nonconvex: bool) -> Term:
    lifted, weight = _lifted(reader, terms)
    written = [pair for term in terms for pair in term.written]
    label: Label = terms[0].label
    alone: tuple[Expression, float] | None = None
    if len(written) == 1:
        alone = written[0][0], -1.0 if factors(written[0][1])[0] < 0.0 else 1.0
    else:
        label = Label(label.node, label.names, "{} with the other terms on its margins")
    if lifted is None:
        raise refuse_formula(label, None, None, "unproved")
    margins, scale = lifted.argument.margins()
    refusal = partial(refuse_formula, label, alone, lifted.scalar)
    term = Term(None, margins, terms[0].frame, label, weight, scale, lifted.argument.offset)
    term.shape, term.custom = tuple(lifted.data), WrittenLoss(lifted.scalar, nonconvex, refusal)
    return term

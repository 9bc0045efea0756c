"""Euclidean and nuclear norms of coefficients in the objective."""

from typing import NamedTuple

from qmodel.compiler.recognise.affine import Piece
from qmodel.compiler.recognise.assembly.norms import add_groups, add_nuclear, lay_out_groups
from qmodel.compiler.recognise.formula import (
    Call,
    Formula,
    Label,
    Named,
    factors,
    shape_of,
    times,
    tuple_of,
)
from qmodel.compiler.recognise.reader import Reader, summing
from qmodel.modeling.expression import Expression


class NormTerm(NamedTuple):
    """Σ weight * node, where the node is a norm of `piece`, or several along an axis."""

    node: Expression
    piece: Piece
    weight: Formula
    label: Label


def is_scaled_norm(node: Expression) -> bool:
    """Such terms are written one group at a time, so there is no limit on their number."""
    while node.op in ("multiply", "divide", "negate") or (node.op == "power" and node.degree):
        if node.op == "power":
            return node.options[0] == 0.5
        node = node.args[0] if node.args[0].degree else node.args[-1]
    return node.op == "pnorm"


def norm_steps(
    reader: Reader, terms: list[NormTerm], draft: Named, place: Named, whole: Label
) -> list[Call]:
    """All the Euclidean norms make one step, and a new weight leaves their layout as it is."""
    steps, layouts = [], []
    weights: dict[Formula, int] = {}
    for node, piece, weight, label in terms:
        if node.op == "normNuc":
            shape = shape_of(node.args[0])
            steps.append(Call(add_nuclear, (draft, piece.picks, shape, weight, piece.scale, label)))
            continue
        number, *rest = factors(weight)
        factor = weights.setdefault(times(*rest), len(weights))
        owners = None if node.size == 1 and not piece.single else summing(node)
        layouts.append(tuple_of(piece.picks, piece.scale, owners, number, factor))
        shown = label if len(layouts) == 1 else whole
    if layouts:
        layout = Call(lay_out_groups, (tuple_of(*layouts), place, shown))
        groups = reader.kept("groups", layout)
        steps.append(Call(add_groups, (draft, groups, tuple_of(*weights), shown)))
    return steps

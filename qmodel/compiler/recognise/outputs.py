"""Whether a loss acts on X @ W + b, and so needs no copy of X for each output."""

from qmodel.compiler.recognise.affine import Piece, Repeat
from qmodel.compiler.recognise.assembly.operators import Part
from qmodel.compiler.recognise.assembly.outputs import (
    MatrixLoss,
    add_matrix_loss,
    coefficient_rows,
)
from qmodel.compiler.recognise.formula import Call, Named, tuple_of
from qmodel.compiler.recognise.term import Term


class MatrixSteps:
    """`picks` is the order of x, and `step` adds the loss."""

    def __init__(self, term: Term, pieces: list[Piece], repeat: Repeat) -> None:
        self._term = term
        self._built = repeat.built
        parts = [
            Call(Part, (p.picks, p.scale, p.repeat.matrix, p.operator.name))
            if p.operator and p.repeat
            else p.part()
            for p in pieces
        ]
        self._layout = (tuple_of(*parts), repeat.outputs, repeat.order)
        self.picks = Call(coefficient_rows, self._layout)

    def step(self, draft: Named) -> Call:
        term = self._term
        rows = (term.weight, term.scale, term.offset, term.tilt)
        loss = Call(
            MatrixLoss, (term.axis is not None, *self._layout, self._built, *rows, term.label)
        )
        return Call(add_matrix_loss, (draft, Named("loss", loss)))


def matrix_steps(term: Term, count: int) -> MatrixSteps | None:
    """None unless the products and the intercept take `count` coefficients between them."""
    # A product with one column is likely to be ones @ b, so it goes last with the intercepts.
    pieces = sorted(term.margins, key=lambda piece: -piece.repeat.size if piece.repeat else 0)
    lead = pieces[0].repeat
    if lead is None:
        return None
    for piece in pieces:
        repeat = piece.repeat
        fits = repeat is not None and (repeat.outputs, repeat.order) == (lead.outputs, lead.order)
        if piece.single or (piece.operator and not fits):
            return None
        count -= repeat.size if repeat else lead.outputs
    if term.axis is not None and (term.axis, term.frame.shape[term.axis]) != (
        int(lead.order == "F"),
        lead.outputs,
    ):
        return None
    return None if count else MatrixSteps(term, pieces, lead)

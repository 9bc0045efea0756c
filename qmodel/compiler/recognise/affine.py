"""Affine maps of the variables, on flat vectors in column order, with formulas for entries."""

from collections.abc import Iterable
from typing import NamedTuple

from qmodel.compiler.recognise.assembly.entries import only_entry, take
from qmodel.compiler.recognise.assembly.operators import Part, apply_matrix, compose, selecting
from qmodel.compiler.recognise.formula import Call, Formula, Label, factors, plus, times, varies


class Repeat(NamedTuple):
    """One matrix that acts on each column ("F") or each row ("C") of `size` coefficients."""

    matrix: Formula
    outputs: int
    order: str
    size: int
    built: bool


class Operator(NamedTuple):
    """A matrix, and whether it has to be computed or is the caller's own."""

    matrix: Formula
    name: Label
    built: bool = True
    repeat: Repeat | None = None
    mixes_outputs: bool = False  # it is another matrix times one that has a `repeat`


class Piece(NamedTuple):
    """What an `operators.Part` is made from."""

    picks: Formula
    operator: Operator | None = None
    single: bool = False  # there is one pick and no operator, so every row shares an entry
    scale: Formula = 1.0

    @property
    def repeat(self) -> Repeat | None:
        return self.operator.repeat if self.operator else None

    def rescaled(self, scale: Formula) -> "Piece":
        return Piece(self.picks, self.operator, self.single, scale)

    def part(self) -> Call:
        if self.operator is None:
            return Call(Part, (self.picks, self.scale))
        return Call(Part, (self.picks, self.scale, self.operator.matrix, self.operator.name))


class Affine(NamedTuple):
    pieces: tuple[Piece, ...]
    offset: Formula = 0.0

    @property
    def picks_entries(self) -> bool:
        """Whether each entry depends on one coefficient, as a penalty or a bound needs."""
        return len(self.pieces) == 1 and self.pieces[0].operator is None

    def scaled(self, factor: Formula) -> "Affine":
        pieces = [piece.rescaled(times(factor, piece.scale)) for piece in self.pieces]
        return Affine(tuple(pieces), times(factor, self.offset))

    def mapped(self, operator: Operator, rows: int, columns: int) -> "Affine":
        """operator @ self."""
        matrix, name = operator.matrix, operator.name
        pieces = []
        for piece in self.pieces:
            if piece.operator or varies(piece.scale) or (piece.single and columns != 1):
                product = Call(compose, (matrix, name, piece.part()))
                shown = piece.operator.name if piece.operator else name
                mixes = bool(piece.operator and (piece.repeat or piece.operator.mixes_outputs))
                pieces.append(Piece(piece.picks, Operator(product, shown, True, None, mixes)))
            else:
                pieces.append(Piece(piece.picks, operator, False, piece.scale))
        offset = self.offset and Call(apply_matrix, (matrix, name, self.offset), rows != 1)
        return Affine(tuple(pieces), offset)

    def taken(self, origins: Formula, count: int, rows: int, name: Label) -> "Affine":
        """self[origins], where self has `count` entries and the result has `rows`."""
        pieces: list[Piece] = []
        for piece in self.pieces:
            if piece.operator:
                selection = Operator(Call(selecting, (origins, count)), name)
                pieces += Affine((piece,)).mapped(selection, rows, count).pieces
            else:
                picks = piece.picks if piece.single else Call(take, (piece.picks, origins))
                scale = taken(piece.scale, origins, rows)
                pieces.append(Piece(picks, None, piece.single or rows == 1, scale))
        return Affine(tuple(pieces), taken(self.offset, origins, rows))

    def margins(self) -> tuple[tuple[Piece, ...], Formula]:
        """(z, scale) with self = scale * Σ z + offset, such that multiples of a map share z."""
        if len(self.pieces) == 1:
            return (self.pieces[0].rescaled(1.0),), self.pieces[0].scale
        pieces = sorted(self.pieces, key=lambda piece: (piece.operator is None, piece.single))
        own = [list(factors(piece.scale)) for piece in pieces]
        number, common = own[0][0] or 1.0, []
        for factor in own[0][1:]:
            if all(factor in others[1:] for others in own):
                common.append(factor)
                for others in own:
                    del others[others.index(factor, 1)]
        scales = [times(first / number, *rest) for first, *rest in own]
        return tuple(map(Piece.rescaled, pieces, scales)), times(number, *common)


def add_up(terms: Iterable[Affine]) -> Affine:
    scales: dict[tuple[Formula, ...], list[Formula]] = {}
    offsets = []
    for term in terms:
        offsets.append(term.offset)
        for piece in term.pieces:
            scales.setdefault(piece[:3], []).append(piece.scale)
    pieces = [Piece(key[0], key[1], key[2], plus(*parts)) for key, parts in scales.items()]
    return Affine(tuple(pieces), plus(*offsets))


def taken(values: Formula, origins: Formula, rows: int) -> Formula:
    if not varies(values):
        return values
    chosen = Call(take, (values, origins), True)
    return Call(only_entry, (chosen,)) if rows == 1 else chosen

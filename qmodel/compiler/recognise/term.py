"""One term of an objective, with formulas for its rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from qmodel.compiler.recognise.affine import Affine, Piece
from qmodel.compiler.recognise.formula import Formula, Label
from qmodel.functions.kink import KINK
from qmodel.functions.loss import Loss
from qmodel.functions.losses import SQUARE
from qmodel.modeling.expression import Expression


class LinearTerm(NamedTuple):
    """Σ weight * Σ margins, over the entries of `frame`."""

    margins: tuple[Piece, ...]
    frame: Expression
    weight: Formula


@dataclass
class Term:
    """Σ weight * ℓ(scale * z + offset; shape) + tilt * z, over the entries of `frame`."""

    loss: Loss | None  # KINK stands for |t|, and None for log Σ exp or a user's formula
    margins: tuple[Piece, ...]  # z is their sum
    frame: Expression
    label: Label
    weight: Formula
    scale: Formula
    offset: Formula
    tilt: Formula = 0.0
    shape: tuple[Formula, ...] = ()
    reflection: float | None = 0.0
    constant: Formula = 0.0
    written: tuple[tuple[Expression, Formula], ...] = ()  # elementwise nodes and their weights
    custom: Any = None  # the `WrittenLoss`, once a formula's terms have been gathered
    axis: int | None = None  # that log Σ exp sums along; it has one weight for each sum
    off_diagonal: bool = False  # the part of a quadratic form that a diagonal matrix lacks

    @property
    def is_custom(self) -> bool:
        return self.loss is None and self.axis is None

    @property
    def is_penalty(self) -> bool:
        """Whether it is an ℓ1 or a ridge term on single coefficients."""
        simple = self.loss is SQUARE or (self.loss is KINK and self.offset == 0.0)
        return simple and Affine(self.margins).picks_entries

"""A composite form in mathematics, with the names that the user gave."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import issparse

from qmodel.compiler.form import CompositeForm, LossBlock, MatrixBlock
from qmodel.functions.kink import KINK
from qmodel.kernels import Vector
from qmodel.report.markup import counted, formula, name, number, printable, quote, shortened
from qmodel.report.penalties import Penalties, Symbols, span, sum_of, times

_KINKS = {(0.0, 1.0): "hinge", (-1.0, 0.0): "hinge", (-1.0, 1.0): "absolute"}


class Recognised:
    """The objective's `terms`, the `constraints`, and a `legend` of the symbols in them."""

    def __init__(self, form: CompositeForm, inputs: Mapping[str, Any]) -> None:
        self._form, self._inputs = form, inputs
        self._symbols = Symbols({*inputs, *(slot.variable.name() for slot in form.slots)})
        self.terms: list[str] = []
        self.constraints: list[str] = []
        self.losses: list[str] = []
        self._loss_count = sum(not is_constraint(block) for block in form.blocks)
        for block in form.blocks:
            (self._constraint if is_constraint(block) else self._loss)(block)
        if form.matrix_block:
            self._matrix_loss(form.matrix_block)
        penalties = Penalties(form, self._symbols)
        self.terms += penalties.terms
        rounding = 1e-14 * sum(_size_of_offsets(block) for block in form.blocks)
        self.terms += [number(form.constant)] if abs(form.constant) > rounding else []
        self.constraints += penalties.constraints
        self.kinds, self.legend = penalties.kinds, self._symbols.legend

    def _loss(self, block: LossBlock) -> None:
        mark = "ℓ" if self._loss_count == 1 else "ℓ" + "₁₂ⱼ"[min(len(self.losses), 2)]
        margin = self._margin(block)
        row = f"{mark}({self._argument(block, margin)})"
        self.terms.append(self._summed(block.weight, block.matrix.shape[0], row))
        if block.tilt.any():
            self.terms.append(self._summed(block.tilt, block.matrix.shape[0], _tight(margin)))
        self.losses.append(self._definition(mark, block))

    def _definition(self, mark: str, block: LossBlock) -> str:
        loss, named = block.loss, zip(block.loss.shape_names, block.shape, strict=True)
        if loss is KINK:
            low, high = (self._row(end) for end in block.shape)
            kind = _KINKS.get((block.shape[0][0], block.shape[1][0]), "piecewise-linear")
            pieces = ", ".join("0" if end == "0" else times(end, "t") for end in (low, high))
            return f"{formula(f'{mark}(t) = max({pieces})')}, the {kind} loss"
        own = [formula(f"{key} = {self._row(row)}") for key, row in named if " " not in key]
        kind = "your own formula" if loss.conjugate is None else f"the {loss.name} loss"
        text = f"{formula(f'{mark}(t) = {shortened(loss.text, 120)}')}, {kind}"
        if np.isfinite(loss.max_curvature):
            own.append(formula(f"{mark}'' ≤ {number(loss.max_curvature)}"))
        return f"{text}, with {' and '.join(own)}" if own else text

    def _constraint(self, block: LossBlock) -> None:
        relation = "=" if np.isinf(block.shape[0]).all() else "≤"
        rows = block.matrix.shape[0]
        left = times(self._row(block.scale), self._margin(block), _tight)
        text = formula(f"{left} {relation} {self._row(-block.offset)}")
        self.constraints.append(f"{text} ({counted(rows, 'linear constraint')})")

    def _matrix_loss(self, block: MatrixBlock) -> None:
        size, rows = block.matrix.shape[1] * block.outputs, block.matrix.shape[0]
        margin = f"{self._matrix(block.matrix_name)}ᵢ{self._variables(np.arange(size))}"
        if block.intercept:
            margin += f" + {self._variables(np.arange(size, size + block.outputs))}"
        parts = [margin] if block.offset is None else [margin, self._row(block.offset)]
        self.terms.append(self._summed(block.weight, rows, f"ℓ({sum_of(parts)})"))
        if block.tilt is not None:
            self.terms.append(self._summed(block.tilt, rows, f"·({margin})"))
        text, kind = ("log Σⱼ exp(tⱼ)", "multinomial") if block.softmax else ("‖t‖²", "square")
        outputs = counted(block.outputs, "margin")
        self.losses.append(f"{formula(f'ℓ(t) = {text}')}, the {kind} loss on a row's {outputs}")

    def _argument(self, block: LossBlock, margin: str) -> str:
        scaled = times(self._row(block.scale), margin, _tight)
        return sum_of([scaled, self._row(block.offset)]) if block.offset.any() else scaled

    def _margin(self, block: LossBlock) -> str:
        width = block.matrix.shape[1]
        parts = [f"{self._matrix(block.matrix_name)}ᵢ·{self._variables(np.arange(width))}"]
        for k in np.flatnonzero(block.tail):
            parts.append(times(number(block.tail[k]), self._variables(np.array([width + k]))))
        return sum_of(parts)

    def _matrix(self, text: str) -> str:
        if text in self._inputs:
            return name(text)
        meaning = f"{{}} is made from {quote(shortened(printable(text), 60))}"
        return self._symbols.new("ABCDEM", meaning, key=text)

    def _variables(self, positions: np.ndarray) -> str:
        return self._symbols.variables(self._form, positions)

    def _summed(self, weights: Any, rows: int, row: str) -> str:
        """Σᵢ weightsᵢ·row, with a common factor in front."""
        factor, own = self._factored(weights)
        front = number(factor)
        for count in (rows, 2 * rows):  # a mean, or half of one
            if count > 2 and abs(abs(factor) * count - 1.0) < 1e-12:
                front = f"{'−' * (factor < 0)}(1/{count:,})"
        return times(front, f"Σᵢ {own}{row}", sign=" ")

    def _row(self, values: Any) -> str:
        factor, own = self._factored(values)
        return times(number(factor), own) if own else number(factor)

    def _factored(self, values: Any) -> tuple[float, str]:
        """A row array as a number times one of the user's arrays, or else times a new symbol."""
        flat = _flat(values)
        if (flat == flat[0]).all() and np.ndim(values) < 2:
            return float(flat[0]), ""
        top = int(np.argmax(np.abs(flat)))
        for text, leaf in self._inputs.items():
            if (
                leaf.size == flat.size
                and _storage(leaf)
                and (given := _flat(leaf.value))[top] != 0.0
            ):
                factor = flat[top] / given[top]
                if np.isfinite(factor) and np.allclose(flat, factor * given, rtol=1e-12, atol=0.0):
                    return float(factor), f"{name(text)}ᵢ"
        return 1.0, self._symbols.new("usdvqh", f"{{}} is {span(flat)}", "ᵢ")


def is_constraint(block: LossBlock) -> bool:
    return block.loss is KINK and bool(np.isinf(block.shape[1]).all())


def _size_of_offsets(block: LossBlock) -> float:
    return float(np.abs(block.weight * block.offset).mean()) * block.matrix.shape[0]


def sizes(form: CompositeForm, inputs: Mapping[str, Any], most: int) -> list[str]:
    """The shapes of the variables and the data, and the parameters' values."""
    variables = [slot.variable for slot in form.slots]
    unknowns = [f"{formula(name(v.name()))} ({_shape(v.shape)})" for v in variables[:most]]
    given = [_input(text, leaf) for text, leaf in itertools.islice(inputs.items(), most)]
    lines = []
    for label, shown, total in (("Variables", unknowns, variables), ("Inputs", given, inputs)):
        more = f" and {len(total) - most:,} more" if len(total) > most else ""
        lines += [f"{label} {', '.join(shown)}{more}."] if shown else []
    return lines


def _input(text: str, leaf: Any) -> str:
    if not leaf.shape:
        return formula(f"{name(text)} = {number(float(leaf.value))}")
    details = _shape(leaf.shape)
    if leaf.ndim == 2:
        details += f", {_storage(leaf) or 'in parts'}"
    if columns := getattr(leaf, "columns", None):
        shown = [quote(shortened(printable(column), 24)) for column in (*columns[:3], columns[-1])]
        shown = shown[: len(columns)] if len(columns) <= 4 else [*shown[:2], "...", shown[-1]]
        details += f": {', '.join(shown)}"
    return f"{formula(name(text))} ({details})"


def _storage(leaf: Any) -> str | None:
    """None if the values are not in this process's memory."""
    return (
        "dense"
        if isinstance(leaf.value, np.ndarray)
        else "sparse"
        if issparse(leaf.value)
        else None
    )


def _shape(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return counted(shape[0], "entry", "entries")
    return " × ".join(f"{length:,}" for length in shape) or "a number"


def _flat(values: Any) -> Vector:
    return np.ravel(values.toarray() if issparse(values) else values).astype(float)


def _tight(text: str) -> str:
    return f"({text})" if " " in text else text

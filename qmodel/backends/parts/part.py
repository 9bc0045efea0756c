"""One part's rows, and the ordinary oracle that the model gives on them."""

import contextlib
import functools
import pickle
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from qmodel.backends.design import Design
from qmodel.backends.linear_model import LinearModelOracle
from qmodel.backends.parts.rows import Rows
from qmodel.backends.parts.template import FEWEST_ROWS, Template
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.recognise import recognise
from qmodel.data.part_files import bytes_in
from qmodel.errors import DataError, ModelError, QModelWarning
from qmodel.functions.kink import KINK
from qmodel.kernels import Vector

REMEMBERED_VECTORS = 8
_filters_lock = threading.RLock()


@dataclass(frozen=True)
class Place:
    """Where a part lies among the rows."""

    number: int
    first_row: int
    shapes: tuple[tuple[int, ...], ...]  # that its blocks are declared to have
    file: str | None


class Part:
    """A block of each of the template's slots."""

    def __init__(self, place: Place, *blocks: Any) -> None:
        self.place = place
        self.blocks = [_tidy(*pair, place) for pair in zip(blocks, place.shapes, strict=True)]
        self.state: Any = {}  # what a method keeps with the rows
        self._bound: Bound | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask moves and spills it without its compiled code.
        return Part, (self.place, *self.blocks), {"state": self.state}

    def __sizeof__(self) -> int:
        return sum(map(bytes_in, self.blocks))

    def first_rows(self) -> list[Any]:
        chosen = np.arange(FEWEST_ROWS) % self.blocks[0].shape[0]
        return [block[chosen] for block in self.blocks]

    def bound_to(self, model: bytes) -> "Bound":
        bound = self._bound
        if bound is None or not (bound.model is model or bound.model == model):
            try:
                bound = self._bound = Bound(self, model)
            except DataError as error:
                raise self._located(error) from None
        return bound

    def _located(self, error: DataError) -> DataError:
        """Count rows from the start of the file, or else of the whole array."""
        if self.place.file:
            return DataError(f"{self.place.file}: {error}")
        first = self.place.first_row
        text = re.sub(
            r"at (row|entry) (\d+)", lambda m: f"at {m[1]} {int(m[2]) + first}", str(error)
        )
        return DataError(text)


def _tidy(block: Any, shape: tuple[int, ...], place: Place) -> Any:
    if hasattr(block, "to_scipy_sparse"):  # from the package `sparse`
        block = block.to_scipy_sparse()
    if issparse(block):
        block = block.tocsr() if block.ndim == 2 else block.toarray()
    elif isinstance(block, np.ma.MaskedArray):
        block = np.ma.filled(block.astype(float), np.nan)
    else:
        block = np.asarray(block)
    if block.shape != shape:
        name = place.file or f"The chunk that starts at row {place.first_row:,}"
        raise DataError(f"{name} should give an array of shape {shape}, but gives {block.shape}.")
    return block


class Bound:
    """The model on one part. Its loss is the part's share of the whole."""

    def __init__(self, part: Part, model: bytes) -> None:
        self.model, self.number, self.state = model, part.place.number, part.state
        template = _template(model)
        self.copies = copies = 1 if part.blocks[0].shape[0] >= FEWEST_ROWS else FEWEST_ROWS
        objective = template.filled(part.blocks if copies == 1 else part.first_rows(), 1 / copies)
        with recorded_warnings() as self.warnings:
            self.form = recognise(objective, template.constraints).bind()
        check_supported(self.form)
        self.block = block = self.form.blocks[0]
        design = Design(block.matrix, block.tail, block.matrix_name)
        self.oracle = LinearModelOracle(block, self.form.regulariser, design)
        self._vectors: dict[int, Vector] = {}

    def vector(self, rows: Any) -> Any:
        """This part's entries of a `Rows`. Anything else stands for itself."""
        if not isinstance(rows, Rows):
            return rows
        values = self._vectors.pop(rows.key, None)
        if values is None:
            values = rows.compute(self, *map(self.vector, rows.arguments))
        self.remember(rows, values)
        return values

    def remember(self, rows: Rows, values: Vector) -> None:
        self._vectors[rows.key] = values
        for key in list(self._vectors)[:-REMEMBERED_VECTORS]:
            self._vectors.pop(key, None)


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Python's filters belong to the whole process, so a worker's threads take turns."""
    texts: list[str] = []
    with _filters_lock, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QModelWarning)
        yield texts
    texts += [str(one.message) for one in caught if one.category is QModelWarning]


@functools.lru_cache(maxsize=1)
def _template(model: bytes) -> Template:
    """The bytes come from this solve's own client, as all of Dask's tasks do."""
    return pickle.loads(model)


def check_supported(form: CompositeForm) -> None:
    blocks: Sequence[Any] = form.blocks
    if form.matrix_block is not None:
        what, remedy = "a matrix of coefficients", "Fit each column by itself"
    elif any(block.loss is KINK for block in blocks):
        what = "a loss with a kink, or a linear constraint that is not a bound or a simplex"
        remedy = "Use a smooth loss or penalty, such as the squared hinge or huber"
    elif len(blocks) > 1:
        what, remedy = "several losses", "Keep one, with penalties on the coefficients themselves"
    elif not blocks:
        raise no_loss()
    else:
        return
    raise ModelError(
        f"The model has {what}, which qmodel cannot solve on data in parts. {remedy}, "
        "or solve on data in memory."
    )


def no_loss() -> ModelError:
    return ModelError(
        "Data in parts must enter the model through one loss of X @ w, and here they do not. "
        "Call compute() on a Dask array that is not split by the loss's rows."
    )

"""What `load` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Features and a target, which unpack as `X, y`.

    `X` is float64, C-ordered or CSR. `y` is float64, or None for a file that holds one array.
    `columns` names the columns of `X`, and `target` names `y` where the file does.
    With `labels`, `classes` lists the target's original values in the order of their codes.
    """

    X: Any
    y: Any
    columns: Sequence[str]
    target: str | None = None
    classes: tuple[float | str, ...] | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.X, self.y))

    def __repr__(self) -> str:
        storage = "sparse" if hasattr(self.X, "nnz") else "dense"
        y = "None" if self.y is None else self.y.shape
        target = "" if self.target is None else f", target={self.target!r}"
        return f"Dataset(X={self.X.shape} {storage}, y={y}{target})"

"""An array that is split by rows into parts, of which this process need hold none."""

import itertools
import numbers
import operator
import sys
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from qmodel.errors import DataError, ModelError

Counts = tuple[int, ...]  # the rows in each part


def active_client() -> Any:
    """Dask's current client, or None. There can be one only if the caller has imported Dask."""
    distributed = sys.modules.get("distributed")
    try:
        client = distributed and distributed.default_client()
    except ValueError:
        return None
    return client if client and client.status == "running" else None


def _lazy(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Parted", other: Any) -> Any:
        if not isinstance(other, numbers.Real):
            return NotImplemented
        return _Mapped(self, partial(_with_number, function, other, reflected))

    return method


def _with_number(function: Callable[..., Any], number: Any, reflected: bool, block: Any) -> Any:
    return function(number, block) if reflected else function(block, number)


def _flattened(block: Any) -> Any:
    return np.ravel(block if isinstance(block, np.ndarray) else block.toarray())


def is_lazy(value: Any) -> bool:
    """Whether turning it into a numpy array would gather its parts."""
    return isinstance(value, Parted) or hasattr(value, "__dask_graph__")


class Parted:
    """Arithmetic with a number, as in `2 * y - 1`, is put off until a part is read."""

    counts: Counts
    shape: tuple[int, ...]
    dtype: np.dtype = np.dtype(float)

    def block(self, k: int) -> Any:
        """Part k, read or computed in this process."""
        raise NotImplementedError

    def futures(self, client: Any) -> list[Any]:
        """Every part on the client's workers, in a way that Dask can repeat if one is lost."""
        raise NotImplementedError

    def split_like(self, counts: Counts) -> "Parted | None":
        """The same rows in these parts, or None if they cannot be had."""
        return self if counts == self.counts else None

    def untransposed(self) -> "Parted | None":
        """X, if this is the transpose of an X that is split by rows."""
        return None

    def origin(self, k: int) -> str | None:
        """The file that part k comes from."""
        return None

    @property
    def identity(self) -> Hashable:
        return id(self)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ModelError(
            f"This needs all of a {self!r} in one place, and qmodel never gathers data that are in "
            "parts. Solve, plan and explain work on parts. For anything else use a sample in "
            "memory, and call compute() on a Dask array that is small."
        )

    def __getitem__(self, key: Any) -> Any:
        return self.__array__()

    def only_column(self) -> "Parted":
        column = _Mapped(self, _flattened)
        column.shape = self.shape[:1]
        return column

    def __neg__(self) -> "Parted":
        return _Mapped(self, operator.neg)

    __add__ = __radd__ = _lazy(operator.add)
    __mul__ = __rmul__ = _lazy(operator.mul)
    __sub__, __rsub__ = _lazy(operator.sub), _lazy(operator.sub, reflected=True)
    __truediv__ = _lazy(operator.truediv)
    __array_priority__ = 100.0  # so that a numpy number on the left defers to us

    def __repr__(self) -> str:
        kind = "array" if self.ndim == 2 else "entry vector"
        return f"{' × '.join(f'{n:,}' for n in self.shape)} {kind} in parts"


class _Mapped(Parted):
    def __init__(self, source: Parted, function: Callable[[Any], Any]) -> None:
        self._source, self._function = source, function
        self.counts, self.shape = source.counts, source.shape

    def block(self, k: int) -> Any:
        return self._function(self._source.block(k))

    def futures(self, client: Any) -> list[Any]:
        return client.map(self._function, self._source.futures(client), pure=False)

    def origin(self, k: int) -> str | None:
        return self._source.origin(k)


class Sliced(Parted):
    """An array in memory, such as a vector of weights, that goes with data in parts."""

    def __init__(self, array: Any, counts: Counts) -> None:
        self._array = array if isinstance(array, np.ndarray) else array.tocsr()
        self.counts, self.shape = counts, array.shape
        self._ends = [0, *itertools.accumulate(counts)]

    def block(self, k: int) -> Any:
        return self._array[self._ends[k] : self._ends[k + 1]]

    def futures(self, client: Any) -> list[Any]:
        # Scattered data would die with their worker. The scheduler keeps a task's arguments.
        return [client.submit(same, self.block(k), pure=False) for k in range(len(self.counts))]


def same(value: Any) -> Any:
    return value


class DaskRows(Parted):
    """A Dask array, with one part for each chunk of rows."""

    def __init__(self, array: Any, what: str) -> None:
        if array.ndim > 2 or array.dtype.kind not in "fiub":
            raise DataError(
                f"{what} must hold real numbers on at most two axes, and it is a Dask array of "
                f"{array.dtype.name} values with shape {array.shape}."
            )
        if np.isnan(array.shape).any():  # as after a filter, or from a data frame
            array = array.copy().compute_chunk_sizes()
        self._array = array
        self.counts = tuple(map(int, array.chunks[0]))
        self.shape, self.dtype = tuple(map(int, array.shape)), array.dtype
        self._blocks: list[Any] = []

    def _delayed(self) -> list[Any]:
        if not self._blocks:
            whole_rows = self._array.rechunk({1: -1}) if self.ndim == 2 else self._array
            self._blocks = list(whole_rows.to_delayed().ravel())
        return self._blocks

    def block(self, k: int) -> Any:
        return self._delayed()[k].compute(scheduler="synchronous")

    def futures(self, client: Any) -> list[Any]:
        return list(client.compute(self._delayed()))

    def split_like(self, counts: Counts) -> Parted:
        return self if counts == self.counts else DaskRows(self._array.rechunk({0: counts}), "")

    def untransposed(self) -> Parted | None:
        # Taken as it is, such an array would be one part that holds all the data.
        array = self._array
        is_wide = self.ndim == 2 and self.shape[1] > self.shape[0]
        if is_wide and array.numblocks[0] == 1 < array.numblocks[1]:
            return DaskRows(array.T, "")
        return None

    @property
    def identity(self) -> Hashable:
        return self._array.name

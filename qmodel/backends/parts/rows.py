"""A vector with an entry for each row, held as the way to compute it from short vectors.

A part remembers the last few that it computed. A part that was lost, or read again from disk,
computes them again, so nothing that a solve depends on lives on a worker alone.
"""

import uuid
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np


class Rows(np.lib.mixins.NDArrayOperatorsMixin):
    """`compute(bound part, *arguments)`, where an argument may be another `Rows`.

    Arithmetic gives a new one at no cost. A statistic such as `mean` takes a round.
    """

    def __init__(self, oracle: Any, compute: Callable[..., Any], *arguments: Any) -> None:
        self._oracle, self.compute, self.arguments = oracle, compute, arguments
        self.key, self.size = uuid.uuid4().int, oracle.n
        self.known: dict[str, Any] = {}  # statistics that came with an earlier round

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_oracle": None, "known": {}}

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return Rows(self._oracle, _entrywise, ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.count_nonzero and not options:
            return int((self != 0.0).sum())
        return NotImplemented

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise AssertionError("a method opened a vector whose rows are in parts")

    def statistic(self, name: str) -> float:
        if name not in self.known:
            self.known |= self._oracle.statistics(self)
        return self.known[name]

    def sum(self) -> float:
        return self.statistic("sum")

    def mean(self) -> float:
        return self.sum() / self.size

    def max(self) -> float:
        return self.statistic("max")


def _entrywise(bound: Any, ufunc: Any, *operands: Any) -> Any:
    return ufunc(*operands)

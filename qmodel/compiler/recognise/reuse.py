"""Assembled matrices are kept between binds for as long as their inputs hold the same numbers."""

import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.sparse import issparse

from qmodel.compiler.recognise.formula import Formula, Input, Named, walk


class Kept:
    """The values of some costly formulas."""

    def __init__(self, costly: list[Named]) -> None:
        self._costly = costly
        self._inputs: dict[int, set[Input]] = {}
        self._values: dict[int, Any] = {}
        self._checksums: dict[Input, Hashable] = {}

    def still_valid(self) -> dict[int, Any]:
        """By the formula's id. An array may have been changed in place, so each is read again."""
        now = {given: _checksum(given.leaf.value) for given in self._checksums}
        changed = {given for given in now if now[given] != self._checksums[given]}
        self._checksums = now
        self._values = {k: v for k, v in self._values.items() if not self._inputs[k] & changed}
        return dict(self._values)

    def keep(self, known: dict[int, Any]) -> None:
        for formula in self._costly:
            key = id(formula)
            # Margins on the caller's own matrix take less time to lay out than to check.
            if key in self._values or key not in known or not getattr(known[key], "built", True):
                continue
            if key not in self._inputs:
                self._inputs[key] = _inputs_of(formula)
            self._values[key] = known[key]
            for given in self._inputs[key] - self._checksums.keys():
                self._checksums[given] = _checksum(given.leaf.value)


def _inputs_of(formula: Formula) -> set[Input]:
    return {part for part in walk(formula) if type(part) is Input}


def _checksum(data: Any) -> Hashable:
    if not issparse(data):
        transposed = data.flags.f_contiguous
        memory = np.ascontiguousarray(data.T if transposed else data)
        return transposed, data.dtype, zlib.crc32(memory.reshape(-1).view(np.uint8).data)
    if data.format not in ("csr", "csc"):
        data = data.tocoo()
    layout = data.coords if data.format == "coo" else (data.indices, data.indptr)
    return data.format, *map(_checksum, (data.data, *layout))

"""Parts that are read one at a time in this process."""

import contextlib
import functools
import gc
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

from qmodel.backends.parts import tasks
from qmodel.backends.parts.part import Part, Place
from qmodel.methods.profile import Spread
from qmodel.parted import Parted

KEPT_BYTES = 64 << 20  # of parts that stay in memory between rounds
BYTES_FOR_A_ROW = 120  # the model's row arrays, and the vectors that a part remembers
READ_COST, BINDING_COST = 0.6, 2e6  # for a byte and for a part, in the units of `costs`


@contextlib.contextmanager
def _freed_at_once() -> Iterator[None]:
    """A bound model has cycles that hold its rows. Kept young, they are cheap to collect."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)
        if was_enabled:
            gc.enable()


def _scratch_file(owner: Any) -> Any:
    file = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(owner(), file.close)
    return file


class _StateOnDisk:
    """For a part that is dropped after each round. The file has no name, and dies with us."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._spans: dict[str, tuple[int, int]] = {}

    def get(self, key: str) -> Any:
        if key not in self._spans:
            return None
        self._file().seek(self._spans[key][0])
        return pickle.load(self._file())

    def __setitem__(self, key: str, value: Any) -> None:
        content, file = pickle.dumps(value), self._file()
        if key not in self._spans or self._spans[key][1] < len(content):
            self._spans[key] = file.seek(0, 2), len(content) + 64
        file.seek(self._spans[key][0])
        file.write(content.ljust(self._spans[key][1]))


class Stream:
    client = None

    def __init__(self, sources: Sequence[Parted], places: Sequence[Place]) -> None:
        self._sources, self._places = sources, places
        self._kept: dict[int, Part] = {}
        self._sizes: dict[int, int] = {}
        self._room = KEPT_BYTES
        file = functools.cache(functools.partial(_scratch_file, weakref.ref(self)))
        self._states = {place.number: _StateOnDisk(file) for place in places}

    def _part(self, place: Place) -> Part:
        k = place.number
        if k in self._kept:
            return self._kept[k]
        part = Part(place, *(source.block(k) for source in self._sources))
        self._sizes[k] = part.__sizeof__() + BYTES_FOR_A_ROW * place.shapes[0][0]
        if self._sizes[k] <= self._room:
            self._kept[k], self._room = part, self._room - self._sizes[k]
        else:
            part.state = self._states[k]
        return part

    def first_rows(self) -> list[Any]:
        return self._part(self._places[0]).first_rows()

    def prepare(self, model: bytes) -> bytes:
        return model

    def run(self, model: bytes, task: tasks.Task, arguments: Any) -> tuple[Any, int]:
        """The sum of the parts' answers, and the bytes that crossed a network."""

        def answer(place: Place) -> Any:
            with contextlib.nullcontext() if place.number in self._kept else _freed_at_once():
                return tasks.run_on([self._part(place)], model, task, arguments)

        return functools.reduce(tasks.add, map(answer, self._places)), 0

    def spread(self) -> Spread:
        read = [size for k, size in self._sizes.items() if k not in self._kept]
        cost = READ_COST * sum(read) + BINDING_COST * (len(read) + len(self._kept) / 20)
        return Spread(f"{len(self._places):,} parts that are read in turn", cost, 0.0, 1.0)

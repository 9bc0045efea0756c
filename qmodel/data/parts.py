"""A pattern of files as one data set, whose rows stay on disk or on the workers."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qmodel.data import part_files
from qmodel.data.cells import to_categories
from qmodel.data.columns import numbered_names
from qmodel.data.dataset import Dataset
from qmodel.data.labels import Classes, encode_target
from qmodel.data.loading import matching_files
from qmodel.data.messages import quote, warn
from qmodel.data.options import Options
from qmodel.data.part_files import Contents, Summary
from qmodel.errors import DataError
from qmodel.parted import Parted, active_client

MOST_WARNINGS = 3


def load_parts(pattern: str, options: Options) -> Dataset:
    names = matching_files(pattern)
    if not names:
        raise DataError(f"{pattern}: no such file, and none matches it as a pattern.")
    files = _Files(names, options)
    filled = {name: one for name, one in zip(names, files.summaries, strict=True) if one.rows}
    if not filled:
        raise DataError(f"None of the {len(names):,} files that match {pattern} has a row of data.")
    _check_agreement(filled)
    _relay([text for one in filled.values() for text in one.warnings])
    first = next(iter(filled.values()))
    base, columns = files.numbering(filled) if first.is_libsvm else (0, first.columns)
    features = partial(part_files.features_of, width=len(columns), base=base)
    X = _FileRows(files, "X", features, (len(columns),))
    if first.target_shape is None:
        return Dataset(X, None, columns)
    values, classes, shape = None, None, first.target_shape
    if options.labels:
        numbers, classes = _encoded(list(filled.values()), options.labels, pattern)
        values, shape = dict(zip(classes, numbers, strict=True)), numbers.shape[1:]
    y = _FileRows(files, "y", partial(part_files.target_of, values=values), shape)
    return Dataset(X, y, columns, first.target, classes)


class _Files:
    """Each file is parsed once: by a worker that keeps it, or here into a temporary folder."""

    def __init__(self, names: list[str], options: Options) -> None:
        self.names, self._options = names, options
        self._folder: str | None = None
        self._spilled: dict[int, tuple[Summary, dict[str, Any]]] = {}
        self._held: dict[str, list[Any]] = {}
        if client := active_client():
            futures = self._submit(client)
            self._held = {"X": futures, "y": futures}
            self.summaries = client.gather(client.map(part_files.summary_of, futures))
        else:
            self.summaries = [self._spill(k)[0] for k in range(len(names))]

    def _submit(self, client: Any) -> list[Any]:
        # A file that is read again must be known to be the same one.
        stamps = [(status.st_size, status.st_mtime_ns) for status in map(os.stat, self.names)]
        keys = [
            f"read-{abs(hash((name, stamp, self._options))):016x}"
            for name, stamp in zip(self.names, stamps, strict=True)
        ]
        return client.map(
            partial(part_files.read_part, options=self._options), self.names, key=keys
        )

    def futures(self, client: Any, role: str) -> list[Any]:
        """The first solve takes over what `load` has read, so that no rows are held twice."""
        held = self._held.pop(role, None)
        return held if held and held[0].client is client else self._submit(client)

    def _spill(self, k: int) -> tuple[Summary, dict[str, Any]]:
        if k not in self._spilled:
            if self._folder is None:
                self._folder = tempfile.mkdtemp(prefix="qmodel-parts-")
                weakref.finalize(self, _remove, self._folder, os.getpid())
            contents = part_files.read_part(self.names[k], self._options)
            shapes = {
                role: part_files.spill(array, self._stem(k, role))
                for role, array in (("X", contents.X), ("y", contents.y))
                if array is not None
            }
            self._spilled[k] = contents.summary, shapes
        return self._spilled[k]

    def _stem(self, k: int, role: str) -> str:
        return os.path.join(self._folder or "", f"{role}{k}")

    def contents(self, k: int, role: str) -> Contents:
        summary, shapes = self._spill(k)
        if role not in shapes:
            return Contents(summary)
        return Contents(summary, **{role: part_files.unspill(self._stem(k, role), shapes[role])})

    def numbering(self, filled: dict[str, Summary]) -> tuple[int, Sequence[str]]:
        """The first index and the columns that LIBSVM files would have if they were one."""
        options = self._options
        zeros = [name for name, one in filled.items() if one.has_index_zero]
        base = 0 if zeros or options.zero_based else 1
        widest = max(filled, key=lambda name: len(filled[name].columns))
        needed = len(filled[widest].columns) - base
        if zeros and options.zero_based is False:
            self._fail_on(zeros[0], base=1)
        if needed > (options.n_features or needed):
            self._fail_on(widest, base)
        if not (options.n_features or needed):
            raise DataError(f"{widest} and the files beside it have no columns of data.")
        return base, numbered_names(options.n_features or needed)

    def _fail_on(self, name: str, base: int) -> None:
        check = partial(part_files.check_file, name, replace(self._options, zero_based=not base))
        client = active_client()
        client.submit(check, pure=False).result() if client else check()


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child
        shutil.rmtree(folder, ignore_errors=True)


class _FileRows(Parted):
    def __init__(
        self, files: _Files, role: str, take: Callable[[Contents], Any], row_shape: tuple[int, ...]
    ) -> None:
        self._files, self._role, self._take = files, role, take
        self.counts = tuple(one.rows for one in files.summaries)
        self.shape = (sum(self.counts), *row_shape)

    def block(self, k: int) -> Any:
        return self._take(self._files.contents(k, self._role))

    def futures(self, client: Any) -> list[Any]:
        return client.map(self._take, self._files.futures(client, self._role), pure=False)

    def origin(self, k: int) -> str:
        return self._files.names[k]


def _check_agreement(filled: dict[str, Summary]) -> None:
    (first_name, first), *rest = filled.items()
    for name, one in rest:
        if one.is_libsvm != first.is_libsvm:
            raise DataError(f"Only one of {first_name} and {name} is a LIBSVM file.")
        if (one.target, one.target_shape) != (first.target, first.target_shape):
            raise DataError(
                f"{name} and {first_name} differ in their target "
                f"({quote(one.target)} and {quote(first.target)}). Name it with target=."
            )
        if not one.is_libsvm and one.columns != first.columns:
            pairs = zip(one.columns, first.columns, strict=False)
            detail = next(
                (f"{quote(a)} where the other has {quote(b)}" for a, b in pairs if a != b),
                f"{len(one.columns):,} columns where the other has {len(first.columns):,}",
            )
            raise DataError(
                f"{name} and {first_name} must agree on their columns, but the first has {detail}. "
                "Choose the columns with features=. A text column needs the same values in every "
                "file."
            )


def _relay(texts: list[str]) -> None:
    if texts:
        more = len(texts) - MOST_WARNINGS
        warn(" ".join(texts[:MOST_WARNINGS]) + (f" And {more:,} more like it." if more > 0 else ""))


def _encoded(summaries: list[Summary], labels: str, pattern: str) -> tuple[np.ndarray, Classes]:
    """The classes of all files in their usual order, and the number or the row for each."""
    levels = {level for one in summaries for level in one.classes}
    texts = [level for level in levels if isinstance(level, str)]
    if texts and len(texts) < len(levels):
        raise DataError(f"{pattern}: the target is text in some files and numbers in others.")
    order = to_categories(to_categories(texts).levels) if texts else np.sort([*levels]) * 1.0
    numbers, classes = encode_target(order, labels, f"{pattern}: the target")
    assert numbers is not None and classes is not None
    return numbers, classes

"""Parquet, through pyarrow."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qmodel.data import limits
from qmodel.data.cells import to_categories, to_column
from qmodel.data.columns import tidy
from qmodel.data.labels import Categories, Column
from qmodel.data.messages import quote
from qmodel.data.table import Table
from qmodel.errors import DataError


def read(raw: bytes, name: str) -> Table:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise DataError(
            f"{name} is a Parquet file, which needs pyarrow. "
            'In the folder of the qmodel source, run: pip install ".[parquet]"'
        ) from None
    with _as_data_error(name):
        file = pq.ParquetFile(pa.BufferReader(raw))
        _check_size(file.metadata, len(raw), name)
        texts = [leaf.path for leaf in file.schema if leaf.physical_type == "BYTE_ARRAY"]
        file = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=texts)
        table = file.read(use_threads=False)
        table.validate(full=True)
        # pandas stores a frame's unnamed index, its row names, under such a name.
        table = table.select(
            [
                j
                for j, title in enumerate(table.column_names)
                if not title.startswith("__index_level_")
            ]
        )
        titles = [tidy(title) for title in table.column_names]

    def where(row: int) -> str:
        return f"{name}, row {row} (counted from 0)"

    def column(j: int, categorical: bool) -> Column:
        with _as_data_error(name):
            values = table.column(j)
            kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
            if pa.types.is_string(kind) or pa.types.is_large_string(kind):
                cells = _cells(values)
                return to_categories(cells) if categorical else to_column(cells, titles[j], where)
            if not _is_numeric(kind, pa.types):
                raise DataError(
                    f"{name}: column {quote(titles[j])} has the type {kind}, which is neither "
                    "numbers nor text. Leave it out with features=."
                )
            numbers = values.cast(kind).cast(pa.float64(), safe=False).to_numpy()
            return _numbers_as_categories(numbers) if categorical else numbers

    return Table(name, titles, table.num_rows, column, where)


@contextmanager
def _as_data_error(name: str) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise DataError(f"{name} is not a valid Parquet file: {str(error)[:200]!r}") from None


def _check_size(metadata: Any, stored_bytes: int, name: str) -> None:
    limits.check_width(metadata.num_columns, limits.MAX_TABLE_COLUMNS, name)
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    # A run of equal values takes a few bytes even before compression, so count cells too.
    cells = sum(group.num_rows for group in groups) * metadata.num_columns
    expanded = max(cells, sum(group.total_byte_size for group in groups))
    if expanded > limits.expansion_limit(stored_bytes):
        raise limits.expansion_error(name, "Save it without compression and dictionary encoding.")


def _is_numeric(kind: Any, types: Any) -> bool:
    tests = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null
    return any(test(kind) for test in tests)


def _cells(values: Any) -> list[str]:
    """Equal cells share one string, so that a long value repeated takes no more memory."""
    cells: list[str] = []
    for chunk in values.dictionary_encode().chunks:
        levels = [*(level or "" for level in chunk.dictionary.to_pylist()), ""]
        codes = chunk.indices.cast("int64").fill_null(-1).to_pylist()
        cells.extend(levels[code] for code in codes)
    return cells


def _numbers_as_categories(numbers: np.ndarray) -> Categories:
    cells = ["" if math.isnan(x) else repr(x).removesuffix(".0") for x in numbers.tolist()]
    return to_categories(cells)

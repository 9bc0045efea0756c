"""Limits that stop a small or damaged file from asking for all of the memory."""

from qmodel.errors import DataError

MAX_COLUMNS = 100_000_000  # of any matrix, and so the largest LIBSVM index
MAX_TABLE_COLUMNS = 1_000_000  # of delimited text and Parquet
MAX_EMPTY_ROWS = 10_000_000  # by which a sparse matrix's declared rows outnumber its entries
MAX_CATEGORIES = 10_000  # in one text column
MAX_CLASSES = 1_000  # with labels="onehot"
MAX_EXPANSION = 200  # times its own size, for a compressed file ...
FREE_EXPANSION = 256 * 2**20  # ... that expands to more bytes than this


def expansion_limit(stored_bytes: int) -> int:
    return max(FREE_EXPANSION, MAX_EXPANSION * stored_bytes)


def expansion_error(name: str, remedy: str) -> DataError:
    return DataError(
        f"{name} expands to more than the limit for a compressed file, which is {MAX_EXPANSION} "
        f"times its size or {FREE_EXPANSION / 2**20:g} MiB, whichever is larger. {remedy}"
    )


def check_width(columns: int, limit: int, where: str) -> None:
    if columns > limit:
        raise DataError(f"{where}: {columns:,} columns are more than the limit of {limit:,}.")


def check_sparse_shape(rows: int, columns: int, entries: int, where: str) -> None:
    check_width(columns, MAX_COLUMNS, where)
    if rows - entries > MAX_EMPTY_ROWS:
        raise DataError(
            f"{where}: {rows:,} rows with {entries:,} entries are past the limit of "
            f"{MAX_EMPTY_ROWS:,} empty rows."
        )

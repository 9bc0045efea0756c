"""Matrix Market text.

numpy parses the entries, because scipy.io.mmread reads "1,5" as 1 and "2x" as 2 without a word.
"""

import io
import re

import numpy as np
import scipy

from qmodel.data import limits
from qmodel.data.cells import plain
from qmodel.data.matrix import Matrix
from qmodel.data.messages import counted, quote
from qmodel.errors import DataError

_BANNER = re.compile(
    r"\s*%%?matrixmarket[ \t]+matrix[ \t]+(coordinate|array)[ \t]+(real|double|integer|pattern)"
    r"[ \t]+(general|symmetric|skew-symmetric)[ \t]*\n",
    re.IGNORECASE,
)
_CONTENT = re.compile(r"^[^\S\n]*[^%\s].*", re.MULTILINE)


def looks_like_market(text: str) -> bool:
    return text[:256].lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read(text: str, name: str) -> Matrix:
    text = plain(text).replace("\u00a0", " ")
    banner = _BANNER.match(text)
    if banner is None or (banner[1].lower(), banner[2].lower()) == ("array", "pattern"):
        raise DataError(
            f"{name}, line 1: expected a Matrix Market banner for a real, integer or pattern "
            'matrix, such as "%%MatrixMarket matrix coordinate real general". '
            "Complex matrices are not read."
        )
    storage, field, symmetry = (word.lower() for word in banner.groups())
    size_line = _CONTENT.search(text)
    where = _where(text, name, -1)
    sizes = size_line[0].split() if size_line else []
    expected = "rows, columns and entries" if storage == "coordinate" else "rows and columns"
    if (
        size_line is None
        or len(sizes) != (3 if storage == "coordinate" else 2)
        or not all(re.fullmatch("[0-9]{1,18}", size) for size in sizes)
    ):
        raise DataError(f"{where}: expected the numbers of {expected}.")
    n, p = int(sizes[0]), int(sizes[1])
    if symmetry != "general" and n != p:
        raise DataError(f"{where}: a {symmetry} matrix must be square, not {n} × {p}.")
    limits.check_width(p, limits.MAX_COLUMNS, where)
    mirror = {"general": 0, "symmetric": 1, "skew-symmetric": -1}[symmetry]
    if storage == "array":
        count = n * (n + mirror) // 2 if mirror else n * p
        values = _entries(text, size_line.end(), count, 1, name)[:, 0]
        return Matrix(name, _dense(values, n, p, mirror))
    count = int(sizes[2])
    limits.check_sparse_shape(n, p, count, where)
    entries = _entries(text, size_line.end(), count, 2 if field == "pattern" else 3, name)
    return Matrix(name, _sparse(entries, (n, p), mirror, text, name))


def _where(text: str, name: str, entry: int) -> str:
    """The line of an entry; the line of sizes is entry -1."""
    lines = (line for k, line in enumerate(_CONTENT.finditer(text), -1) if k == entry)
    start = next((line.start() for line in lines), len(text))
    return f"{name}, line {text.count(chr(10), 0, start) + 1}"


def _entries(text: str, start: int, count: int, fields: int, name: str) -> np.ndarray:
    entries = np.empty((0, fields))
    if _CONTENT.search(text, start):
        try:
            entries = np.loadtxt(
                io.BytesIO(text[start:].encode()), comments="%", ndmin=2, encoding="utf-8"
            )
        except ValueError:
            raise _bad_entry(text, start, fields, name) from None
    if entries.shape[1] != fields:
        raise _bad_entry(text, start, fields, name)
    if len(entries) != count:
        raise DataError(
            f"{_where(text, name, -1)} declares {counted(count, 'value')}, but the file has "
            f"{len(entries):,}.{' It may have been cut short.' if len(entries) < count else ''}"
        )
    return entries


def _bad_entry(text: str, start: int, fields: int, name: str) -> DataError:
    number = r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)"
    entry = re.compile(rf"\s*{number}(?:\s+{number}){{{fields - 1}}}\s*(?:%.*)?", re.IGNORECASE)
    lines = enumerate(line[0] for line in _CONTENT.finditer(text, start))
    k, line = next(((k, line) for k, line in lines if not entry.fullmatch(line)), (0, ""))
    return DataError(
        f"{_where(text, name, k)}: expected {counted(fields, 'number')}, not {quote(line.strip())}."
    )


def _dense(values: np.ndarray, n: int, p: int, mirror: int) -> np.ndarray:
    """The file goes down the columns, of the lower triangle alone if it is mirrored."""
    if not mirror:
        return values.reshape(p, n).T if n and p else np.empty((min(n, 1), 0))
    X = np.zeros((n, n))
    columns, rows = np.triu_indices(n, 0 if mirror > 0 else 1)
    X[columns, rows] = mirror * values
    X[rows, columns] = values
    return X


def _sparse(
    entries: np.ndarray, shape: tuple[int, int], mirror: int, text: str, name: str
) -> "scipy.sparse.coo_array":
    places = entries[:, :2]
    valid = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if not valid.all():
        raise DataError(
            f"{_where(text, name, int(valid.argmin()))}: the row and column must be whole numbers "
            f"within {shape[0]} × {shape[1]}, counted from 1."
        )
    rows, columns = places.T.astype(np.int64) - 1
    values = entries[:, 2] if entries.shape[1] == 3 else np.ones(len(entries))
    if mirror:
        above, below = rows < columns, rows > columns
        twice = above & np.isin(columns * shape[0] + rows, (rows * shape[0] + columns)[below])
        if twice.any():
            raise DataError(
                f"{_where(text, name, int(twice.argmax()))}: the entry's mirror image is also "
                'listed, so it would count twice. Write "general" in the banner.'
            )
        off = above | below
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, mirror * values[off])
    return scipy.sparse.coo_array((values, (rows, columns)), shape=shape)

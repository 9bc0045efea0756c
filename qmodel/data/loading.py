"""Read a LIBSVM file or a numeric CSV file."""

import os
from pathlib import Path

import numpy as np

from qmodel.data.dataset import Dataset
from qmodel.data.text import decode
from qmodel.errors import DataError


def load(path: str | os.PathLike[str], *, labels: str | None = None, **options: object) -> Dataset:
    """Read features and a target from a file."""
    import scipy.sparse as sp

    if options or labels not in (None, "sign"):
        raise DataError(f"Unsupported options: {options or labels}")
    try:
        lines = decode(Path(path).read_bytes(), str(path)).strip().split("\n")
        if ":" in lines[0]:
            rows = [line.split() for line in lines]
            y = np.array([float(row[0]) for row in rows])
            pairs = np.array([pair.split(":") for row in rows for pair in row[1:]], dtype=float)
            indptr = np.cumsum([0] + [len(row) - 1 for row in rows])
            X = sp.csr_array((pairs[:, 1].copy(), pairs[:, 0].astype(np.int32) - 1, indptr))
            columns = [f"x{j}" for j in range(X.shape[1])]
        else:
            table = np.loadtxt(lines[1:], delimiter=",", ndmin=2)
            X, y, columns = table[:, :-1].copy(), table[:, -1].copy(), lines[0].split(",")[:-1]
    except (OSError, ValueError) as error:
        raise DataError(f"{path}: {error}") from None
    return Dataset(X, np.where(y == y.max(), 1.0, -1.0) if labels else y, columns)

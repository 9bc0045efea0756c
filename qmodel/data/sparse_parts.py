"""A sparse matrix from the arrays that scipy.sparse.save_npz writes."""

from typing import Any

import numpy as np
import scipy

from qmodel.data import limits
from qmodel.data.matrix import canonical
from qmodel.errors import DataError


def sparse_matrix(arrays: dict[str, np.ndarray], name: str) -> Any:
    """Without a `format` array the parts are CSR, as people save them beside a `y`."""
    try:
        return canonical(_checked(arrays, name))
    except KeyError as error:
        raise DataError(f"{name} holds a sparse matrix without its array {error}.") from None
    except (ValueError, TypeError, IndexError, OverflowError, ZeroDivisionError) as error:
        raise DataError(f"{name} holds a sparse matrix that is not valid: {error}.") from None


def _checked(arrays: dict[str, np.ndarray], name: str) -> Any:
    def integers(key: str) -> np.ndarray:
        if arrays[key].dtype.kind not in "iu":
            raise ValueError(f"{key} must hold integers")
        return arrays[key].astype(np.int32 if arrays[key].dtype == np.int32 else np.int64)

    if arrays["data"].dtype.kind not in "biuf":
        raise ValueError(f"its values are {arrays['data'].dtype}, not real numbers")
    data, shape = canonical(arrays["data"]), tuple(integers("shape").tolist())
    if len(shape) != 2:
        raise ValueError("it must have rows and columns")
    layout = arrays["format"].astype("S").item().decode() if "format" in arrays else "csr"
    stored_rows = arrays["indptr"].size if layout == "csr" else 0
    limits.check_sparse_shape(shape[0], shape[1], max(data.size, stored_rows), name)
    if layout == "coo":
        places = integers("coords") if "coords" in arrays else (integers("row"), integers("col"))
        return scipy.sparse.coo_array((data, tuple(places)), shape=shape)
    if layout == "dia":
        offsets = integers("offsets")
        if ((offsets < -shape[0]) | (offsets > shape[1])).any():
            raise ValueError("a diagonal lies outside it")
        return scipy.sparse.dia_array((data, offsets), shape=shape)
    if layout not in ("csr", "csc", "bsr"):
        raise ValueError(f"the format {layout!r} is not known")
    indices, indptr = integers("indices"), integers("indptr")
    # scipy's compiled code trusts these, and its own check passes over a matrix with no entries.
    if (indptr[1:] < indptr[:-1]).any() or indptr[-1] != len(indices):
        raise ValueError("indptr must rise to the number of entries")
    X = getattr(scipy.sparse, f"{layout}_array")((data, indices, indptr), shape=shape)
    X.check_format(full_check=True)
    if layout == "bsr" and any(np.mod(shape, X.blocksize)):
        raise ValueError("its blocks do not fill its shape")
    return X

"""npy, npz, Matrix Market and Parquet."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from qmodel.data import limits, load
from qmodel.errors import DataError, QModelWarning

A = np.array([[1.0, 0, 2], [0, 0, 0], [3, 4, 0], [0, 5, 6]])
Y = np.array([1, 0, 0, 1])
CSR = sp.csr_array(A)
PARTS = {"data": CSR.data, "indices": CSR.indices, "indptr": CSR.indptr, "shape": A.shape}
BANNER = "%%MatrixMarket matrix coordinate real"


def written(writer, *arguments, **keywords):
    stream = io.BytesIO()
    writer(stream, *arguments, **keywords)
    return stream.getvalue()


def assert_canonical(X, expected):
    assert X.dtype == np.float64
    if sp.issparse(X):
        assert (X.format, X.indices.dtype, X.has_canonical_format) == ("csr", np.int32, True)
        X = X.toarray()
    assert X.flags.c_contiguous and X.flags.writeable
    np.testing.assert_array_equal(X, expected)


@pytest.mark.parametrize("dtype", ["f8", ">f4", "f2", "u1", "i8", "?"])
@pytest.mark.parametrize("order", "CF")
def test_npy(saved, dtype, order):
    stored = A.astype(dtype, order=order)
    X, y = load(saved(gzip.compress(written(np.save, stored)), "A.NPY.GZ"))
    assert_canonical(X, stored)
    assert y is None


def test_columns_of_an_array_can_be_chosen(saved):
    X, y = load(saved(written(np.save, A)), target=-1)
    assert_canonical(X, A[:, :2])
    assert_canonical(y, A[:, 2])
    assert load(saved(written(np.save, Y))).X.shape == (4, 1)


def test_a_record_array_is_a_table(saved):
    array = np.array([(1, "a", 2.0), (3, "b", 4.0)], [("n", "i4"), ("k", "U2"), ("y", "f4")])
    data = load(saved(written(np.save, array)))
    assert (data.columns, data.X.tolist()) == (["n", "k=a", "k=b"], [[1, 1, 0], [3, 0, 1]])


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"X": A, "y": Y}, {}),
        ({"x": A, "Y": Y[:, None], "notes": np.arange(9)}, {}),
        ({"b": Y, "A": A}, {}),
        ({"X": A, "y": np.array(["yes", "no", "no", "yes"])}, {"labels": "binary"}),
        ({"train": A, "test": -A, "t": Y, "u": -Y}, {"features": "train", "target": "t"}),
        (PARTS | {"y": Y, "indices": CSR.indices.astype("i8"), "data": CSR.data.astype("u1")}, {}),
    ],
)
def test_npz_layouts(saved, arrays, options):
    X, y = load(saved(written(np.savez_compressed, **arrays)), **options)
    assert_canonical(X, A)
    assert_canonical(y, Y)


def test_npz_column_names(saved):
    data = load(saved(written(np.savez, X=A, y=Y, columns=["a", "bb", "c"])), features=["BB"])
    assert (data.columns, data.X.ravel().tolist()) == (["bb"], [0, 0, 4, 5])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_what_scipy_saves(saved, layout):
    X, y = load(saved(written(sp.save_npz, CSR.asformat(layout))))
    assert_canonical(X, A)
    assert y is None


def test_repeated_entries_are_summed_without_overflow(saved):
    X = sp.coo_array((np.array([200, 200], "u1"), ([0, 0], [0, 0])))
    assert_canonical(load(saved(written(sp.save_npz, X))).X, [[400]])


def test_nan_is_placed_or_dropped(saved):
    path = saved(written(np.savez, X=np.where(A == 4, np.nan, A), y=Y))
    with pytest.raises(DataError, match=r"row 2 .*'x1' is missing"):
        load(path)
    with pytest.warns(QModelWarning, match="dropped 1 of 4"):
        X, y = load(path, missing="drop")
    assert_canonical(X, A[[0, 1, 3]])
    assert_canonical(y, Y[[0, 1, 3]])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": np.array([{}], object)}, "pickle"),
        ({"X": A * 1j}, "not real numbers"),
        ({"X": np.zeros((2, 2, 2))}, "Reshape"),
        ({"X": np.zeros((0, 2))}, "no rows"),
        ({"X": A, "y": Y[:3]}, "4 rows, but y"),
        ({"P": A, "Q": A}, "features= and target="),
        (PARTS | {"indices": CSR.indices + 1}, "not valid"),
        (PARTS | {"indptr": [0, 4, 2, 4, 6]}, "indptr must rise"),
        (PARTS | {"shape": [4, 5 * 10**9]}, "limit of 100,000,000"),
        (
            {"data": [1], "row": [0], "col": [0], "shape": [10**10, 1], "format": "coo"},
            "empty rows",
        ),
        ({"data": [1], "shape": [1, 1]}, "without its array"),
    ],
)
def test_npz_refusals(saved, arrays, message):
    with pytest.raises(DataError, match=message):
        load(saved(written(np.savez, **arrays)))


def test_a_header_cannot_ask_for_more_than_the_file_holds(saved):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**6)}
    with pytest.raises(DataError, match="cut short"):
        load(saved(written(np.lib.format.write_array_header_1_0, header)))


def test_a_workbook_is_not_an_npz(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(DataError, match="save the sheet as CSV"):
        load(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    "write",
    [
        lambda: written(np.savez_compressed, X=np.zeros(10**6)),
        lambda: pd.DataFrame({"a": np.zeros(10**6)}).to_parquet(),
    ],
)
def test_expansion_of_binary_formats_is_limited(saved, monkeypatch, write):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 1000)
    monkeypatch.setattr(limits, "MAX_EXPANSION", 20)
    with pytest.raises(DataError, match="limit for a compressed file"):
        load(saved(write()))


@pytest.mark.parametrize("store", [np.asarray, sp.coo_array])
@pytest.mark.parametrize(
    ("symmetry", "matrix"),
    [("general", A), ("symmetric", A @ A.T), ("skew-symmetric", A[:3] - A[:3].T)],
)
def test_matrix_market_as_scipy_writes_it(saved, store, symmetry, matrix):
    raw = written(scipy.io.mmwrite, store(matrix), symmetry=symmetry, comment="größe")
    X, y = load(saved(raw.decode().replace("\n", "\r\n").encode("utf-16")))
    assert_canonical(X, matrix)
    assert y is None


def test_matrix_market_pattern(saved):
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n\n2 1"
    assert_canonical(load(saved(text)).X, [[1, 1], [1, 0]])


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("general\n2 2 2\n1 1 1\n%\n2 2 1,5\n", "line 5: expected 3 numbers"),
        ("general\n2 2 1\n1 1\n", "line 3: expected 3 numbers"),
        ("general\n2 2 2\n1 1 1\n0 2 1\n", "line 4.*counted from 1"),
        ("general\n2 2 9000000000\n1 1 1\n", "line 2 declares.*cut short"),
        ("general\n2 5000000000 0\n", "line 2.*limit of 100,000,000"),
        ("general\n5000000000 2 0\n", "line 2.*empty rows"),
        ("general\n2 2\n", "line 2: expected the numbers"),
        ("symmetric\n2 2 2\n2 1 1\n1 2 1\n", "line 4.*count twice"),
        ("symmetric\n2 3 0\n", "must be square"),
        ("hermitian\n1 1 0\n", "line 1.*banner"),
    ],
)
def test_matrix_market_refusals(saved, rest, message):
    with pytest.raises(DataError, match=message):
        load(saved(f"{BANNER} {rest}"))


@pytest.fixture
def parquet(saved):
    frame = pd.DataFrame(
        {
            "day": pd.date_range("2020-01-01", periods=3),
            "n": pd.array([1, None, 3], "Int64"),
            "flag": [True, False, False],
            "kind": pd.Categorical(["b", "c", "a"]),
            "town": ["p", None, "q"],
            "y": [0.5, 1.5, 2.5],
        },
        index=["r", "s", "t"],
    )
    return saved(frame.to_parquet(row_group_size=2))


def test_parquet(parquet):
    with pytest.warns(QModelWarning, match="dropped 1 of 3"):
        data = load(parquet, features=range(1, 5), missing="drop")
    assert data.columns == ["n", "flag", "kind=a", "kind=b", "town=p", "town=q"]
    assert_canonical(data.X, [[1, 1, 0, 1, 1, 0], [3, 0, 1, 0, 0, 1]])
    assert_canonical(data.y, [0.5, 2.5])
    assert load(parquet, features="flag", categorical="flag").columns == ["flag=0", "flag=1"]
    with pytest.raises(DataError, match="'day' has the type timestamp"):
        load(parquet)


def test_parquet_without_pyarrow(parquet, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r'pip install "\.\[parquet\]"'):
        load(parquet)

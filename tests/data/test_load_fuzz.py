"""Whatever is in a file, the result is clean arrays or a DataError."""

import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from qmodel.data import libsvm, load
from qmodel.errors import DataError, QModelWarning

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)

PIECES = [
    *',;\t|  \n\n\r"#%:.-+e_?\x0c\x1c\u00a0\u2212²٣é',
    *["0", "1", "2", "17", "1.5", "1,5", "1,234", "2020", "1e999", "9" * 20, "nan", "NA"],
    *["a", "y", "rownames", " 1:", " 3:1", " qid:1", "sep=;", "```", '""'],
]
OPTIONS = st.sampled_from(
    [
        {},
        {"missing": "drop"},
        {"target": 0, "labels": "onehot"},
        {"target": False},
        {"features": [0], "labels": "sign"},
        {"header": True},
        {"header": False},
        {"header": 2},
        {"decimal": ","},
        {"sep": "whitespace"},
        {"categorical": 0},
        {"format": "libsvm"},
        {"format": "libsvm", "n_features": 3, "zero_based": True},
        {"encoding": "utf-16"},
    ]
)


def written(writer, *arguments, **keywords):
    stream = io.BytesIO()
    writer(stream, *arguments, **keywords)
    return stream.getvalue()


TEXTS = [
    "a,b,y\n1,red,2\n3.5,blue,4\n5,red,6\n",
    "Title\n\nb y\n1 2,5 3\n2 4,5 6\n",
    "1 1:0.5 3:2\n-1 qid:2 2:1 # note\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 1.5\n3 2 4\n",
    "%%MatrixMarket matrix array real general\n2 1\n1.5\n4\n",
]
BINARIES = [
    gzip.compress(TEXTS[0].encode(), mtime=0),
    written(np.save, np.eye(2)),
    written(np.save, np.array([(1, "a")], [("n", "i4"), ("k", "U2")])),
    written(np.savez, X=np.eye(2), y=["a", "b"]),
    written(sp.save_npz, sp.csr_array(np.eye(2))),
    pd.DataFrame({"k": ["a", "b"], "y": [1.0, 2.0]}).to_parquet(),
]


@st.composite
def damaged(draw, originals, patches):
    content = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        at, patch = draw(st.integers(0, len(content))), draw(patches)
        content = content[:at] + patch + content[at + draw(st.integers(0, 2)) :]
    return content


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


def check(path, content, options):
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", QModelWarning)
        try:
            data = load(path, **options)
        except DataError as error:
            assert str(path) in str(error)
            return
    assert data.X.dtype == np.float64 and data.X.shape[1] == len(data.columns)
    assert np.isfinite(data.X.data if sp.issparse(data.X) else data.X).all()
    assert data.y is None or (len(data.y) == data.X.shape[0] and np.isfinite(data.y).all())


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=25), OPTIONS)
def test_any_text(path, pieces, options):
    check(path, "".join(pieces).encode(), options)


@seeded
@given(damaged(TEXTS, st.sampled_from(["", *PIECES])), OPTIONS)
def test_damaged_text(path, text, options):
    check(path, text.encode(), options)


@seeded
@given(damaged(BINARIES, st.binary(max_size=2)))
def test_damaged_binary_files(path, content):
    check(path, content, {})


@seeded
@given(
    st.sampled_from(["csr", "csc", "coo", "bsr", "dia"]),
    st.sampled_from(["data", "indices", "indptr", "shape", "format", "row", "offsets"]),
    st.lists(st.integers(-2, 4) | st.just(2**40), max_size=4) | st.integers(0, 2) | st.just("x"),
)
def test_inconsistent_sparse_parts(path, layout, part, value):
    parts = dict(
        np.load(io.BytesIO(written(sp.save_npz, sp.csr_array(np.eye(2)).asformat(layout))))
    )
    check(path, written(np.savez, **parts | {part: value}), {})


@seeded
@given(damaged(["1 1:0.5 13:2", "-1 2:1 4:7", "2"], st.sampled_from(["", *" :10.-e_x\x0c"])))
def test_the_quick_libsvm_parser_accepts_only_what_the_plain_one_does(row):
    rows, lines = ["1 1:1", row.strip() or "1", "0 2:3.5"], np.arange(3)
    if (quick := libsvm._parse(rows, lines)) is not None:
        for ours, expected in zip(quick, libsvm._parse_slowly(rows, lines, "f"), strict=True):
            np.testing.assert_array_equal(ours, expected)

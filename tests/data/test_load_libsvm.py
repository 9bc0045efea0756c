import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from qmodel.data import load
from qmodel.errors import DataError, QModelWarning

CLEAN = "+1 1:0.5 3:-2\n-1\n-1 2:1 3:1e-3\n"
X_CLEAN = [[0.5, 0, -2], [0, 0, 0], [0, 1, 1e-3]]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", " \r\n"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "   "),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("\n", "\n\n  "),
        "# made by hand: 3 rows\n" + CLEAN.replace("\n", " #id = 4:5\n"),
        "1 qid:7 1:0.5 3:-2\n-1 qid:7\n-1 qid:8 2:1 3:1e-3\n",
        "1 0:0.5 2:-2\n-1\n-1 1:1 2:1e-3\n",
        "1 3:-2 1:.5 2:0\n-1\n-1 03:1E-3 2:1.\n",
    ],
)
def test_spellings_of_one_file(saved, text):
    data = load(saved(text))
    assert data.X.toarray().tolist() == X_CLEAN
    assert data.y.tolist() == [1, -1, -1]
    assert data.columns == ["x0", "x1", "x2"]
    assert (data.X.format, data.X.dtype, data.X.nnz) == ("csr", np.float64, 4)
    assert data.X.indices.dtype == data.X.indptr.dtype == np.int32
    assert data.X.indices.tolist() == [0, 2, 1, 2]


def test_agrees_with_scikit_learn_to_the_bit_over_many_blocks(tmp_path):
    rng = np.random.default_rng(0)
    X = sp.random(3000, 2000, density=0.01, format="csr", random_state=0)
    X.data *= 10.0 ** rng.integers(-300, 300, X.nnz)
    X.data[::3] = 1
    path = str(tmp_path / "many.svm")
    dump_svmlight_file(X, rng.standard_normal(3000), path, zero_based=False)
    (ours, y), (theirs, y_theirs) = load(path), load_svmlight_file(path)
    assert (ours != theirs).nnz == 0
    np.testing.assert_array_equal(y, y_theirs)


def test_base_and_width_can_be_set(saved):
    path = saved("1 1:5\n2 2:6\n")
    assert load(path, n_features=3).X.toarray().tolist() == [[5, 0, 0], [0, 6, 0]]
    assert load(path, zero_based=True).X.toarray().tolist() == [[0, 5, 0], [0, 0, 6]]
    assert load(saved("1\n2\n"), format="libsvm", n_features=2).X.shape == (2, 2)


@pytest.mark.parametrize(
    ("line", "options", "message"),
    [
        ("1 5000000000:1", {}, "limit of 100,000,000"),
        (f"1 {'9' * 5000}:1", {}, "limit of 100,000,000"),
        ("1 2:1 1:1 2:3", {}, "index 2 appears twice"),
        ("1 0:1", {"zero_based": False}, "zero_based"),
        ("1 9:1", {"n_features": 4}, "needs n_features=9"),
        ("1 -2:1", {}, "not index:value"),
        ("1 1.5:1", {}, "not index:value"),
        ("1 :1", {}, "not index:value"),
        ("1 1:1 7", {}, "not index:value"),
        ("1 1: 7", {}, "not a number"),
        ("1 1:2:3", {}, "not a number"),
        ("1 1:1_0", {}, "not a number"),
        ("1 1:0,5", {}, "decimal point"),
        ("1:1 2:1", {}, "label is missing"),
        ("1,2 1:1", {}, "Several labels"),
        ("spam 1:1", {}, "label 'spam'"),
        ("1 2:nan", {}, "'x1' is missing"),
        ("nan 2:1", {}, "'y' is missing"),
        ("1 2:1e999", {"missing": "drop"}, "infinite"),
    ],
)
def test_a_bad_line_is_named(saved, line, options, message):
    with pytest.raises(DataError, match=f"line 5: .*{message}"):
        load(saved(f"{CLEAN}\n{line}\n{CLEAN}"), **options)


def test_lines_are_counted_across_blocks(saved):
    with pytest.raises(DataError, match="line 90001:"):
        load(saved("1 1:1 2:1\n\n# note\n" * 30_000 + "1 1:x\n"))


def test_rows_with_a_missing_value_can_be_dropped(saved):
    with pytest.warns(QModelWarning, match="dropped 2 of 5 rows"):
        X, y = load(saved("1 1:?\nnan 1:1\n" + CLEAN), missing="drop")
    assert (X.toarray().tolist(), y.tolist()) == (X_CLEAN, [1, -1, -1])


def test_features_are_chosen_in_the_order_given(saved):
    data = load(saved(CLEAN), features=[2, "x0"])
    assert data.X.toarray().tolist() == [[-2, 0.5], [0, 0], [1e-3, 0]]
    assert data.columns == ["x2", "x0"]


def test_a_very_wide_file_has_names_on_demand(saved):
    data = load(saved("1 50000000:1\n"))
    assert len(data.columns) == 50_000_000
    assert (data.columns[-1], list(data.columns[1:3])) == ("x49999999", ["x1", "x2"])


def test_a_table_with_times_of_day_is_not_libsvm(saved):
    X, y = load(saved("1 12:30 5\n2 13:45 6\n"), features=[0])
    assert (X.tolist(), y.tolist()) == ([[1], [2]], [5, 6])

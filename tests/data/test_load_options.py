"""Choosing columns, dropping rows and encoding labels."""

import numpy as np
import pytest

from qmodel.data import load
from qmodel.errors import DataError, QModelWarning

TABLE = "Age,Pay,Team,Won\n30,,red,no\n40,5,blue,Yes\n50,7,green,no\n60,9,blue,Yes\n"


def test_columns_by_name_in_any_case_or_by_position(saved):
    data = load(saved(TABLE), target="AGE", features=[-1, " team"])
    assert data.columns == ["Won=no", "Won=Yes", "Team=blue", "Team=green", "Team=red"]
    assert data.X[0].tolist() == [1, 0, 0, 0, 1]
    assert (data.target, data.y.tolist()) == ("Age", [30, 40, 50, 60])
    assert repr(data) == "Dataset(X=(4, 5) dense, y=(4,), target='Age')"


def test_case_decides_between_names_that_differ_only_in_it(saved):
    path = saved("x,X,ab,ab\n1,2,3,4\n")
    assert load(path, target="X").y.tolist() == [2]
    with pytest.raises(DataError, match="ambiguous"):
        load(path, target="ab")


@pytest.mark.parametrize("options", [{"target": False}, {"features": range(2)}])
def test_a_table_as_one_array(saved, options):
    X, y = load(saved("1 2\n3 4\n"), **options)
    assert (X.tolist(), y) == ([[1, 2], [3, 4]], None)


def test_one_column_is_one_array(saved):
    X, y = load(saved("1.5\n2\n"))
    assert (X.tolist(), y) == ([[1.5], [2]], None)


def test_several_targets(saved):
    X, y = load(saved("1 2 3\n4 5 6\n"), target=[2, 0])
    assert (X.tolist(), y.tolist()) == ([[2], [5]], [[3, 1], [6, 4]])


def test_dropping_counts_the_rows_and_forgets_their_categories(saved):
    with pytest.warns(QModelWarning, match="dropped 1 of 4 rows") as caught:
        data = load(saved(TABLE), target="Pay", features=["Team"], missing="drop")
    assert (data.columns, data.y.tolist()) == (["Team=blue", "Team=green"], [5, 7, 9])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("mark", ["", "?", "NA", "NaN", "n/a", "#N/A", "null", " "])
@pytest.mark.parametrize("others", [("1", "2"), ("p", "q")])
def test_marks_of_a_missing_value(saved, mark, others):
    path = saved(f"a,y\n{others[0]},1\n{mark},2\n{others[1]},3\n")
    with pytest.raises(DataError, match=r"line 3.*'a' is missing.*missing=\"drop\""):
        load(path)
    with pytest.warns(QModelWarning, match="dropped 1 of 3"):
        assert load(path, missing="drop").y.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b,y\n1,,1\n2,,2\n", "every value in column 'b'"), ("a,y\n1,\n,2\n", "none is left")],
)
def test_dropping_every_row_is_an_error(saved, text, message):
    with pytest.raises(DataError, match=message):
        load(saved(text), missing="drop")


@pytest.mark.parametrize(
    ("low", "high", "classes"), [("9", "10", (9, 10)), ("no", "Yes", ("no", "Yes"))]
)
@pytest.mark.parametrize(
    ("labels", "y"),
    [("sign", [1, -1, 1]), ("binary", [1, 0, 1]), ("onehot", [[0, 1], [1, 0], [0, 1]])],
)
def test_labels(saved, low, high, classes, labels, y):
    data = load(saved(f"a,y\n1,{high}\n2,{low}\n3,{high}\n"), labels=labels)
    assert (data.y.tolist(), data.y.dtype, data.classes) == (y, np.float64, classes)


def test_numeric_codes_as_categories_are_in_order_of_size(saved):
    assert load(saved("a,y\n10,1\n9,2\n"), categorical=["a"]).columns == ["a=9", "a=10"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": "Age"}, 'is text.*"sign".*"binary".*"onehot"'),
        ({"features": "Age", "target": "Team", "labels": "sign"}, "3 classes.*onehot"),
        ({"features": "Age", "target": False, "labels": "sign"}, "must be one column"),
        ({"features": "Age", "target": ["Team", "Won"]}, "must be all numbers"),
        ({"target": "Aeg"}, "Did you mean 'Age'"),
        ({"target": 4}, "out of range"),
        ({"target": True}, "name or position"),
        ({"target": 0, "features": [0]}, "both the target and a feature"),
        ({"features": [0, "age"]}, "twice"),
        ({"features": []}, "name or position"),
        ({"features": "Age", "categorical": "Pay"}, "neither a feature nor the target"),
        ({"missing": "zero"}, "'error', 'drop'"),
        ({"labels": "signs"}, "'sign', 'binary', 'onehot'"),
        ({"headers": True}, "Did you mean 'header'"),
        ({"header": 0}, "True, False or"),
        ({"header": 99}, "nothing on line 99"),
        ({"sep": ",,"}, "one character"),
        ({"sep": ",", "decimal": ","}, "cannot both"),
        ({"format": "xlsx"}, "one of"),
        ({"format": "npz"}, "not a valid .npz"),
        ({"zero_based": True}, "zero_based= does not apply"),
        ({"n_features": 10**9}, "limit of 100,000,000"),
    ],
)
def test_options_that_cannot_be_honoured(saved, options, message):
    with pytest.raises(DataError, match=message):
        load(saved(TABLE), **options)


@pytest.mark.parametrize("options", [{"sep": ","}, {"header": False}, {"target": 0}])
def test_table_options_are_refused_for_libsvm(saved, options):
    with pytest.raises(DataError, match=f"{next(iter(options))}= (does not apply|cannot choose)"):
        load(saved("1 1:2 2:3\n"), **options)


def test_classes_are_limited(saved):
    with pytest.raises(DataError, match="limit of 1,000"):
        load(saved("".join(f"1,{k}\n" for k in range(1001))), labels="onehot")

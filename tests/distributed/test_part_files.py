"""A pattern of files is the data set that they would be as one file."""

import gc
import json
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from parted_models import assert_same_optimum, data, logistic, write_libsvm

import qmodel as qm
from qmodel.cli import main

MODEL = "data X, y\nvar w[cols(X)]\nminimize sum_squares(X @ w - y) + sum_squares(w)\n"


def written(folder, *texts, suffix="svm"):
    for k, text in enumerate(texts):
        (folder / f"{k}.{suffix}").write_text(text)
    return folder / f"*.{suffix}"


def joined(parted):
    blocks = [parted.block(k) for k, count in enumerate(parted.counts) if count]
    return np.concatenate([block.toarray() if sp.issparse(block) else block for block in blocks])


@pytest.mark.parametrize(
    ("texts", "options"),
    [
        (["1 1:2\n", "", "-1 5:3\n1 2:1\n", "1\n"], {}),
        (["1 1:2\n", "-1 0:3 2:1\n"], {}),
        (["1 1:2\n", "-1 2:1\n"], {"zero_based": True, "n_features": 6}),
        (["2 1:2\n", "# none\n", "1 2:1\n1 1:1\n"], {"labels": "sign"}),
        (["2 1:2\n", "7 2:1\n1 1:1\n"], {"labels": "onehot"}),
    ],
)
def test_libsvm_files_share_their_base_width_and_classes(tmp_path, texts, options):
    (tmp_path / "whole.txt").write_text("".join(texts))
    whole = qm.load(tmp_path / "whole.txt", format="libsvm", **options)
    parts = qm.load(written(tmp_path, *texts), **options)
    assert (parts.X.shape, parts.y.shape) == (whole.X.shape, whole.y.shape)
    assert (parts.columns, parts.classes) == (whole.columns, whole.classes)
    np.testing.assert_array_equal(joined(parts.X), whole.X.toarray())
    np.testing.assert_array_equal(joined(parts.y), whole.y)
    np.testing.assert_array_equal(joined(1 - 2 * -parts.y / 4), 1 + whole.y / 2)


def test_parquet_files_with_text_labels_are_solved(tmp_path):
    X, y = data()
    order = np.argsort(y)  # so that the first and the last file have one class each
    frame = pd.DataFrame(X[order]).add_prefix("c").assign(kind=np.where(y[order] > 0, "Yes", "no"))
    for k, rows in enumerate([slice(0, 50), slice(50, 50), slice(50, 500), slice(500, None)]):
        frame[rows].to_parquet(tmp_path / f"{k}.parquet", index=False)
    parts = qm.load(tmp_path / "*.parquet", labels="sign")
    assert parts.classes == ("no", "Yes")
    assert_same_optimum(logistic(*parts), logistic(X, y))


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["1 1:2\n", "1 1:1\n1 2:oops\n"], {}, r"1\.svm, line 2: the value"),
        (["1 1:2\n", "1 1:1\n\n1 2:nan\n"], {}, r"1\.svm, line 3: .* is missing"),
        (["1 1:2\n", "1 1:1\n1 9:1\n"], {"n_features": 8}, r"1\.svm, line 2: index 9"),
        (["1 1:2\n", "1 0:1\n"], {"zero_based": False}, r"1\.svm, line 1: index 0"),
        (["1 1:2\n2 1:1\n", "3 1:1\n"], {"labels": "sign"}, "has 3 classes"),
        (["", "# nothing\n"], {}, "None of the 2 files"),
        ([], {}, "none matches"),
    ],
)
def test_bad_files_are_named(tmp_path, texts, options, message):
    with pytest.raises(qm.DataError, match=message):
        qm.load(written(tmp_path, *texts), **options)


def test_tables_must_agree_on_their_columns(tmp_path):
    pattern = written(tmp_path, "a,b,y\n1,2,3\n", "a,c,y\n1,2,3\n", suffix="csv")
    with pytest.raises(qm.DataError, match=r"1\.csv and .*0\.csv .* 'c' where the other has 'b'"):
        qm.load(pattern)
    assert qm.load(pattern, features="a").X.shape == (2, 1)


def test_features_and_target_may_have_a_pattern_each(tmp_path):
    X, y = data()
    for k, rows in enumerate([slice(0, 250), slice(250, None)]):
        np.save(tmp_path / f"x{k}.npy", X[rows])
        np.save(tmp_path / f"y{k}.npy", y[rows])
    parted = qm.parse(MODEL, X=tmp_path / "x*.npy", y=tmp_path / "y*.npy")
    assert_same_optimum(parted, qm.parse(MODEL, X=X, y=y))


def test_dropped_rows_are_reported(tmp_path):
    with pytest.warns(qm.QModelWarning, match=r"1\.svm: dropped 1 of 2 rows"):
        parts = qm.load(written(tmp_path, "1 1:2\n", "1 1:nan\n2 1:1\n"), missing="drop")
    assert parts.X.shape == (2, 1)


def test_a_file_whose_name_looks_like_a_pattern_is_one_file(tmp_path):
    (tmp_path / "a[1].svm").write_text("1 1:2\n")
    assert sp.issparse(qm.load(tmp_path / "a[1].svm").X)


def test_the_parsed_copies_go_with_the_data(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    parts = qm.load(written(tmp_path, "1 1:2\n"))
    assert list(scratch.iterdir())
    del parts
    gc.collect()
    assert not list(scratch.iterdir())


def test_files_are_streamed_without_dask_and_a_scheduler_names_the_extra(tmp_path):
    X, y = data(sparse=True)
    (tmp_path / "model.qm").write_text(MODEL)
    arguments = ["solve", str(tmp_path / "model.qm"), "--data", write_libsvm(tmp_path, X, y)]
    script = (
        "import sys; sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "from qmodel.cli import main\n"
        "assert main([*sys.argv[1:], '--json']) == 0\n"
        "assert main([*sys.argv[1:], '--scheduler', 'unused']) == 2\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == pytest.approx(qm.parse(MODEL, X=X, y=y).solve())
    assert 'pip install ".[dask]"' in done.stderr


def test_a_result_is_not_written_over_a_part(tmp_path, capsys):
    (tmp_path / "model.qm").write_text(MODEL)
    pattern = written(tmp_path, "a,y\n1,2\n", "a,y\n3,4\n", suffix="csv")
    given = ["--data", str(pattern), "--out", str(tmp_path / "1.csv")]
    assert main(["solve", str(tmp_path / "model.qm"), *given]) == 2
    assert "overwrite the input" in capsys.readouterr().err

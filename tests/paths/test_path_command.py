"""qmodel path, and the plot."""

import json
from pathlib import Path

import numpy as np
import pytest

import qmodel as qm
from qmodel.cli import main

LASSO = str(Path(__file__).parents[2] / "examples" / "lasso.qm")


def test_the_table_and_the_plot(tmp_path, capsys):
    plot = tmp_path / "path.png"
    assert main(["path", LASSO, "--over", "lam", "--cv", "3", "--plot", str(plot)]) == 0
    out = capsys.readouterr().out
    assert "100 of 100 solves are optimal" in out and "Over 3 folds, the best lam is" in out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_json_holds_what_python_gives(capsys):
    assert main(["path", LASSO, "--over", "lam", "--values", "20,2", "--cv", "3", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    path = qm.read(LASSO).path("lam", [20, 2], cv=3)
    assert record["parameter_values"] == [20, 2]
    np.testing.assert_allclose(record["variables"]["w"], path["w"])
    np.testing.assert_allclose(record["cv"]["scores"], path.cv.scores)
    assert record["cv"]["best_index"] == path.cv.best_index


def test_over_is_needed_only_where_there_is_a_choice(tmp_path, capsys):
    model = tmp_path / "two.qm"
    model.write_text("param a = 1\nparam lam = 1\nvar w\nminimize (w - a)^2 + lam * abs(w)")
    command = ["path", str(model), "--values", "2,1", "--json"]
    assert main([*command, "--set", "a=3"]) == 0
    assert json.loads(capsys.readouterr().out)["parameter"] == "lam"
    assert main(command) == 2
    assert "--over. The model has: a, lam" in capsys.readouterr().err
    assert main([*command, "--set", "a=3", "--set", "lam=1"]) == 2
    assert "needs a `param` to vary" in capsys.readouterr().err


def test_a_limit_is_exit_status_1(capsys):
    assert main(["path", LASSO, "--over", "lam", "--values", "1", "--max-passes", "1"]) == 1
    assert "1 user_limit" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--over", "lambda"], "It has: lam"),
        (["--over", "lam", "--set", "lam=1"], "--set cannot fix it"),
        (["--over", "lam", "--values", "1,x"], "expected numbers"),
        (["--over", "lam", "--plot", "path.gif"], "must end in .png"),
    ],
)
def test_bad_input(arguments, message, capsys):
    assert main(["path", LASSO, *arguments]) == 2
    assert message in capsys.readouterr().err


def test_curves_are_named_after_columns_and_the_intercept_is_left_out():
    path = qm.read(LASSO).path("lam", [30, 20])
    axes = path.plot().axes[0]
    assert {text.get_text() for text in axes.texts} == {
        qm.load(Path(LASSO).with_name("diabetes.csv")).columns[j]
        for j in np.flatnonzero(path["w"][-1])
    }
    assert [text.get_text() for text in path.plot(variable="b").axes[0].texts] == ["b"]

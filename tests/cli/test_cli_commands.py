import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qmodel import Problem
from qmodel.cli import main

RIDGE = """data X, y from "table.csv" (target = "y")
param λ = 1
var w[cols(X)]
minimize sum_squares(X @ w - y) + λ * sum_squares(w)
"""
_random = np.random.default_rng(0)
X, y = _random.normal(size=(40, 3)), _random.normal(size=40)


def exact(lam=1.0, target=y):
    solution = np.linalg.solve(X.T @ X + lam * np.eye(3), X.T @ target)
    return pytest.approx(solution.tolist(), abs=1e-3)


def save_table(name, target):
    table = np.column_stack([target, X])
    np.savetxt(name, table, delimiter=",", header="y,âge,dose,mass", comments="", encoding="utf-8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_table("table.csv", y)
    write_model(RIDGE)


def write_model(text):
    Path("model.qm").write_text(text, encoding="utf-8")


@pytest.fixture
def solve(capsys):
    def run(*options):
        status = main(["solve", "model.qm", "--json", *options])
        out, err = capsys.readouterr()
        return status, json.loads(out, parse_constant=pytest.fail), err

    return run


def test_the_summary_names_the_columns(capsys):
    assert main(["solve", "model.qm"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("status    optimal\n")
    assert "w: 3 of 3 non-zero" in out
    assert "\n  dose " in out
    assert not err


def test_json_is_all_that_is_on_standard_output(solve):
    status, record, _ = solve("--verbose", "--solver", "saga", "--seed", "3", "--tol", "1e-10")
    assert list(record) == ["status", "value", "gap", "solver", "passes", "variables"]
    assert (status, record["status"], record["solver"]) == (0, "optimal", "saga")
    assert record["gap"] <= 1e-10 * record["value"]
    assert record["variables"]["w"] == exact()


@pytest.mark.parametrize("data", ["a=b.csv", "X=a=b.csv", "y=a=b.csv"])
def test_data_and_parameters_are_replaced(solve, data):
    save_table("a=b.csv", -y)
    _, record, _ = solve("--data", data, "--set", "λ=30")
    assert record["variables"]["w"] == exact(30, -y)


def test_a_vector_parameter_is_set(solve):
    write_model(RIDGE.replace("λ = 1", "s[3]").replace("λ * sum_squares(w)", "sum(s * w^2)"))
    assert solve("--set", "s=[5, 5, 5]")[1]["variables"]["w"] == exact(5)


def test_a_limit_is_status_1_with_a_clean_warning_and_a_saved_point(solve):
    status, record, err = solve("--solver", "ista", "--max-passes", "1", "--out", "w.json")
    assert (status, record["status"]) == (1, "user_limit")
    assert [line.partition(" ")[0] for line in err.splitlines()] == ["warning:"]
    assert json.loads(Path("w.json").read_text())["variables"] == record["variables"]


def test_ctrl_c_during_the_solve_keeps_the_point(solve, monkeypatch):
    def interrupt(_record):
        raise KeyboardInterrupt

    real = Problem.solve
    monkeypatch.setattr(Problem, "solve", lambda *a, **k: real(*a, **k, callback=interrupt))
    status, record, _ = solve("--solver", "ista", "--tol", "0", "--out", "w.npz")
    assert (status, record["status"]) == (1, "user_limit")
    with np.load("w.npz") as saved:
        assert saved["w"].tolist() == record["variables"]["w"]


def test_an_infeasible_model_is_status_1_in_strict_json(solve):
    write_model(RIDGE + "subject to 2 <= w <= 1")
    status, record, _ = solve("--out", "w.csv")
    assert (status, record["status"], record["value"]) == (1, "infeasible", None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "COMMAND"),
        ("solve absent.qm", "Cannot read the model 'absent.qm'"),
        ("solve .", "Cannot read the model"),
        ("solve table.csv", "table.csv, line "),
        ("solve model.qm --data absent.csv", "absent.csv"),
        ("solve model.qm --data x=table.csv", "Did you mean 'X'"),
        ("solve model.qm --set lam=1", "no param called 'lam'. It has: λ"),
        ("solve model.qm --set λ", "NAME=VALUE"),
        ("solve model.qm --set λ=0,1", "must be a number"),
        ("solve model.qm --set λ=nan", "must be a number"),
        ("solve model.qm --set λ=[1,2]", "shape"),
        ("solve model.qm --set λ=1 --set λ=2", "twice"),
        ("solve model.qm --solver sagga", "saga"),
        ("solve model.qm --tol=-1", "not negative"),
        ("solve model.qm --time-limit soon", "not negative"),
        ("solve model.qm --seed 1.5", "whole number"),
        ("explain model.qm --solver sagga", "saga"),
    ],
)
def test_bad_input_is_status_2_with_a_message(capsys, arguments, message):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


def test_with_several_data_lines_one_must_be_named(capsys):
    write_model("data Z\n" + RIDGE)
    assert main(["solve", "model.qm", "--data", "z.csv"]) == 2
    assert "--data Z=z.csv or --data X=z.csv" in capsys.readouterr().err


@pytest.mark.parametrize("out", ["table.csv", "other.csv", "link.json"])
def test_no_input_is_overwritten_and_nothing_is_solved_first(capsys, monkeypatch, out):
    save_table("other.csv", -y)
    Path("link.json").symlink_to("model.qm")
    before = Path(out).read_bytes()
    monkeypatch.delattr(Problem, "solve")
    assert main(["solve", "model.qm", "--data", "other.csv", "--out", out]) == 2
    assert "overwrite the input" in capsys.readouterr().err
    assert Path(out).read_bytes() == before


def test_explain(capsys):
    assert main(["explain", "model.qm", "--solver", "catalyst-saga"]) == 0
    assert "catalyst-saga" in capsys.readouterr().out.lower()


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("qmodel 0.")


@pytest.mark.parametrize(("command", "shown"), [("solve", b"\\xe2ge"), ("explain", b"mu = ")])
def test_an_ascii_terminal(monkeypatch, command, shown):
    screen = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(screen, encoding="ascii"))
    assert main([command, "model.qm"]) == 0
    assert shown in screen.getvalue()


def test_a_closed_pipe_is_quiet_and_the_file_is_still_written():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qmodel", "solve", "model.qm", "--out", "w.json"]
    finished = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (0, b"")
    assert json.loads(Path("w.json").read_text())["variables"]["w"] == exact()

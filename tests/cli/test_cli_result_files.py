import csv
import json
import os
from dataclasses import replace

import numpy as np
import pytest

from qmodel.errors import DataError
from qmodel.report.outcome import Outcome
from qmodel.report.result_file import as_json, check_destination, write_result
from qmodel.report.summary import summarise

NAMES = ["=1+2", 'dose, "mg"', "\x1b[2Jâge"]
OUTCOME = Outcome(
    status="optimal",
    value=1 / 3,
    gap=1e-10,
    residual=None,
    solver="qning-miso",
    passes=12.0,
    setup_time=0.5,
    solve_time=0.25,
    variables={
        "w": np.array([0.1, 0.0, -2 / 3]),
        "file": np.array(1.5),
        "W": np.array([[1.0, 2.0], [3.0, 0.0]]),
        "unused": None,
    },
    parameters={"lam": np.array(0.01)},
    columns={"w": NAMES},
)


def test_the_summary():
    assert summarise(OUTCOME).splitlines() == [
        "status    optimal",
        "value     0.3333333333",
        "gap       1e-10 (a proved bound on the distance to the optimal value)",
        "method    qning-miso",
        "passes    12",
        "time      0.250 s, after 0.500 s of setup",
        "",
        "w: 2 of 3 non-zero",
        "   [2Jâge  -0.666667",
        "  =1+2      0.1",
        "",
        "W: 3 of 4 non-zero",
        "  W[1, 0]   3",
        "  W[0, 1]   2",
        "  W[0, 0]   1",
        "",
        "file = 1.5",
    ]


def test_the_summary_of_a_long_vector_is_short():
    lines = summarise(replace(OUTCOME, variables={"v": np.arange(5000.0)})).splitlines()
    assert lines[7:9] == ["v: 4,999 of 5,000 non-zero; the 12 largest", "  v[4999]   4999"]
    assert len(lines) == 20


def test_without_a_gap_the_residual_is_reported_as_the_test():
    outcome = replace(OUTCOME, gap=None, residual=2e-9)
    assert "residual  2e-09 (the optimality residual was the test" in summarise(outcome)
    assert json.loads(as_json(outcome))["residual"] == 2e-9


def test_json_has_null_for_what_is_not_finite():
    outcome = replace(OUTCOME, value=np.inf, gap=np.nan, variables={"w": np.array([1, np.nan])})
    record = json.loads(as_json(outcome), parse_constant=pytest.fail)
    assert (record["value"], record["gap"], record["variables"]) == (None, None, {"w": [1, None]})


def test_a_json_file(tmp_path):
    write_result(OUTCOME, tmp_path / "result.JSON")
    record = json.loads((tmp_path / "result.JSON").read_text())
    extras = {"format_version": 1, "parameters": {"lam": 0.01}, "columns": {"w": NAMES}}
    assert record == json.loads(as_json(OUTCOME)) | extras
    assert record["variables"]["W"] == [[1, 2], [3, 0]]


def test_a_csv_file_keeps_names_inert_and_numbers_exact(tmp_path):
    write_result(OUTCOME, tmp_path / "result.csv")
    with (tmp_path / "result.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[:7] == [
        ["variable", "row", "column", "name", "value"],
        ["w", "0", "", "'=1+2", "0.1"],
        ["w", "1", "", NAMES[1], "0.0"],
        ["w", "2", "", NAMES[2], repr(-2 / 3)],
        ["file", "", "", "", "1.5"],
        ["W", "0", "0", "", "1.0"],
        ["W", "0", "1", "", "2.0"],
    ]


def test_an_npz_file_needs_no_pickle(tmp_path):
    write_result(OUTCOME, tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz", allow_pickle=False) as archive:
        entries = {name: array.tolist() for name, array in archive.items()}
    assert (entries["w"], entries["file"]) == ([0.1, 0, -2 / 3], 1.5)
    assert (entries["result.format_version"], entries["result.status"]) == (1, "optimal")
    assert entries["columns.w"] == NAMES


def test_a_failed_write_leaves_the_older_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.json"
    path.write_text("older")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(DataError, match="No space left"):
        write_result(OUTCOME, path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(path.name, "older")]


def test_a_replaced_file_keeps_its_link_and_its_permissions(tmp_path):
    target, link = tmp_path / "target.json", tmp_path / "link.json"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_result(OUTCOME, link)
    assert link.is_symlink()
    assert json.loads(target.read_text())["status"] == "optimal"
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("result.xlsx", "must end in"),
        ("absent/result.csv", "folder does not exist"),
        ("folder.csv", "not an ordinary file"),
        ("data.csv", "overwrite the input"),
        ("folder.csv/../data.csv", "overwrite the input"),
        ("soft.csv", "overwrite the input"),
        ("hard.csv", "overwrite the input"),
    ],
)
def test_destinations_that_are_refused(tmp_path, name, message):
    data = tmp_path / "data.csv"
    data.touch()
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "soft.csv").symlink_to(data)
    (tmp_path / "hard.csv").hardlink_to(data)
    with pytest.raises(DataError, match=message):
        check_destination(tmp_path / name, inputs=[tmp_path / "absent", data])

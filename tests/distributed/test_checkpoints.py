"""A killed solve resumes from its file, and no other file is taken for one or written over."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from parted_models import P, data, in_parts, logistic, svm, write_libsvm

import qmodel as qm
from qmodel.cli import main

KILLED = """
import itertools, os, signal, sys
from parted_models import data, logistic

count = itertools.count(1)
logistic(*data()).solve(
    "ista",
    checkpoint=sys.argv[1],
    callback=lambda record: next(count) == 20 and os.kill(os.getpid(), signal.SIGKILL),
)
"""


def test_a_killed_solve_resumes_however_the_rows_are_split(tmp_path):
    file = tmp_path / "state"
    done = subprocess.run([sys.executable, "-c", KILLED, file], cwd=Path(__file__).parent)
    assert done.returncode == -signal.SIGKILL
    cold, resumed = logistic(*data()), logistic(*in_parts(*data()))
    cold.solve("ista")
    assert resumed.solve("ista", checkpoint=file) == pytest.approx(cold.value, rel=2e-8)
    assert resumed.solver_stats.history[0].value <= cold.solver_stats.history[10].value
    with np.load(file, allow_pickle=False) as saved:
        assert saved["qmodel_checkpoint"] == 1
        np.testing.assert_array_equal(saved["x"][:P], resumed.var_dict["w"].value)


def _bounded(X, y):
    problem = logistic(X, y)
    return qm.Problem(problem.objective, [problem.var_dict["w"] <= 50])


@pytest.mark.parametrize(
    "other",
    [svm, _bounded, lambda X, y: logistic(X, y, 0.0101), lambda X, y: logistic(X, np.roll(y, 1))],
    ids=["loss", "constraint", "penalty", "labels"],
)
def test_another_models_checkpoint_is_refused_and_kept(tmp_path, other):
    file = tmp_path / "state"
    logistic(*data()).solve(checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(qm.DataError, match="checkpoint of another model"):
        other(*data()).solve(checkpoint=file)
    assert file.read_bytes() == before


def test_other_files_are_refused_and_kept(tmp_path):
    file, problem = tmp_path / "state.npz", logistic(*data())
    problem.solve(checkpoint=file)
    whole, arrays = file.read_bytes(), dict(np.load(file))
    for write, message in [
        (lambda: file.write_bytes(whole[:200]), "damaged"),
        (lambda: file.write_text("1 1:2\n"), "not a checkpoint"),
        (lambda: np.savez(file, **arrays | {"x": np.array([{}])}), "not a checkpoint"),
        (lambda: np.savez(file, **arrays | {"qmodel_checkpoint": 2}), "format 2"),
    ]:
        write()
        before = file.read_bytes()
        with pytest.raises(qm.DataError, match=message):
            problem.solve(checkpoint=file)
        assert file.read_bytes() == before


def test_the_command_line_resumes_and_protects_its_inputs(tmp_path, capsys):
    model = tmp_path / "model.qm"
    model.write_text("data X, y\nvar w[cols(X)]\nminimize sum_squares(X @ w - y) + norm1(w)\n")
    pattern, file = write_libsvm(tmp_path, *data(sparse=True)), str(tmp_path / "state.npz")
    solve = ["solve", str(model), "--data", pattern, "--solver", "ista", "--checkpoint"]
    assert main([*solve, file, "--max-passes", "3"]) == 1
    assert main([*solve, file]) == 0
    assert main([*solve, file, "--max-passes", "0"]) == 0
    assert main([*solve, str(tmp_path / "part0.svm")]) == 2
    assert main([*solve, file, "--out", file]) == 2
    complaints = capsys.readouterr().err
    assert "overwrite the input" in complaints
    assert "also the checkpoint" in complaints

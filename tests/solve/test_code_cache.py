"""The cache of compiled code, and solving from several processes and threads."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import models
import numpy as np
import pytest

import qmodel as qm
from qmodel import cache
from qmodel.backends import loader

# Its optimum is 1/2·(1 − 2)² + 1 at w = 1.
SCRIPT = """
import sys, numpy as np, qmodel as qm
w = qm.Variable(1)
problem = qm.Problem(qm.Minimize(qm.sum_squares(np.ones((2, 1)) @ w - 2) / 4 + qm.norm1(w)))
print(round(problem.solve("ista", tol=1e-12), 6), "sympy" in sys.modules)
"""


def start(folder, *arguments):
    environment = {**os.environ, "QMODEL_CACHE_DIR": str(folder)}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, *(arguments or ("-c", SCRIPT))]
    return subprocess.Popen(command, env=environment, text=True, **pipes)


def finish(process, text=None):
    output, errors = process.communicate(text, timeout=600)
    assert process.returncode == 0, errors
    return output.split(), errors


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


def test_the_cache_survives_races_damage_and_upgrades(tmp_path):
    folder, script = tmp_path / "cache", tmp_path / "script.py"
    for process in [start(folder) for _ in range(4)]:
        output, errors = finish(process)
        assert (output[0], errors) == ("1.5", "")
    finish(start(folder))  # racing writers may have outdated one another's entries
    before = stamps(folder)
    assert all(path.stat().st_mode & 0o077 == 0 for path in (folder, *folder.iterdir()))

    script.write_text(SCRIPT)
    assert finish(start(folder, str(script))) == (["1.5", "False"], "")
    assert finish(start(folder, "-"), SCRIPT) == (["1.5", "False"], "")
    assert stamps(folder) == before

    for number, path in enumerate(sorted(before)):
        if path.suffix != ".py" or number % 2:
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    output, errors = finish(start(folder))
    assert (output[0], errors) == ("1.5", "")

    upgraded = "from qmodel.backends import row_terms; row_terms.CLIP = 9\n" + SCRIPT
    assert finish(start(folder, "-c", upgraded))[0][0] == "1.5"
    assert len(stamps(folder)) > len(before)


def test_with_no_usable_folder_there_is_one_notice(tmp_path):
    (tmp_path / "file").touch()
    output, errors = finish(start(tmp_path / "file" / "cache"))
    assert output[0] == "1.5"
    assert errors.count("QModelWarning") == 1


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    shared = tmp_path / f"user-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    monkeypatch.setenv("QMODEL_CACHE_DIR", str(tmp_path))
    with pytest.warns(qm.QModelWarning, match="other users"):
        assert tmp_path not in cache.folder().parents


@pytest.mark.parametrize("solver", [None, "qning-svrg"])
def test_new_values_and_new_data_compile_nothing(solver):
    def model(k, rows):
        w = qm.Variable(models.P)
        fit = qm.sum_squares((k * models.X[:rows]) @ w - models.TARGET[:rows])
        return qm.Problem(qm.Minimize(fit + k * qm.norm1(w)), [w <= 1 / k])

    def compiled():
        return {name: len(code._function.signatures) for name, code in loader._loaded.items()}

    k = qm.Parameter(pos=True, value=2.0)
    problem = model(k, 150)
    problem.solve(solver)
    before, k.value = compiled(), 7.0
    assert problem.solve(solver) == pytest.approx(model(7.0, 150).solve(solver), rel=2e-8)
    model(3.0, 90).solve(solver)
    assert compiled() == before


LARGE = """
import numpy as np, qmodel as qm
rng = np.random.default_rng(0)
X, y = rng.standard_normal((30_000, 30)), rng.standard_normal(30_000)
def problem():
    w = qm.Variable(30)
    return qm.Problem(qm.Minimize(qm.sum_squares(X @ w - y) + qm.sum_squares(w)))
def solve(_=None):
    return problem().solve("ista")
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_solving_in_forked_workers_and_then_in_threads():
    script = f"""{LARGE}
import multiprocessing, concurrent.futures
values = [solve()]
with multiprocessing.get_context("fork").Pool(2) as pool:
    values += pool.map(solve, range(2))
with concurrent.futures.ThreadPoolExecutor(2) as pool:
    values += pool.map(solve, range(2))
print(*values)
"""
    values = np.array(finish(start(cache.folder().parent, "-c", script))[0], dtype=float)
    np.testing.assert_array_equal(values, np.full(5, values[0]))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_an_interrupt_keeps_the_best_point():
    script = f"""{LARGE}
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
best, endless = solve(), problem()
ready = lambda record: record.passes == 30 and print("ready", flush=True)
endless.solve(qm.ISTA(backtracking=False), tol=0, time_limit=600, callback=ready)
print(endless.status, endless.value / best)
"""
    process = start(cache.folder().parent, "-c", script)
    assert process.stdout.readline() == "ready\n"
    process.send_signal(signal.SIGINT)
    (status, ratio), errors = finish(process)
    assert (status, float(ratio)) == ("user_limit", pytest.approx(1))
    assert "interrupted" in errors

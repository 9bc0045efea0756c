"""Solves on a real cluster of two worker processes, on loopback."""

import json
import os
import signal
import socket

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from parted_models import P, assert_same_optimum, data, in_parts, logistic, svm, write_libsvm

import qmodel as qm
from qmodel.cli import main

MODEL = """
data X, y
var w[cols(X)]
var b
minimize mean(logistic(-y * (X @ w + b))) + 0.01 * norm1(w)
"""


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


def killing_a_worker(client, at):
    """A callback that kills one of this cluster's own workers, with no warning to it."""
    pid, seen = min(client.run(os.getpid).values()), []

    def callback(record):
        seen.append(record)
        if len(seen) == at:
            os.kill(pid, signal.SIGKILL)

    return callback, pid


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
def test_uneven_and_empty_parts_reach_the_optimum_with_an_intercept(client, sparse):
    X, y = data(sparse)
    problem = logistic(*in_parts(X, y))
    assert_same_optimum(problem, logistic(X, y))
    assert problem.solver_stats.solver_name == "isqa-newton"
    assert 0 < problem.solver_stats.extra_stats["rounds"] <= 40
    assert "4 parts on 2 workers" in " ".join(str(problem.explain()).split())


def test_bytes_do_not_grow_with_the_rows_or_the_parts(client):
    traffic = []
    for n in (400, 40_000):
        problem = logistic(*in_parts(*data(n=n), (200,) * 2 if n == 400 else (2000,) * 20))
        with pytest.warns(qm.QModelWarning, match="user_limit"):
            problem.solve("owlqn", tol=0, max_passes=6)
        stats = problem.solver_stats.extra_stats
        traffic.append(stats["bytes"] / stats["rounds"])
    assert 0 < traffic[1] <= 1.2 * traffic[0] < 4000


@pytest.mark.parametrize(("model", "solver"), [(logistic, None), (svm, "isqa-block")])
def test_a_worker_killed_mid_solve_costs_only_time(client, model, solver):
    X, y = data()
    problem = model(*in_parts(X, y))
    callback, pid = killing_a_worker(client, at=2)
    assert_same_optimum(problem, model(X, y), solver, callback=callback)
    assert problem.solver_stats.num_iters > 2
    client.wait_for_workers(2, timeout=120)
    assert pid not in client.run(os.getpid).values()


def test_workers_read_files_and_read_them_again_when_one_dies(client, tmp_path, monkeypatch):
    X, y = data(sparse=True)
    pattern = write_libsvm(tmp_path, X, y)
    monkeypatch.setattr("qmodel.data.source.read_bytes", None)  # in this process alone
    callback, _ = killing_a_worker(client, at=1)
    assert_same_optimum(logistic(*qm.load(pattern)), logistic(X, y), callback=callback)


def test_a_new_parameter_value_reuses_the_parts(client):
    X, y = data()
    lam = qm.Parameter(nonneg=True, value=0.05)
    parted, whole = logistic(*in_parts(X, y), lam), logistic(X, y, lam)
    assert_same_optimum(parted, whole)
    lam.value = 0.002
    assert_same_optimum(parted, whole)


def test_weights_in_memory_go_with_persisted_rows(client):
    X, y = data()
    weights = np.linspace(0.0, 2.0, y.size)

    def model(X):
        w = qm.Variable(P)
        return qm.Problem(qm.Minimize(weights @ qm.square(X @ w - y)), [w >= 0])

    parted, whole = model(da.from_array(X, chunks=(170, 5)).persist()), model(X)
    assert_same_optimum(parted, whole)
    duals = [problem.constraints[0].dual_value for problem in (parted, whole)]
    np.testing.assert_allclose(*duals, atol=1e-4)


def test_a_bad_row_on_a_worker_names_its_file_and_line(client, tmp_path):
    pattern = write_libsvm(tmp_path, *data(sparse=True))
    (tmp_path / "part1.svm").write_text("1 1:2\n\n-1 2:x\n")
    with pytest.raises(qm.DataError, match=r"part1\.svm, line 3: the value in '2:x'"):
        qm.load(pattern)


def test_a_nan_on_a_worker_names_its_row_in_the_whole_array(client):
    X, y = data()
    X[431, 7] = np.nan
    with pytest.raises(qm.DataError, match="row 431, column 7"):
        logistic(*in_parts(X, y)).solve()


def test_the_command_line_solves_on_a_scheduler(cluster, tmp_path, capsys):
    X, y = data(sparse=True)
    (tmp_path / "model.qm").write_text(MODEL)
    given = [str(tmp_path / "model.qm"), "--scheduler", cluster.scheduler_address, "--data"]
    pattern = write_libsvm(tmp_path, X, y)
    assert main(["solve", *given, pattern, "--json"]) == 0
    value = json.loads(capsys.readouterr().out)["value"]
    assert value == pytest.approx(logistic(X, y).solve(), rel=2e-8)
    assert main(["explain", *given, pattern]) == 0
    assert "4 parts on " in " ".join(capsys.readouterr().out.split())
    assert main(["solve", *given, str(tmp_path / "part3.svm")]) == 0
    assert "not on the cluster" in capsys.readouterr().err


def test_scattered_data_that_are_lost_end_in_an_error(client):
    X, y = data()
    halves = [
        da.from_delayed(client.scatter(half, workers=[worker]), half.shape, dtype=float)
        for half, worker in zip(np.split(X, 2), client.nthreads(), strict=True)
    ]
    # Both go, since Dask may have copied one worker's half to the other.
    pids = list(client.run(os.getpid).values())

    def callback(record):
        while pids:
            os.kill(pids.pop(), signal.SIGKILL)

    with pytest.raises(qm.SolverError, match="cannot make it again"):
        logistic(da.concatenate(halves), y).solve(callback=callback)


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, capsys):
    (tmp_path / "model.qm").write_text(MODEL)
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main(["solve", str(tmp_path / "model.qm"), "--scheduler", address]) == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err

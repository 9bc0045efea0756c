"""The benchmark reaches into the package, so a change there must not break it unseen."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import qmodel as qm


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return lambda name: importlib.import_module(f"benchmarks.{name}")


@pytest.fixture
def data(tmp_path):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(80, 5)) * np.logspace(0, -1, 5), rng.choice([-1, 1], 80)
    np.savez(tmp_path / "a9a.npz", X=X, y=y)
    return tmp_path


def test_a_trace_is_the_history_of_a_solve(benchmark_module, data):
    lab = benchmark_module("claims.lab").Lab(data, data / "runs")
    case = benchmark_module("claims.problems").Case("a9a", "logistic")
    method = qm.Catalyst(lab.svrg(case), restart=False)
    trace, problem = lab.run(case, method), lab.problem(case)
    problem.solve(method, tol=1e-10)
    records = problem.solver_stats.history[: len(trace.errors) - 1]
    assert trace.passes[1:] == [record.passes for record in records]
    errors = [record.value / lab.reference(case).optimum - 1 for record in records]
    assert trace.errors[1:] == pytest.approx(errors, abs=1e-14)
    assert trace.epochs == trace.iterations  # one pass of stochastic steps for each subproblem
    assert trace.work("passes") == trace.passes[-1]


def test_the_command_redraws_from_saved_runs(benchmark_module, data, monkeypatch, capsys):
    case = benchmark_module("claims.problems").Case("a9a", "logistic")
    monkeypatch.setattr(benchmark_module("claims.qning"), "GRID", (case,))
    main = benchmark_module("claims.__main__").main
    arguments = [str(data), "qning-ista", "--out", str(data / "out")]
    assert main([*arguments, "--seconds", "-1"]) == 1
    assert main(arguments) == 0
    report = capsys.readouterr().out
    assert "| a9a logistic |" in report
    for path in (data / "a9a.npz", data / "out" / "qning-ista.png"):
        path.unlink()
    assert main(arguments) == 0
    assert capsys.readouterr().out == report
    assert (data / "out" / "qning-ista.png").exists()


def test_word_counts_become_unit_rows_of_tf_idf(benchmark_module, tmp_path):
    from sklearn.feature_extraction.text import TfidfTransformer

    counts = sp.csr_array(np.random.default_rng(0).poisson(0.7, (20, 9)).astype(np.uint8))
    parts = {name: getattr(counts, name) for name in ("data", "indices", "indptr", "shape")}
    np.savez(tmp_path / "news20.npz", y=np.arange(20), **parts)
    X, y = benchmark_module("datasets").load(tmp_path, "news20")
    expected = TfidfTransformer(sublinear_tf=True).fit_transform(counts.astype(float))
    assert X.toarray() == pytest.approx(expected.toarray())
    assert y.tolist() == [1] * 10 + [-1] * 10

"""Start-up time, peak memory, and how both time and memory grow with the data."""

import os
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import qmodel as qm
from benchmarks.speed.timing import timed

DATA = """
import numpy as np
rng = np.random.default_rng(0)
X = rng.standard_normal((100, 50))
y = X[:, :5].sum(axis=1) + rng.standard_normal(100)
"""
MODEL = """
import {} as m
w = m.Variable(50)
m.Problem(m.Minimize(m.sum_squares(X @ w - y) / 200 + 0.1 * m.norm1(w))).solve()
"""
SKGLM = "import skglm; skglm.Lasso(alpha=0.1, fit_intercept=False).fit(X, y)"


def script_seconds(body: str, cache: str) -> float:
    environment = {**os.environ, "QMODEL_CACHE_DIR": cache}
    command = [sys.executable, "-c", DATA + body]
    return timed(lambda: subprocess.run(command, env=environment, cwd=cache, check=True))[0]


def start_up() -> None:
    cold, warm = [], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            first = script_seconds(MODEL.format("qmodel"), cache)
            cold.append((first, script_seconds(SKGLM, cache)))
            for _ in range(3):
                warm.append([script_seconds(MODEL.format(m), cache) for m in ("qmodel", "cvxpy")])
    for label, pairs in (("empty cache, against skglm", cold), ("after that, against CVXPY", warm)):
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"start-up, {label}: {ours / theirs:.2f} of its time ({ours:.2f} s, {theirs:.2f} s)")


def made_up(n: int, p: int, per_row: int | None = None) -> tuple[Any, np.ndarray]:
    rng = np.random.default_rng(0)
    if per_row is None:
        X = rng.standard_normal((n, p))
    else:
        columns = rng.integers(p, size=n * per_row, dtype=np.int32)
        starts = np.arange(0, n * per_row + 1, per_row, dtype=np.int32)
        X = sp.csr_array((rng.standard_normal(n * per_row), columns, starts), shape=(n, p))
        X.sum_duplicates()
    truth = rng.standard_normal(p) * (rng.random(p) < 0.05)
    return X, np.sign(X @ truth + rng.standard_normal(n))


def model(X: Any, y: np.ndarray) -> qm.Problem:
    w, n = qm.Variable(X.shape[1]), len(y)
    loss = qm.mean(qm.logistic(-qm.multiply(y, X @ w + qm.Variable())))
    return qm.Problem(qm.Minimize(loss + 5 / n * qm.norm1(w) + 1 / n * qm.sum_squares(w)))


def peak_bytes(task: Callable[[], Any]) -> int:
    """numpy reports its arrays to tracemalloc, and kernels cannot allocate."""
    task()
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def seconds_per_pass(X: Any, y: np.ndarray) -> float:
    problem = model(X, y)
    problem.solve("saga", tol=0, max_passes=8)
    return float(np.diff([record.seconds for record in problem.solver_stats.history]).min())


def memory() -> None:
    dense, sparse = made_up(300_000, 100), made_up(300_000, 20_000, 40)
    cases = {
        "dense": dense,
        "dense by columns": (np.asfortranarray(dense[0]), dense[1]),
        "CSR": sparse,
        "CSC": (sparse[0].tocsc(), sparse[1]),
    }
    for name, (X, y) in cases.items():
        size = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if sp.issparse(X) else X.nbytes
        peak = peak_bytes(lambda X=X, y=y: model(X, y).solve())
        print(f"peak memory, {name}: {peak / size:.2f} of the data's {size / 1e6:.0f} MB")


def growth() -> None:
    for name, width in (("dense", (100,)), ("sparse", (20_000, 40))):
        # Both are well beyond the cache, which would otherwise favour the smaller.
        small, large = made_up(150_000, *width), made_up(1_500_000, *width)
        time_ratio = seconds_per_pass(*large) / seconds_per_pass(*small)
        peaks = [peak_bytes(lambda data=data: seconds_per_pass(*data)) for data in (large, small)]
        print(f"10x the rows, {name}: {time_ratio:.1f}x a pass, {peaks[0] / peaks[1]:.1f}x memory")
    wide, narrow = (seconds_per_pass(*made_up(200_000, p, 20)) for p in (20_000, 2_000))
    print(f"10x the columns, sparse: {wide / narrow:.2f}x a step")


if __name__ == "__main__":
    warnings.simplefilter("ignore", qm.QModelWarning)
    parts = {"start-up": start_up, "memory": memory, "growth": growth}
    for part in sys.argv[1:] or parts:
        parts[part]()

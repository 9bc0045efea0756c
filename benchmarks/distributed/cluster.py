"""Rounds and bytes as the rows grow, and two workers against one, on loopback.

python benchmarks/distributed/cluster.py traffic
python benchmarks/distributed/cluster.py speed
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, wait

import qmodel as qm


@contextmanager
def workers(count: int) -> Iterator[Client]:
    options: Any = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def model(n: int, p: int, part_rows: int) -> qm.Problem:
    """ℓ1-logistic regression with an intercept, on rows that the workers draw."""
    rng, w = da.random.default_rng(0), np.random.default_rng(0).standard_normal(p) / np.sqrt(p)
    X: Any = rng.uniform(-2.0, 2.0, (n, p), chunks=(part_rows, -1))
    y = da.sign(X @ w + rng.logistic(0.3, 1.0, n, chunks=part_rows)).persist()
    wait(y)
    v, b = qm.Variable(p), qm.Variable()
    loss = qm.mean(qm.logistic(-qm.multiply(y, X @ v + b)))
    return qm.Problem(qm.Minimize(loss + 1e-3 * qm.norm1(v)))


def traffic() -> None:
    print("| Rows | Parts | Solver | Rounds | Bytes | Bytes per round | ms per round |")
    with workers(2):
        for n in (10_000, 100_000, 1_000_000):
            problem = model(n, 100, min(n // 2, 50_000))
            for solver in (None, "isqa-newton", "isqa-lbfgs", "qning-ista"):
                problem.solve(solver, warm_start=False)
                assert problem.status == "optimal"
                stats = problem.solver_stats
                rounds, size = stats.extra_stats["rounds"], stats.extra_stats["bytes"]
                print(
                    f"| {n:,} | {max(2, n // 50_000)} | {stats.solver_name}"
                    f"{'' if solver else ' (chosen)'} | {rounds} | {size:,} | {size // rounds:,} "
                    f"| {1e3 * stats.solve_time / rounds:.0f} |",
                    flush=True,
                )


def speed(n: int) -> None:
    seconds = []
    for count in (1, 2):
        with workers(count):
            problem, runs = model(n, 20, n // 16), []
            problem.solve("isqa-lbfgs", tol=0.1)  # loads the data and the code
            for _ in range(2):
                began = time.perf_counter()
                problem.solve("isqa-lbfgs", warm_start=False)
                runs.append((time.perf_counter() - began, problem.solver_stats))
            total, stats = min(runs, key=lambda run: run[0])
            rounds = stats.extra_stats["rounds"]
            print(
                f"{count} worker(s), {n:,} × 20: {problem.status} in {total:.2f} s with setup, "
                f"{rounds} rounds of {stats.solve_time / rounds:.3f} s",
                flush=True,
            )
            seconds.append(total)
            del problem
    print(f"Two workers are {seconds[0] / seconds[1]:.2f} times as fast as one.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["traffic", "speed"])
    parser.add_argument("--rows", type=int, default=12_000_000, help="for speed")
    arguments = parser.parse_args()
    traffic() if arguments.what == "traffic" else speed(arguments.rows)

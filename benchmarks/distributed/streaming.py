"""Solve on files several times the size of the memory that the process may use (Linux).

python benchmarks/distributed/streaming.py [--cap MB] [--times K]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

COLUMNS, PART_ROWS = 50, 50_000
MODEL = """
data X, y
var w[cols(X)]
var b
minimize mean(logistic(-y * (X @ w + b))) + 1e-3 * norm1(w)
"""


def write_parts(folder: Path, count: int) -> int:
    rng = np.random.default_rng(0)
    w = rng.standard_normal(COLUMNS) / np.sqrt(COLUMNS)
    for k in range(count):
        X = rng.uniform(-2.0, 2.0, (PART_ROWS, COLUMNS))
        np.savez(folder / f"{k:04}.npz", X=X, y=np.sign(X @ w + rng.logistic(0.3, 1, PART_ROWS)))
    return sum(file.stat().st_size for file in folder.glob("*.npz"))


def solve_within(cap: int, pattern: str) -> None:
    """In a process of its own. The kernel refuses it any heap or private mapping past the cap."""
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    import qmodel as qm

    began = time.perf_counter()
    problem = qm.parse(MODEL, X=pattern, y=pattern)
    read = time.perf_counter()
    problem.solve()
    stats = problem.solver_stats
    try:
        np.ones(cap, dtype=np.uint8)
    except MemoryError:
        is_enforced = True
    else:
        is_enforced = False
    report = {
        "status": f"{problem.status}, {stats.solver_name}, gap {stats.gap:.1e}",
        "rounds": stats.extra_stats["rounds"],
        "seconds to read": round(read - began, 1),
        "seconds to solve": round(time.perf_counter() - read, 1),
        "peak resident MB": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6),
        "the cap was enforced": is_enforced,
    }
    print(json.dumps(report, indent=2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=int, default=450, help="MB (default: 450)")
    parser.add_argument("--times", type=float, default=4.0, help="the data's size in caps")
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    cap = arguments.cap * 10**6
    if arguments.solve:
        return solve_within(cap, arguments.solve)
    count = int(np.ceil(arguments.times * cap / (8 * PART_ROWS * (COLUMNS + 1))))
    with tempfile.TemporaryDirectory() as folder:
        size = write_parts(Path(folder), count)
        print(f"{count * PART_ROWS:,} × {COLUMNS} in {count} files: {size / 1e6:,.0f} MB,", end=" ")
        print(f"{size / cap:.1f} times the cap of {arguments.cap} MB", flush=True)
        command = [sys.executable, __file__, f"--cap={arguments.cap}", f"--solve={folder}/*.npz"]
        # OpenBLAS reserves a buffer for each thread, which would count against the cap.
        subprocess.run(command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})


if __name__ == "__main__":
    main()

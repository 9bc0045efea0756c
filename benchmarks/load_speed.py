"""Time qm.load against scikit-learn's load_svmlight_file on generated LIBSVM files.

python benchmarks/load_speed.py [--megabytes 100] [--repeats 3] [--kinds binary,text]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_svmlight_file

from qmodel.data import load

# Columns, entries in a row, and how a value is written.
KINDS = {
    "binary": (123, 14, "1"),
    "text": (1_000_000, 100, "{:.6g}"),
    "dense": (500, 500, "{:.16e}"),
    "narrow": (4, 4, "{:.4f}"),
}


def write_file(path: Path, kind: str, size: int) -> None:
    """A megabyte of random rows, repeated: neither reader remembers what it has seen."""
    width, entries, spelling = KINDS[kind]
    rng = np.random.default_rng(0)
    block = ""
    while len(block) < 1_000_000:
        indices = np.sort(rng.choice(width, entries, replace=False)) + 1
        values = map(spelling.format, rng.standard_normal(entries))
        pairs = " ".join(f"{j}:{value}" for j, value in zip(indices, values, strict=True))
        block += f"{rng.choice(['-1', '+1'])} {pairs}\n"
    path.write_text(block * max(1, round(size / len(block))))


def timed(reader: Callable[[str], Any], path: Path) -> tuple[float, Any, Any]:
    start = time.perf_counter()
    X, y = reader(str(path))
    return time.perf_counter() - start, X, y


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--kinds", default=",".join(KINDS))
    arguments = parser.parse_args()
    print(f"{'file':8}{'entries':>12}{'qmodel':>10}{'sklearn':>10}{'speed-up':>10}")
    for kind in arguments.kinds.split(","):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{kind}.svm"
            write_file(path, kind, arguments.megabytes * 1_000_000)
            ours = theirs = np.inf
            for _ in range(arguments.repeats):  # In turn, so that both meet the same load.
                seconds, X, y = timed(load, path)
                ours = min(ours, seconds)
                seconds, X_peer, y_peer = timed(load_svmlight_file, path)
                theirs = min(theirs, seconds)
        if (X - X_peer).count_nonzero() or not np.array_equal(y, y_peer):
            raise SystemExit(f"The readers disagree on the {kind} file.")
        print(f"{kind:8}{X.nnz:12,}{ours:9.2f}s{theirs:9.2f}s{theirs / ours:9.2f}×", flush=True)


if __name__ == "__main__":
    main()

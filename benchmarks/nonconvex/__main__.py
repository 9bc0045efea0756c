"""Measure the non-convex solvers, and print Markdown tables.

python -m benchmarks.nonconvex DATA_DIR {thesis,dictionary,mcp} [CASE ...] [--out build/nonconvex]
"""

import argparse
import warnings
from pathlib import Path

from benchmarks.nonconvex import rivals, thesis

BENCHMARKS = {"thesis": thesis.run, "dictionary": rivals.dictionary, "mcp": rivals.mcp}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.nonconvex", description=__doc__)
    add = parser.add_argument
    add("data", metavar="DATA_DIR", type=Path, help="holds a9a, leukemia, mnist and news20.npz")
    add("benchmark", choices=BENCHMARKS)
    add("cases", metavar="CASE", nargs="*", help="as named in the tables (default: all)")
    add("--out", type=Path, default=Path("build/nonconvex"), help="the folder for runs and plots")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")  # most of these runs are meant to end at a limit
    BENCHMARKS[arguments.benchmark](arguments.data, arguments.out, arguments.cases)


if __name__ == "__main__":
    main()

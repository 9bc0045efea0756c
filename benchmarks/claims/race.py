"""Draw the picture of a race that the README shows.

python -m benchmarks.claims.race DATA_DIR docs/images/race.png
"""

import argparse
from pathlib import Path

import qmodel as qm
from benchmarks import datasets
from benchmarks.claims.findings import shrink
from benchmarks.claims.problems import build

SOLVERS = [None, "fista", "saga", "catalyst-saga", "catalyst-miso", "qning-miso"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA_DIR", type=Path)
    parser.add_argument("picture", type=Path)
    arguments = parser.parse_args()
    problem = build("logistic", *datasets.load(arguments.data, "a9a"))
    race = qm.compare(problem, SOLVERS, max_passes=150)
    print(race)
    figure = race.plot()
    figure.set_size_inches(9.0, 3.6)
    figure.savefig(arguments.picture, dpi=110)
    shrink(arguments.picture)


if __name__ == "__main__":
    main()

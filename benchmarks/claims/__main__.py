"""Measure the published claims, and print a Markdown report of each.

python -m benchmarks.claims DATA_DIR [CLAIM ...] [--out build/claims] [--seconds S]
"""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.claims import catalyst, isqa, qning, sowlqn
from benchmarks.claims.findings import Findings, draw, table
from benchmarks.claims.lab import Lab, OutOfTime
from benchmarks.claims.problems import GRID


def problems(lab: Lab) -> Findings:
    """The problems, and how well their optima are known."""
    rows = []
    for case in GRID:
        r = lab.reference(case)
        l1 = "–" if case.model == "logistic" else f"{r.n_lambda:g}/n"
        share = f"{r.non_zeros / r.p:.1%}"
        rows.append([case, f"{r.n:,}", f"{r.p:,}", l1, share, f"{r.optimum:.10g}", f"{r.gap:.0e}"])
    header = ["Problem", "n", "p", "λ", "Non-zeros", "Optimum", "Proved to"]
    return Findings([table("Each optimum is found by the automatic choice:", header, rows)])


CLAIMS = {
    "problems": problems,
    "catalyst-svrg": catalyst.over_svrg,
    "catalyst-saga": catalyst.over_saga,
    "catalyst-miso": catalyst.over_miso,
    "catalyst-kappa": catalyst.kappa,
    "qning-svrg": qning.over_svrg,
    "qning-ista": qning.over_ista,
    "qning-kappa": qning.kappa,
    "qning-memory": qning.memory,
    "qning-steps": qning.unit_steps,
    "isqa-budget": isqa.budget,
    "isqa-exactness": isqa.exactness,
    "isqa-blocks": isqa.blocks,
    "sowlqn": sowlqn.curvature,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.claims", description=__doc__)
    add = parser.add_argument
    add("data", metavar="DATA_DIR", type=Path, help="holds a9a, kdd04_bio, mnist and news20.npz")
    add("claims", metavar="CLAIM", nargs="*", help=f"any of {', '.join(CLAIMS)} (default: all)")
    add("--out", type=Path, default=Path("build/claims"), help="the folder for runs and plots")
    add("--seconds", type=float, default=math.inf, help="start no new run after so long")
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.claims if name not in CLAIMS]:
        parser.error(f"no claim is called {unknown[0]!r}; the names are {', '.join(CLAIMS)}")
    lab = Lab(arguments.data, arguments.out / "runs", arguments.seconds)
    for name in arguments.claims or CLAIMS:
        try:
            findings = CLAIMS[name](lab)
        except FileNotFoundError as error:
            parser.error(f"{error.filename} does not exist")
        except OutOfTime:
            print(f"Out of time in {name}. The same command goes on from here.", file=sys.stderr)
            return 1
        print(f"## {name}", CLAIMS[name].__doc__, *findings.tables, sep="\n\n", end="\n\n")
        if findings.panels:
            draw(findings.panels, arguments.out / f"{name}.png")
    return 0


if __name__ == "__main__":
    sys.exit(main())

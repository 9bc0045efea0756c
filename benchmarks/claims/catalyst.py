"""Lin, Generic acceleration schemes for gradient-based optimization, sections 3.6.3 to 3.6.5."""

import qmodel as qm
from benchmarks.claims.findings import Findings, Runs, panels, table, tally, work_table
from benchmarks.claims.lab import Lab
from benchmarks.claims.problems import GRID, Case
from benchmarks.claims.trace import Trace, speed_up
from qmodel.methods.inner.base import InnerMethod

STOPS = ("C1", "C2", "C3", "C1*")


def over_svrg(lab: Lab) -> Findings:
    """Catalyst speeds up SVRG, and the stops C3 and C1* never do harm."""
    return _findings({case: _runs(lab, case, lab.svrg(case), STOPS) for case in GRID})


def over_saga(lab: Lab) -> Findings:
    """Catalyst speeds up SAGA, and the stops C3 and C1* never do harm."""
    return _findings({case: _runs(lab, case, qm.SAGA(sampling="uniform"), STOPS) for case in GRID})


def over_miso(lab: Lab) -> Findings:
    """Catalyst speeds up MISO."""
    miso = qm.MISO(sampling="uniform")
    return _findings({case: _runs(lab, case, miso, ("C1", "C3")) for case in GRID})


def kappa(lab: Lab) -> Findings:
    """The theory's κ is the best for Catalyst-SVRG with C1 on an ill-conditioned problem."""

    def sweep(case: Case, step_times_L: float, factors: tuple[float, ...]) -> dict[str, Trace]:
        scheme = qm.Catalyst(lab.svrg(case, step_times_L), stop="C1", restart=False)
        return {f"{f:g} κ₀": lab.run(case, lab.with_kappa_times(case, scheme, f)) for f in factors}

    with_ridge = [case for case in GRID if case.model != "lasso"]
    runs = {case: sweep(case, 1.0, (0.01, 0.1, 1, 10, 100)) for case in with_ridge}
    calmer = {case: sweep(case, 1 / 3, (0.1, 1, 10)) for case in GRID[:3]}
    tables = [work_table(runs, "epochs"), work_table(runs)]
    tables += ["With SVRG's step at 1/(3L). " + work_table(calmer, "epochs")]
    return Findings(tables, panels(runs, "epochs"))


def _runs(lab: Lab, case: Case, inner: InnerMethod, stops: tuple[str, ...]) -> dict[str, Trace]:
    runs_alone = not (isinstance(inner, qm.MISO) and case.model == "lasso")  # MISO needs μ > 0
    methods = {
        **({"alone": inner} if runs_alone else {}),
        **{stop: qm.Catalyst(inner, stop=stop, restart=False) for stop in stops},
    }
    return {label: lab.run(case, method) for label, method in methods.items()}


def _findings(runs: Runs) -> Findings:
    rows = [row for row in runs.values() if "alone" in row]

    def against_alone(label: str, unit: str) -> str:
        return tally(speed_up(row[label], row["alone"], unit) for row in rows)

    summary = table(
        "Problems on which Catalyst is faster / on a par / slower (least to greatest speed-up):",
        ["Stop", "In epochs", "In passes"],
        [
            [label, against_alone(label, "epochs"), against_alone(label, "passes")]
            for label in list(rows[0])[1:]
        ],
    )
    return Findings([summary, work_table(runs, "epochs"), work_table(runs)], panels(runs, "epochs"))

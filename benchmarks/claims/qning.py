"""Lin, Mairal and Harchaoui, An Inexact Variable Metric Proximal Point Algorithm for Generic
Quasi-Newton Acceleration, section 5 and appendix C.2.
"""

import math
from dataclasses import replace

import qmodel as qm
from benchmarks.claims.findings import Findings, Runs, panels, table, tally, work_table
from benchmarks.claims.lab import Lab
from benchmarks.claims.problems import GRID, Case
from benchmarks.claims.trace import Limits, speed_up
from qmodel.methods.method import Method

MEMORY = 100


def over_svrg(lab: Lab) -> Findings:
    """One-pass QNing-SVRG is at least on a par with its rivals."""
    runs = {}
    for case in GRID:
        methods: dict[str, Method] = {
            "QNing-SVRG": _one_pass(lab, case),
            "SVRG": lab.svrg(case),
            "Catalyst-SVRG": qm.Catalyst(lab.svrg(case), restart=False),
            "L-BFGS or OWL-QN": qm.OWLQN(
                memory=MEMORY, rescale=False
            ),  # which is L-BFGS where all is smooth
            "proximal L-BFGS": qm.ISQA("lbfgs", budget="adaptive"),
        }
        runs[case] = {label: lab.run(case, method) for label, method in methods.items()}
    in_epochs = {
        # A full-gradient method has no stochastic steps, so its passes stand in for epochs.
        case: {
            label: run if run.epochs[-1] else replace(run, epochs=run.passes)
            for label, run in row.items()
        }
        for case, row in runs.items()
    }
    tables = [_against(runs, "QNing-SVRG"), work_table(runs)]
    return Findings([*tables, _against(in_epochs, "QNing-SVRG", "epochs")], panels(runs))


def over_ista(lab: Lab) -> Findings:
    """QNing-ISTA beats FISTA in most cases."""
    methods = {
        "QNing-ISTA": qm.QNing(qm.ISTA(backtracking=True), memory=MEMORY, rescale=False),
        "QNing-ISTA, rescaled": qm.QNing(qm.ISTA(backtracking=True), memory=MEMORY),
        "ISTA": qm.ISTA(backtracking=True),
        "FISTA": qm.FISTA(restart=False),
        "FISTA with restarts": qm.FISTA(),
    }
    runs = {case: {label: lab.run(case, m) for label, m in methods.items()} for case in GRID}
    tables = [_against(runs, label) for label in methods if label.startswith("QNing")]
    return Findings([*tables, work_table(runs)], panels(runs))


def kappa(lab: Lab) -> Findings:
    """QNing tolerates a smaller κ, not a larger one."""
    runs = {
        case: {
            f"{factor:g} κ₀": lab.run(
                case, lab.with_kappa_times(case, _one_pass(lab, case), factor)
            )
            for factor in (0.01, 0.1, 1, 10, 100)
        }
        for case in GRID
        if case.model != "lasso"
    }
    return Findings([_against(runs, "1 κ₀"), work_table(runs)], panels(runs))


def memory(lab: Lab) -> Findings:
    """A memory of 10 is enough on sparse problems."""
    runs = {
        case: {
            f"memory {pairs}": lab.run(case, replace(_one_pass(lab, case), memory=pairs))
            for pairs in (2, 10, 20, MEMORY)
        }
        for case in GRID
        if case.model != "logistic"
    }
    return Findings([_against(runs, "memory 10"), work_table(runs)], panels(runs))


def unit_steps(lab: Lab) -> Findings:
    """QNing takes the unit step in 89–100% of its iterations."""
    limits, rows = Limits(1e-10, math.inf, iterations=101, epochs=math.inf), []

    def share(case: Case, step_times_L: float) -> str:
        run = lab.run(
            case, qm.QNing(lab.svrg(case, step_times_L), memory=MEMORY, rescale=False), limits
        )
        # The first record is the envelope at the start, which no line search chose.
        taken, steps = int(run.unit_steps[-1]), max(len(run.errors) - 2, 1)
        return f"{taken}/{steps} = {taken / steps:.0%}"

    for case in GRID:
        rows.append([case, share(case, 1.0), "–" if case.data == "news20" else share(case, 1 / 3)])
    caption = "Unit steps, until a relative error of 1e-10 or 100 iterations:"
    return Findings([table(caption, ["Problem", "SVRG's step 1/L", "1/(3L)"], rows)])


def _one_pass(lab: Lab, case: Case) -> qm.QNing:
    return qm.QNing(lab.svrg(case), memory=MEMORY, rescale=False)


def _against(runs: Runs, label: str, unit: str = "passes") -> str:
    rivals = [rival for rival in next(iter(runs.values())) if rival != label]
    return table(
        f"Problems on which {label} is faster / on a par / slower (least to greatest speed-up):",
        ["Against", f"In {unit}"],
        [
            [rival, tally(speed_up(row[label], row[rival], unit) for row in runs.values())]
            for rival in rivals
        ],
    )

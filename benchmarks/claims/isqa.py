"""Lee and Wright, Inexact Successive Quadratic Approximation for Regularized Optimization, 5."""

import math

import qmodel as qm
from benchmarks.claims.findings import Findings, Panel, table, work_table
from benchmarks.claims.lab import Lab
from benchmarks.claims.problems import Case
from benchmarks.claims.trace import Limits

LOGISTIC = Case("a9a-raw", "l1-logistic")  # λ = 1/n in the mean form is the paper's C = 1
BUDGETS = (5, 10, 15, 20, 25, 30)
RULES = {
    "backtrack": "Algorithm 1",
    "scale": "Algorithm 2, H scaled",
    "shift": "Algorithm 2, H shifted",
}
LIMITS = Limits(passes=2000)
EXACT = 300  # SpaRSA iterations


def budget(lab: Lab) -> Findings:
    """Outer iterations fall as the inner budget T rises, and the first step nearly always holds."""
    runs = {
        rule: {f"T = {T}": lab.run(LOGISTIC, _lbfgs(T, rule), LIMITS) for T in BUDGETS}
        for rule in RULES
    }
    first = runs["backtrack"]
    iterations = table(
        "Outer iterations of Algorithm 1:",
        ["Relative error", *first],
        [
            [f"1e-{digits}", *(run.cell("iterations", 10.0**-digits) for run in first.values())]
            for digits in (4, 6, 8)
        ],
    )
    unchanged = table(
        "Iterations that take the unit step, or leave H as it is:",
        ["Rule", *first],
        [
            [RULES[rule], *(f"{r.unit_steps[-1] / r.iterations[-1]:.1%}" for r in row.values())]
            for rule, row in runs.items()
        ],
    )
    plots = [Panel(RULES[rule], "iterations", row) for rule, row in runs.items()]
    return Findings([iterations, unchanged], plots)


def exactness(lab: Lab) -> Findings:
    """Inexact subproblems are faster in time than exact ones."""
    budgets: dict[str, int | str] = {
        "T = 5": 5,
        "T = 30": 30,
        "growing T": "growing",
        f"T = {EXACT}": EXACT,
    }
    row = {label: lab.run(LOGISTIC, _lbfgs(T), LIMITS, repeats=2) for label, T in budgets.items()}
    units = ("iterations", "seconds")
    tables = [work_table({LOGISTIC: row}, unit) for unit in units]
    return Findings(tables, [Panel(str(LOGISTIC), unit, row) for unit in units])


def blocks(lab: Lab) -> Findings:
    """On the SVM's dual with 16 blocks, a fixed T = 10 is faster in time than a growing T."""
    budgets: dict[str, int | str] = {"T = 10": 10, "growing T": "growing"}
    tables, plots, units = [], [], ("iterations", "seconds")
    for data, iterations in (("a9a-small", 1000), ("a9a-raw", 300), ("news20", 300)):
        case, limits = Case(data, "dual-svm"), Limits(1e-6, math.inf, iterations)
        methods = {
            label: qm.ISQA(qm.BlockMetric(blocks=16), inner="cd", budget=T, rule="exact")
            for label, T in budgets.items()
        }
        row = {label: lab.run(case, method, limits) for label, method in methods.items()}
        error = max(limits.error, *(run.least_error for run in row.values()))
        tables.append(
            table(
                f"{case}, to a relative error of {error:.2g}:",
                ["Budget", *(unit.capitalize() for unit in (*units, "passes"))],
                [[k, *(r.cell(u, error) for u in (*units, "passes"))] for k, r in row.items()],
            )
        )
        plots.append(Panel(str(case), "seconds", row))
    return Findings(tables, plots)


def _lbfgs(T: int | str, rule: str = "backtrack") -> qm.ISQA:
    return qm.ISQA(qm.LBFGSMetric(memory=10), inner="sparsa", budget=T, rule=rule)

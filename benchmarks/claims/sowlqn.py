"""Wangni, Stochastic Orthant-Wise Limited-Memory Quasi-Newton Methods, Numerical Experiments."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import qmodel as qm
from benchmarks.claims.findings import Findings, panels, work_table
from benchmarks.claims.lab import Lab
from benchmarks.claims.problems import Case
from benchmarks.claims.trace import Limits
from qmodel.kernels import Vector
from qmodel.methods.method import Method
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.plain.sowlqn import add_batch_gradient

CASES = (Case("news20-common", "l1-l2-logistic"), Case("news20-common", "l1-logistic"))
LIMITS = Limits(passes=120)
ERROR = 1e-5  # without a ridge, every method crawls from 1e-6 on


@dataclass(frozen=True)
class BatchedSVRG(Method):
    """Prox-SVRG on batches of √n rows, the size that the paper gives all of its methods."""

    step_times_L: float

    label = "batched-svrg"

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        n, size = oracle.n, math.isqrt(oracle.n)
        add_gradient, boosts = oracle.on_rows(add_batch_gradient), np.full(size, n / size)
        stiffness = oracle.profile.L_max / self.step_times_L
        while True:
            snapshot = oracle.evaluate(x)
            for rows in oracle.rng.integers(n, size=(n // size, size)):
                oracle.meter.charge(size / n)
                gradient = snapshot.gradient.copy()
                add_gradient(rows, boosts, x, snapshot.slopes, gradient)
                x = oracle.prox(stiffness * x - gradient, stiffness)
            yield Iterate(x)


def curvature(lab: Lab) -> Findings:
    """Stochastic OWL-QN needs several times fewer passes than prox-SVRG on sparse text."""
    runs = {}
    for case in CASES:
        searched: dict[str, list[Method]] = {
            "SVRG, √n rows": [BatchedSVRG(step) for step in (32.0, 64.0, 128.0, 256.0)],
            "SVRG, one row": [lab.svrg(case, step) for step in (1.0, 2.0, 4.0)],
            "best fixed step": [qm.SOWLQN(step=step) for step in (0.1, 0.25, 1.0)],
            **{k: [qm.SOWLQN(curvature=k)] for k in ("hessian-vector", "gaussian", "previous")},
            "printed update": [qm.SOWLQN(update="printed")],
        }
        runs[case] = {
            label: min(
                (lab.run(case, method, LIMITS) for method in methods),
                key=lambda run: (run.work("passes", ERROR), run.least_error),
            )
            for label, methods in searched.items()
        }
    return Findings([work_table(runs, error=ERROR)], panels(runs))

"""Runs each measurement once, and keeps it in a folder so that tables can be redrawn."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import qmodel as qm
from benchmarks import datasets
from benchmarks.claims.problems import Case, Reference, build, find_reference
from benchmarks.claims.trace import Limits, Trace, measure
from qmodel.methods.method import Method


class OutOfTime(Exception):
    """The time allowed has passed. All finished runs are saved."""


class Lab:
    def __init__(self, data: Path, results: Path, seconds: float = math.inf) -> None:
        self._load = lru_cache(maxsize=None)(partial(datasets.load, data))
        self._results, self._deadline = results, time.monotonic() + seconds
        results.mkdir(parents=True, exist_ok=True)

    def reference(self, case: Case) -> Reference:
        def find() -> Reference:
            return find_reference(case.model, *self._load(case.data))

        return Reference(**self._kept(case, "reference", find))

    def problem(self, case: Case) -> qm.Problem:
        return build(case.model, *self._load(case.data), self.reference(case).n_lambda)

    def run(
        self, case: Case, method: Method, limits: Limits | None = None, repeats: int = 1
    ) -> Trace:
        """With repeats, the quickest is kept."""
        limits = limits or Limits()

        def find() -> Trace:
            run = partial(measure, self.problem(case), method, self.reference(case).optimum)
            if isinstance(method, qm.ISQA):  # the claims about seconds must not time compilation
                run(Limits(iterations=3))
            return min((run(limits) for _ in range(repeats)), key=lambda trace: trace.seconds[-1])

        return Trace(**self._kept(case, f"{method!r} {limits!r} × {repeats}", find))

    def svrg(self, case: Case, step_times_L: float = 1.0) -> qm.SVRG:
        """The papers' SVRG, whose step never changes."""
        return qm.SVRG(step=step_times_L / self.reference(case).L, sampling="uniform")

    def with_kappa_times(self, case: Case, scheme: Any, factor: float) -> Method:
        reference = self.reference(case)
        mu = 0.0 if case.model == "lasso" else 0.01 / reference.n
        kappa = scheme.kappa_rule(reference.L, mu, reference.n).value
        return scheme if factor == 1 else replace(scheme, kappa=factor * kappa)

    def _kept(self, case: Case, what: str, find: Callable[[], Any]) -> dict[str, Any]:
        digest = hashlib.sha256(f"{datasets.SETS[case.data]} {what}".encode()).hexdigest()[:12]
        path = self._results / f"{case.data}.{case.model}.{digest}.json"
        if not path.exists():
            if time.monotonic() > self._deadline:
                raise OutOfTime
            scratch = path.with_suffix(".part")
            scratch.write_text(json.dumps({"what": what, "result": asdict(find())}))
            scratch.replace(path)
        return json.loads(path.read_text())["result"]

"""ISQA: minimise a quadratic model roughly, step so that F falls, repeat."""

import itertools
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

import numpy as np

from qmodel.errors import SolverError
from qmodel.kernels import Vector
from qmodel.methods.isqa.compact import compactly
from qmodel.methods.isqa.explicit import Explicit
from qmodel.methods.isqa.metrics import BlockMetric, IdentityMetric, LBFGSMetric, Metric
from qmodel.methods.isqa.model import Model
from qmodel.methods.isqa.newton import LARGEST_MATRIX, NewtonMetric
from qmodel.methods.isqa.solvers import SOLVERS
from qmodel.methods.isqa.steps import RULES
from qmodel.methods.isqa.working_set import working_set
from qmodel.methods.method import Forecast, Method, needs_blocks, needs_separable, needs_smooth
from qmodel.methods.oracle import Iterate, Oracle
from qmodel.methods.profile import Profile

METRICS = {kind.label: kind for kind in (IdentityMetric, NewtonMetric, LBFGSMetric, BlockMetric)}
ACCURACY = 0.1  # the paper's fixed η: each subproblem is solved to the same relative accuracy


@dataclass(frozen=True)
class ISQA(Method):
    """Inexact successive quadratic approximation.

    `metric` is "identity", "newton", "lbfgs", "block" or a metric object. `inner` solves the
    subproblems: "sparsa", "cd", "active-set", or for smooth problems "cg" or "cholesky". `budget`
    is its number of iterations, "growing" for 1 + ⌊k/10⌋, or "adaptive". `rule` is "backtrack" or
    "exact" (Algorithm 1), "expand" (which also tries a longer step when F still falls steeply),
    or "scale" or "shift" (the two variants of Algorithm 2). Options left as
    None suit the metric. With `working_set`, only the coefficients that matter may move.
    """

    metric: Metric | str = "newton"
    _: KW_ONLY
    inner: str | None = None
    budget: int | str | None = None
    rule: str | None = None
    beta: float = 0.5
    gamma: float = 1e-4
    working_set: bool = False

    label = "isqa"
    source = (
        "Lee and Wright, Inexact Successive Quadratic Approximation for Regularized Optimization"
    )

    def __post_init__(self) -> None:
        if not isinstance(self.metric, Metric):
            self._require_one_of("metric", *METRICS)
        self._require_one_of("inner", None, *SOLVERS)
        self._require_one_of("rule", None, *RULES)
        self._require_one_of("working_set", True, False)
        if isinstance(self.budget, str):
            self._require_one_of("budget", "growing", "adaptive")
        else:
            self._require_count("budget")
        if self.inner == "cholesky" and self.budget is not None:
            self._refuse("budget", "left out with Cholesky, which does not iterate")
        for option in ("beta", "gamma"):
            if not (isinstance(getattr(self, option), float) and 0 < getattr(self, option) < 1):
                self._refuse(option, "between 0 and 1")

    @cached_property
    def _metric(self) -> Metric:
        return self.metric if isinstance(self.metric, Metric) else METRICS[self.metric]()

    @property
    def name(self) -> str:
        return f"isqa-{self._metric.label}"

    @property
    def is_second_order(self) -> bool:
        return self._metric.label == "newton"

    def suits_kinks(self, profile: Profile) -> bool:
        return self.is_second_order and self._metric.suits_kinks

    @property
    def parts(self) -> tuple[str | None, str]:
        return self.label, self._metric.label

    def resolved(self, profile: Profile) -> tuple[Method, str | None]:
        if not (profile.spread and isinstance(self._metric, BlockMetric)):
            return self, None
        from qmodel.methods.isqa.dual_blocks import DualBlocks

        usual = ISQA(self.metric, budget=self.budget)
        if self != usual or self._metric != BlockMetric() or self.budget == "adaptive":
            raise SolverError(
                "On data in parts, isqa-block has one block for each part and an exact line "
                'search. Its only option is budget, a number of sweeps or "growing".'
            )
        return DualBlocks(self.budget), "on the dual, with one block for each part"

    def obstacle(self, profile: Profile) -> str | None:
        if obstacle := self._metric.obstacle(profile):
            return obstacle
        if self.rule == "exact" and not profile.loss.quadratic:
            return "an exact line search needs a quadratic loss"
        if self.inner == "cholesky" and profile.p > LARGEST_MATRIX:
            return f"Cholesky is limited to {LARGEST_MATRIX:,} coefficients"
        if self.inner in ("cg", "cholesky"):
            return needs_smooth(profile)
        if self.inner == "cd":
            through_data = isinstance(self._metric, NewtonMetric | BlockMetric)
            return needs_separable(profile) or (profile.no_single_rows if through_data else None)
        return needs_blocks(profile) if self.working_set else None

    def forecast(self, profile: Profile) -> Forecast | None:
        if self.working_set and profile.regulariser.is_smooth:
            return None
        return self._metric.forecast(profile, self.working_set)

    def added_steps(self) -> tuple[str, ...]:
        return (*(["working set"] if self.working_set else []), *self._metric.added_steps())

    def heuristics(self, profile: Profile) -> tuple[str, ...]:
        notes = []
        if self.working_set:
            notes.append("only the coefficients in use and the worst violators move in each step")
        notes += self._metric.heuristics(profile)
        if self.rule == "expand":
            notes.append("a failed step is cut to the best length, and longer steps may be tried")
        return tuple(notes)

    def iterates(self, oracle: Oracle, x: Vector) -> Iterator[Iterate]:
        models, everything = self._metric.start(oracle), np.arange(oracle.p)
        is_exact = isinstance(self._metric, BlockMetric) and oracle.loss.quadratic
        take_step = RULES[self.rule or ("exact" if is_exact else "backtrack")]
        point = oracle.evaluate(x)
        for k in itertools.count():
            chosen = working_set(oracle, point) if self.working_set else everything
            if not chosen.size:
                return
            model = models.at(point, chosen)
            step = take_step(model, partial(self._solve, k), self.beta, self.gamma)
            if step is None:
                if models.improve():
                    continue
                return
            models.learn(point, *step)
            point = step[0]
            oracle.meter.events["unit steps"] += step[1] == 1.0
            yield Iterate(point.x, is_full_step=step[1] > 0.5 or not self.is_second_order)

    def _solve(self, k: int, model: Model) -> Vector:
        inner = self.inner or self._metric.usual_inner
        if self.inner is None and inner == "cd" and model.oracle.regulariser.couplings:
            inner = "sparsa"
        budget = self._metric.usual_budget if self.budget is None else self.budget
        if isinstance(budget, str):
            budget = 1 + k // 10 if budget == "growing" else None
        accuracy, r = ACCURACY, model.oracle.regulariser
        is_partial = 4 * model.H.chosen.size < model.oracle.p  # the next working set matters more
        if inner == "active-set" and isinstance(model.H, Explicit) and r.has_faces:
            accuracy *= 1.0 if is_partial else self._metric.face_accuracy
        z = compactly(lambda compact: SOLVERS[inner](compact, budget, accuracy), model)
        if any(c.bounded and type(c).prox is not None for c in r.couplings):
            # Where H is all but flat, a prox in its metric meets a set only to a few digits.
            return model.oracle.project(z, still=z == 0.0)
        return z

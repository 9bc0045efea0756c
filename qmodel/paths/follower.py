"""Solves of forms that differ little, each starting from what the last one learnt."""

import time
from dataclasses import replace
from typing import Any

from qmodel import solving
from qmodel.backends.linear_model import LinearModelOracle
from qmodel.compiler.form import CompositeForm
from qmodel.compiler.plan import Plan
from qmodel.kernels import Indices, Vector
from qmodel.methods.method import Method
from qmodel.paths import steps

POINTS_FOR_A_CHOICE = 20
FURTHEST_RATIO = 3.0


class Follower:
    """`oracle` lends its analysis of the data, and `x` is the first start."""

    def __init__(
        self,
        method: Method | None,
        settings: solving.Settings,
        oracle: Any = None,
        x: Vector | None = None,
    ) -> None:
        self._method, self._settings = method, settings
        self.oracle, self.x = oracle, x
        self._before: Vector | None = None  # the point before x
        self._slopes: Vector | None = None
        self._plans: list[Plan] = []

    @property
    def is_left_to_choose(self) -> bool:
        """With no method named and no limit, nothing is promised about how a point is reached."""
        limits = self._settings.max_passes, self._settings.time_limit
        return self._method is None and limits == (None, None)

    def resume_from(self, whole: "Follower", chosen: Indices) -> None:
        """For forms on these of its coefficients."""
        self.oracle = self._slopes = None
        self._before, self.x = (None if x is None else x[chosen] for x in (whole._before, whole.x))

    def branch(self) -> "Follower":
        """Another, for other row weights on the same matrix."""
        return Follower(self._method, self._settings, self.oracle, self.x)

    def _plan_for(self, oracle: Any) -> Plan:
        """Neighbouring points get the same choice, which is a fair share of a small solve."""
        plans = self._plans
        if 0 < len(plans) < POINTS_FOR_A_CHOICE and self._method is None:
            method = plans[0]._method
            if not (method.obstacle(oracle.profile) or method.futility(oracle.profile)):
                plans.append(plans[0])
                return replace(plans[0], _profile=oracle.profile)
        self._plans = [solving.plan_for(oracle, self._method)]
        return self._plans[0]

    def solve(self, form: CompositeForm, ratio: float = 0.0) -> solving.Answer:
        """`ratio` is the parameter's step to this form over its step before, if there is one."""
        began, settings = time.perf_counter(), self._settings
        if form.infeasible:
            return solving.solve(form, self._method, settings, began)
        with solving.analysed(form, self.oracle) as oracle:
            answer, start = None, self.x
            if start is not None and self.is_left_to_choose and type(oracle) is LinearModelOracle:
                if steps.is_small_quadratic(oracle):
                    answer = steps.by_one_step(oracle, form, start, settings.tol)
                elif self._before is not None and 0.0 < ratio < FURTHEST_RATIO:
                    start = steps.extrapolated(oracle, self._before, start, ratio)
            if answer is None:
                known = start, self._slopes
                plan = self._plan_for(oracle)
                answer = solving.solve_with(
                    oracle, form, plan, settings, began, *known, has_moved=True
                )
        # A solve takes Ctrl-C as a limit, but here it must end the whole path.
        if answer.was_interrupted:
            raise KeyboardInterrupt
        self.oracle = oracle
        if answer.point is not None:  # its own array, which the oracle remembers
            self.move_to(answer.point.x)
            self._slopes = answer.slopes
        return answer

    def move_to(self, x: Vector) -> None:
        self._before, self.x = self.x, x

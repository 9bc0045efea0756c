"""Solves of forms that differ little, each starting from what the last one learnt."""

import time
from typing import Any

from qmodel import solving
from qmodel.compiler.form import CompositeForm
from qmodel.kernels import Vector
from qmodel.methods.method import Method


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
        self._slopes: Vector | None = None

    def branch(self) -> "Follower":
        """Another, for other row weights on the same matrix."""
        return Follower(self._method, self._settings, self.oracle, self.x)

    def solve(self, form: CompositeForm) -> solving.Answer:
        began, settings = time.perf_counter(), self._settings
        if form.infeasible:
            return solving.solve(form, self._method, settings, began)
        with solving.analysed(form, self.oracle) as oracle:
            plan = solving.plan_for(oracle, self._method)
            answer = solving.solve_with(oracle, form, plan, settings, began, self.x, self._slopes)
        # A solve takes Ctrl-C as a limit, but here it must end the whole path.
        if answer.warning and "was interrupted" in answer.warning:
            raise KeyboardInterrupt
        self.oracle = oracle
        if answer.x is not None:
            self.x, self._slopes = answer.x, answer.slopes
        return answer

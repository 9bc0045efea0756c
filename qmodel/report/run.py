"""One solver's run in a race, and the yardstick by which all of them are measured."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from qmodel.results import SolverStats


@dataclass(frozen=True)
class Run:
    """A solver that does not apply has the status "refused", a `reason` and no `stats`."""

    label: str
    status: str
    value: float = math.nan
    stats: SolverStats | None = None
    kappa: float | None = None
    rate: float | None = None  # by the theory the error falls like exp(−rate·passes)
    reason: str | None = None
    note: str | None = None
    why_no_rate: str | None = None  # if the model leaves every method without one

    @property
    def seconds(self) -> float:
        return self.stats.setup_time + self.stats.solve_time if self.stats else math.nan


@dataclass(frozen=True)
class Yardstick:
    """The best that is known of the optimum, in the objective's own units."""

    bound: float
    is_proved: bool  # if not, the bound is only the best value found
    start: float  # the value at the cold start

    @classmethod
    def of(cls, runs: Iterable[Run], sign: float, start: float) -> "Yardstick":
        """`sign` is −1 under Maximize."""
        ends = [(sign * r.value, r.stats.gap) for r in runs if r.stats and math.isfinite(r.value)]
        proved = [value - gap for value, gap in ends if gap is not None and math.isfinite(gap)]
        best = max(proved) if proved else min((value for value, _ in ends), default=math.nan)
        return cls(sign * best, bool(proved), start)

    @property
    def _is_relative(self) -> bool:
        """An optimum of 0, as of an exact fit, has no relative error."""
        return abs(self.bound) > 1e-12 * abs(self.start - self.bound)

    def error(self, value: float) -> float:
        unit = abs(self.bound) if self._is_relative else abs(self.start - self.bound) or 1.0
        return abs(value - self.bound) / unit  # a point that breaks a constraint may lie beyond it

    @property
    def text(self) -> str:
        if math.isnan(self.bound):
            return "not known, as no solver ended at a finite value"
        what = "best proved bound" if self.is_proved else "best value found (no bound is proved)"
        unit = "it" if self._is_relative else "the distance at the start"
        return f"the distance from the {what}, {self.bound:.10g}, relative to {unit}"

"""What a solve reports, in the units of the objective as written."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Record:
    """One outer iteration or epoch. `gap` is None where it was not computed."""

    passes: float
    seconds: float
    value: float
    gap: float | None


@dataclass(frozen=True)
class SolverStats:
    """`gap` bounds the distance to the optimum. Where it is None, `residual` decided instead."""

    solver_name: str
    gap: float | None
    residual: float | None
    passes: float
    num_iters: int
    setup_time: float
    solve_time: float
    history: list[Record] = field(repr=False)
    extra_stats: Mapping[str, int] = field(repr=False)  # counts, such as restarts and unit steps

"""What a solve came to, as plain values for summaries and result files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str
    value: float | None
    gap: float | None
    residual: float | None
    solver: str | None
    passes: float
    setup_time: float
    solve_time: float
    variables: Mapping[str, np.ndarray | None]  # None where the solve gave no point
    parameters: Mapping[str, np.ndarray | None] = field(default_factory=dict)
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # names of variables' rows

    @classmethod
    def of(cls, problem: Any, columns: Mapping[str, Sequence[str]]) -> "Outcome":
        """The outcome of a `Problem` that has been solved."""
        stats = problem.solver_stats
        return cls(
            status=problem.status,
            value=_number(problem.value),
            gap=_number(stats.gap),
            residual=_number(stats.residual),
            solver=stats.solver_name,
            passes=float(stats.passes),
            setup_time=stats.setup_time,
            solve_time=stats.solve_time,
            variables=_values(problem.var_dict),
            parameters=_values(problem.param_dict),
            columns=columns,
        )


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _values(leaves: Mapping[str, Any]) -> dict[str, np.ndarray | None]:
    return {name: _array(leaf.value) for name, leaf in leaves.items()}


def _array(value: Any) -> np.ndarray | None:
    if value is None:
        return None
    # Adding zero turns −0.0, which a soft threshold can leave, into 0.0.
    return np.asarray(np.asarray(value, dtype=float) + 0.0)

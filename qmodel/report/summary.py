"""A solve's outcome in a few lines, for a person."""

from collections.abc import Sequence

import numpy as np

from qmodel.report.outcome import Outcome

MOST_ENTRIES = 12  # shown for each variable
_LONGEST_NAME = 40
_STATUS_NOTES = {
    "user_limit": "stopped early; this is the best point found",
    "optimal_inaccurate": "the tolerance was not reached; this is the best point found",
    "stationary": "the slope is zero here, but the model is not convex and may be lower elsewhere",
    "infeasible": "no point meets the constraints",
    "unbounded": "there is no finite optimum",
}


def summarise(outcome: Outcome) -> str:
    blocks = ["\n".join(f"{label:<9} {text}" for label, text in _facts(outcome))]
    solved = {name: x for name, x in outcome.variables.items() if x is not None}
    for name, x in solved.items():
        if x.ndim:
            blocks.append(_describe_array(name, x, outcome.columns.get(name)))
    if scalars := [f"{name} = {x:.6g}" for name, x in solved.items() if not x.ndim]:
        blocks.append("\n".join(scalars))
    return "\n\n".join(blocks)


def _facts(outcome: Outcome) -> list[tuple[str, str]]:
    note = _STATUS_NOTES.get(outcome.status)
    facts = [("status", f"{outcome.status} ({note})" if note else outcome.status)]
    if outcome.value is not None:
        facts.append(("value", f"{outcome.value:.10g}"))
    if outcome.gap is not None:
        facts.append(
            ("gap", f"{outcome.gap:.2g} (a proved bound on the distance to the optimal value)")
        )
    elif outcome.residual is not None:
        test = "the optimality residual was the test, as no duality gap was available"
        facts.append(("residual", f"{outcome.residual:.2g} ({test})"))
    if outcome.solver:
        facts.append(("method", outcome.solver))
    facts.append(("passes", f"{outcome.passes:,.1f}".removesuffix(".0")))
    facts.append(("time", f"{outcome.solve_time:.3f} s, after {outcome.setup_time:.3f} s of setup"))
    return facts


def _describe_array(name: str, x: np.ndarray, row_names: Sequence[str] | None) -> str:
    flat = x.ravel()
    non_zero = np.flatnonzero(flat)
    largest = non_zero[np.argsort(-np.abs(flat[non_zero]), kind="stable")[:MOST_ENTRIES]]
    heading = f"{name}: {len(non_zero):,} of {x.size:,} non-zero"
    if len(non_zero) > len(largest):
        heading += f"; the {len(largest)} largest"
    labels = [_label(name, np.unravel_index(k, x.shape), row_names) for k in largest]
    width = max(map(len, labels), default=0)
    rows = [f"  {label:<{width}}  {flat[k]: .6g}" for label, k in zip(labels, largest, strict=True)]
    return "\n".join([heading, *rows])


def _label(name: str, index: tuple[np.intp, ...], row_names: Sequence[str] | None) -> str:
    if row_names is None:
        return f"{name}[{', '.join(map(str, index))}]"
    # A name comes from a file, so it may hold anything, a terminal's escape codes included.
    label = "".join(c if c.isprintable() else " " for c in str(row_names[int(index[0])]))
    if len(label) > _LONGEST_NAME:
        label = label[: _LONGEST_NAME - 3] + "..."
    return label if len(index) == 1 else f"{label}, {index[1]}"

"""Which column of the data each entry of a variable is the coefficient of."""

from collections.abc import Sequence

import numpy as np

from qmodel.modeling import Constant, Expression


def coefficient_names(objective: Expression) -> dict[str, Sequence[str]]:
    """For each variable w in a product X @ w, the names of X's columns, where it has them."""
    found: dict[str, Sequence[str]] = {}
    waiting = [objective]
    while waiting:
        node = waiting.pop()
        waiting += node.args[::-1]
        if node.op != "matmul":
            continue
        left, right = node.args
        if right.op == "transpose" and (left.ndim == 1 or left.op == "transpose"):  # w @ X.T
            left, right = right.args[0], left.args[0] if left.op == "transpose" else left
        if right.op == "variable" and (names := _columns(left)) is not None:
            found.setdefault(right.name(), names)
    return found


def _columns(matrix: Expression) -> Sequence[str] | None:
    if matrix.ndim != 2:
        return None
    if isinstance(matrix, Constant):
        return matrix.columns
    if matrix.op == "index" and (names := _columns(matrix.args[0])) is not None:
        key = (*matrix.options[0], slice(None))[1]
        return tuple(np.array(names, dtype=object)[key])
    return None

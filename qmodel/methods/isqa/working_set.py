"""The coefficients worth moving: those in use, and those that most want to be."""

import numpy as np

from qmodel.kernels import Indices
from qmodel.methods.oracle import Oracle, Point

FEWEST_NEWCOMERS = 250


def working_set(oracle: Oracle, point: Point) -> Indices:
    r = oracle.regulariser
    chosen = r.is_loose(point.x)
    violation = point.least_subgradient(r)
    violators = ((violation != 0.0) & ~chosen).nonzero()[0]
    fewest = min(FEWEST_NEWCOMERS, 4 * oracle.slope_count)  # an ℓ1 optimum uses at most n
    room = max(fewest, oracle.profile.expected_support // 8, int(np.count_nonzero(chosen)))
    if violators.size > room:
        smoothness = oracle.profile.column_smoothness[violators] + r.ridge[violators]
        gains = violation[violators] ** 2 / smoothness
        for coupling in r.couplings:
            spread = np.zeros(oracle.p)
            spread[violators] = gains
            coupling.pool(spread)
            gains = spread[violators]
        violators = violators[np.argpartition(gains, -room)[-room:]]
    chosen[violators] = True
    if not r.couplings:
        return chosen.nonzero()[0]
    marks = chosen.astype(float)
    for coupling in r.couplings:
        coupling.pool(marks)
    return np.flatnonzero(marks > 0.0)

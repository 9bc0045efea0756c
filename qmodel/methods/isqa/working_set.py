"""The coefficients worth moving: those in use, and those that most want to be."""

import numpy as np

from qmodel.kernels import Indices
from qmodel.methods.oracle import Oracle, Point

FEWEST_NEWCOMERS = 250


def working_set(oracle: Oracle, point: Point) -> Indices:
    r = oracle.regulariser
    chosen = r.is_loose(point.x)
    violation = np.abs(r.least_subgradient(point.x, point.gradient))
    violators = np.flatnonzero((violation > 0.0) & ~chosen)
    room = max(FEWEST_NEWCOMERS, oracle.profile.expected_support // 8, int(chosen.sum()))
    if violators.size > room:
        smoothness = oracle.profile.column_smoothness[violators] + r.ridge[violators]
        gains = np.zeros(oracle.p)
        gains[violators] = violation[violators] ** 2 / smoothness
        for coupling in r.couplings:
            coupling.pool(gains)
        violators = violators[np.argpartition(gains[violators], -room)[-room:]]
    marks = chosen.astype(float)
    marks[violators] = 1.0
    for coupling in r.couplings:
        coupling.pool(marks)
    return np.flatnonzero(marks > 0.0)

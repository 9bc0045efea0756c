"""Proof that no finite minimiser exists: a ray along which the objective falls for ever."""

import enum

import numpy as np

from qmodel.kernels import Vector
from qmodel.methods.oracle import Oracle


class Runaway(enum.Enum):
    UNBOUNDED = "The objective has no lower bound. Add a penalty or a constraint."
    NOT_ATTAINED = (
        "No finite minimiser exists: the objective keeps falling as the unpenalised coefficients "
        "grow, as happens with separable classes or a single class. Add a penalty or a bound."
    )


def runaway_along(oracle: Oracle, direction: Vector) -> Runaway | None:
    r = oracle.regulariser
    low, high = r.dual_range
    allowed = np.where(direction > 0.0, high < np.inf, low > -np.inf)
    unpenalised = np.where(direction > 0.0, high <= 0.0, low >= 0.0)
    for mask in [unpenalised] if (allowed == unpenalised).all() else [unpenalised, allowed]:
        ray = np.where(mask, direction, 0.0)
        if not ray.any() or not np.isfinite(ray).all():
            continue
        ray /= np.abs(ray).max()
        rate, size, falls = oracle.rate_at_infinity(ray)
        penalty = float(r.l1 @ np.abs(ray)) + sum(c.value(ray) for c in r.couplings)
        rate += float(r.linear @ ray) + penalty
        size += float(np.abs(r.linear) @ np.abs(ray)) + penalty
        if rate < -1e-10 * size:
            return Runaway.UNBOUNDED
        if rate <= 0.0 and falls and not oracle.loss.attains_infimum:
            return Runaway.NOT_ATTAINED
    return None

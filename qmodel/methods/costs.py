"""What work costs, so that a bound on iterations can be turned into one on time.

The unit is about a nanosecond on two cores of a recent server. Only the ratios matter.
"""

import math

from qmodel.methods.profile import Profile

DIGITS = math.log(1e8)  # log(1/ε) at the default tolerance
CALL = 30_000.0  # the Python around one kernel call
ACROSS = 8.0  # for each entry that is read across the order in which it is stored


def sweep(profile: Profile) -> float:
    """A value and a gradient, reading the rows in order on every core."""
    work = CALL + (1.0 if profile.sparse else 0.4) * profile.entries + 12.0 * profile.n
    return profile.spread.cost_of_round(work, 2 * profile.p) if profile.spread else work


def column_sweep(profile: Profile, size: int) -> float:
    """A step on every coordinate, on one core, at the pace of a sweep over so many of them."""
    if profile.layout is None:
        return sweep(profile)
    if profile.layout == "F":
        return CALL + 0.7 * profile.entries
    return CALL + (1.0 if profile.gathers(size) else 0.7 + ACROSS) * profile.entries


def epoch(profile: Profile, lazy: bool = False) -> float:
    """n steps on rows drawn at random. Lazy steps must first bring each coefficient up to date."""
    per_entry = (7.0 if lazy else 2.5) if profile.sparse else 0.9
    if profile.layout not in (None, "C"):
        per_entry += ACROSS
    if profile.regulariser.couplings:
        per_entry += 25.0  # a projection for every p entries
    return 2 * CALL + per_entry * profile.entries + 60.0 * profile.n


def vectors(profile: Profile, count: float) -> float:
    """So many operations on vectors of length p."""
    return count * (1000.0 + 0.7 * profile.p)


def cholesky(size: int) -> float:
    return CALL + 4.0 * size**2 + 0.012 * size**3


def strong_convexity(profile: Profile) -> tuple[float, str]:
    """The μ that forecasts use, and how a bound's formula writes it."""
    if profile.mu > 0.0:
        return profile.mu, "μ"
    # The bounds for μ = 0 are those for a ridge of relative size ε.
    return max(profile.typical_ridge, 1e-8 * profile.L_mean), "μ̂"

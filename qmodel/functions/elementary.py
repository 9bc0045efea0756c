"""exp and log without calls or branches, so that a loop over rows runs on vector registers.

numba calls the C library for these, one number at a time. All are good to about an ulp.
"""

import math

import numpy as np

from qmodel.kernels import inline

ROUNDER = 6755399441055744.0  # 1.5·2⁵²: adding it leaves the nearest integer in the low bits
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@inline
def power_of_two(k: np.int64) -> np.float64:
    return np.int64((k + 1023) << 52).view(np.float64)


@inline
def exp(t: float) -> float:
    t = 710.0 if t > 710.0 else t
    t = -746.0 if t < -746.0 else t
    rounded = np.float64(t * 1.4426950408889634 + ROUNDER)
    k = rounded - ROUNDER
    r = t - k * LN2_HIGH - k * LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    whole = rounded.view(np.int64) - np.float64(ROUNDER).view(np.int64)
    # Two factors, so that results that overflow or are subnormal come out right.
    return series * power_of_two(whole >> 1) * power_of_two(whole - (whole >> 1))


@inline
def twice_artanh(s: float) -> float:
    """log((1 + s)/(1 − s)) for |s| up to 0.172."""
    s2 = s * s
    s4 = s2 * s2
    low = (2 / 3 + s2 * (2 / 5)) + s4 * (2 / 7 + s2 * (2 / 9))
    high = (2 / 11 + s2 * (2 / 13)) + s4 * (2 / 15 + s2 * (2 / 17) + s4 * (2 / 19 + s2 * (2 / 21)))
    return 2.0 * s + s * s2 * (low + s4 * s4 * high)


@inline
def log1p_of_fraction(u: float) -> float:
    """log(1 + u) for u between 0 and 1."""
    halved = u > 0.4142
    s = (u - 1.0 if halved else u) / (u + (3.0 if halved else 2.0))
    return twice_artanh(s) + (0.6931471805599453 if halved else 0.0)


@inline
def log(u: float) -> float:
    """For a positive and finite u."""
    subnormal = u < 1e-300
    bits = np.float64(u * 2.0**64 if subnormal else u).view(np.int64)
    whole = (bits - ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (whole << 52)).view(np.float64)  # between √½ and √2
    k = np.float64(whole) - (64.0 if subnormal else 0.0)
    return k * LN2_HIGH + (twice_artanh((rest - 1.0) / (rest + 1.0)) + k * LN2_LOW)


@inline
def any_log(u: float) -> float:
    outside = -math.inf if u == 0.0 else u if u > 0.0 else math.nan
    return log(u) if 0.0 < u < math.inf else outside


@inline
def any_log1p(u: float) -> float:
    whole = 1.0 + u
    lost = (u - (whole - 1.0)) / whole  # to rounding
    return any_log(whole) + (lost if 0.0 < whole < math.inf else 0.0)

"""Means of squares that a manoeuvre or a spike does not move. NaN is no value."""

from math import sqrt

import numpy as np

from streamproc._jit.compile import Array, kernel
from streamproc._jit.simd import is_within, load, simd_range, total, where

# Standard deviations at which to cut, and the variance of a unit normal that is cut off there.
_NEAR, _NEAR_VARIANCE = 2.0, 0.77374
_FAR, _FAR_VARIANCE = 3.5, 0.99389


@kernel
def mean_below(squares: Array, limit: float) -> tuple[float, float]:
    """The mean of those up to `limit`, and their count. It is zero if there are none."""
    sums = counts = 0.0
    for k in simd_range(len(squares)):
        square = where(is_within(k, len(squares)), load(squares, k), np.nan)
        sums += where(square <= limit, square, 0.0)
        counts += where(square <= limit, 1.0, 0.0)
    count = total(counts)
    return total(sums) / count if count else 0.0, count


@kernel
def clipped_variance(squares: Array, near_passes: int) -> tuple[float, float]:
    """The variance of normal values from their squares, and how many of them it is from.

    Values beyond 3.5 standard deviations are left out. That copes with one outlier in twenty. Some
    `near_passes`, which first cut at two standard deviations, raise it to about one in five.
    """
    variance, count = mean_below(squares, np.inf)
    for attempt in range(near_passes + 4):
        is_near = attempt < near_passes
        clipped, kept = mean_below(squares, (_NEAR if is_near else _FAR) ** 2 * variance)
        # A quantized signal that seldom changes would be clipped down to no noise at all.
        if clipped == 0:
            break
        is_settled = kept == count and attempt > near_passes
        variance, count = clipped / (_NEAR_VARIANCE if is_near else _FAR_VARIANCE), kept
        if is_settled:
            break
    return variance, count


@kernel
def variance_quantile(dof: float, deviations: float) -> float:
    """An estimated variance over the true one, so many standard deviations up its distribution.

    This is Wilson and Hilferty's approximation to chi-square over its degrees of freedom.
    """
    spread = 2 / (9 * max(dof, 1.0))
    return max(1 - spread + deviations * sqrt(spread), 0.0) ** 3

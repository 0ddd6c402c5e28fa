"""The mean of redundant probes, with outliers removed by modified z-score (AIR5925, 6.4)."""

from math import inf, isfinite, nan

from streamproc._jit.compile import Array, kernel

_NORMAL_QUARTILE = 0.6744897501960817
_ONE_COUNT = 2.0**-10  # of the reading, on a coarse converter


@kernel
def _median(scratch: Array, count: int) -> float:
    """Sorts the first `count` entries in place. There are too few for anything but insertion."""
    for end in range(1, count):
        value, place = scratch[end], end
        while place > 0 and scratch[place - 1] > value:
            scratch[place] = scratch[place - 1]
            place -= 1
        scratch[place] = value
    return (scratch[(count - 1) // 2] + scratch[count // 2]) / 2


@kernel
def outlier_bounds(
    values: Array, scratch: Array, threshold: float, least_spread: float
) -> tuple[float, float]:
    """The median, and how far from it a reading has a modified z-score of `threshold`.

    Fewer than three probes cannot outvote one another, so none of them is an outlier.
    A few healthy probes often agree by chance far better than usual, which makes an outlier of
    the next one: `least_spread`, the standard deviation expected between probes, prevents that.
    When most read exactly alike and it is zero, the spread is taken as one coarse count.
    """
    count = 0
    for index in range(len(values)):
        if isfinite(values[index]):
            scratch[count] = values[index]
            count += 1
    if count < 3:
        return 0.0, inf
    centre = _median(scratch, count)
    for index in range(count):
        scratch[index] = abs(scratch[index] - centre)
    spread = max(_median(scratch, count) / _NORMAL_QUARTILE, least_spread)
    return centre, threshold * (spread if spread > 0 else _ONE_COUNT * abs(centre))


@kernel
def is_outlier(value: float, bounds: tuple[float, float]) -> bool:
    return abs(value - bounds[0]) > bounds[1]


@kernel
def screened_mean(
    values: Array, scratch: Array, threshold: float, least_spread: float = 0.0
) -> tuple[float, int, int]:
    """The mean, the number of probes in it, and the number of outliers. NaN is an absent probe."""
    bounds = outlier_bounds(values, scratch, threshold, least_spread)
    total, used, outliers = 0.0, 0, 0
    for index in range(len(values)):
        if not isfinite(values[index]):
            continue
        if is_outlier(values[index], bounds):
            outliers += 1
        else:
            total += values[index]
            used += 1
    return total / used if used else nan, used, outliers

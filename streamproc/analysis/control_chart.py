"""Shewhart charts of individual readings, with the run rules that catch a drift."""

import math
from typing import NamedTuple

import numpy as np

from streamproc._jit.compile import Array

FEWEST_READINGS = 4
_MEAN_RANGE = 2 / math.sqrt(math.pi)  # of two normal readings, in standard deviations
_RUN, _TREND = 8, 6


class RuleViolation(NamedTuple):
    """A sign that the readings are out of control, seen at the one with this index."""

    reading: int
    rule: str


class ControlChart(NamedTuple):
    """The limits lie three of `deviation` each side of `centre`."""

    centre: float
    deviation: float
    signals: list[RuleViolation]


def control_chart(
    readings: Array, baseline: int, declared: float, resolution: float
) -> ControlChart:
    """Judge readings by the first `baseline` of them.

    The deviation is the `declared` one. If that is zero it comes from the moving range, which a
    slow drift hardly widens, and is no less than `resolution`.
    """
    first = readings[:baseline]
    # Not the mean, which one wild reading would drag until the good ones were outside.
    centre = float(np.median(first))
    deviation = declared or max(float(np.abs(np.diff(first)).mean()) / _MEAN_RANGE, resolution)
    signals = []
    for index in range(len(readings)):
        if rule := _broken_rule(readings[index::-1] - centre, deviation):
            signals.append(RuleViolation(index, rule))
    return ControlChart(centre, deviation, signals)


def _broken_rule(offsets: Array, deviation: float) -> str | None:
    """`offsets` are from the centre, the latest first."""
    outward = offsets * np.sign(offsets[0])
    steps = np.diff(offsets[:_TREND])
    if outward[0] > 3 * deviation:
        return "outside the control limits"
    if outward[0] > 2 * deviation and (outward[1:3] > 2 * deviation).any():
        return "two of three beyond two deviations"
    if len(offsets) >= _TREND and ((steps < 0).all() or (steps > 0).all()):
        return f"{_TREND} in a row {'rising' if steps[0] < 0 else 'falling'}"
    if len(offsets) >= _RUN and (outward[:_RUN] > 0).all():
        return f"{_RUN} in a row on one side"
    return None

"""Finds samples that leave the signal and come straight back, as those with a bit error do.

When it arrives, a wild point cannot be told from the start of a step. So a sample that is far from
its forecast waits for the next one or two, and is then dropped or let through. No frame waits with
it: those that fall due meanwhile are fitted without it, at the far end of their windows.
"""

from math import inf, isnan
from typing import Any

import numpy as np

from streamproc._jit.compile import kernel
from streamproc.signals.buffers import unwrapped
from streamproc.signals.samples.recent_runs import run_at, small_step

KEEP, WAIT, DROP = range(3)

FORECAST = np.dtype(
    [
        ("time", np.int64),  # of the last sample that was kept
        ("value", np.float64),
        (
            "interval",
            np.int64,
        ),  # from the one before; positive once there are two
        ("rise", np.float64),  # over that interval
        ("last_rise", np.float64),  # over the interval before
        ("least_limit", np.float64),  # these two spare data that has next to no noise
        ("gross", np.float64),
        ("limit", np.float64),  # on a sample's distance from the forecast
        ("follows_trend", np.bool_),  # the line forecasts better than the last value does
        ("dropped_in_a_row", np.int64),
    ],
    align=True,
)

_LIMIT = 5.2  # mean forecast errors: 4.1 of their standard deviations, or 5.9 of white noise
_FEWEST_RUNS = 8
_LATEST_RUNS = 12
_LONGEST_BURST = 2  # after so many in a row, the signal has really moved


@kernel
def _usual_errors(history: Any, runs: int) -> tuple[float, float]:
    """The mean sizes of the steps and of the bends, without those of wild points and jumps."""
    step = bend = inf
    for _ in range(6):
        steps = bends = 0.0
        step_count = bend_count = 0
        largest_step = largest_bend = 0.0
        for age in range(runs):
            run = run_at(history, age)
            if abs(run.step) <= _LIMIT * step:
                steps, step_count = steps + abs(run.step), step_count + 1
                largest_step = max(largest_step, abs(run.step))
            if abs(run.bend) <= _LIMIT * bend:
                bends, bend_count = bends + abs(run.bend), bend_count + 1
                largest_bend = max(largest_bend, abs(run.bend))
        step, bend = steps / step_count, bends / bend_count
        if largest_step <= _LIMIT * step and largest_bend <= _LIMIT * bend:
            break
    return step, bend


@kernel
def set_limit(forecast: Any, history: Any, runs: int, hold_rows: float, coarsest: float) -> None:
    """Measure the limit on the recent runs. One count of the channel is at most `coarsest`."""
    rows = min(run_at(history, runs).rows, 4)
    for age in range(runs):
        rows += min(run_at(history, age).rows, int(8 * hold_rows))  # or one freeze would decide
    count = min(small_step(history, runs), coarsest) if rows > runs + 3 else 0.0
    forecast.limit, forecast.follows_trend = inf, False
    if rows > (2 * runs + 3) * hold_rows:
        # It mostly repeats, so it moves by a count or two, or is a setting that moves in jumps.
        forecast.limit = 3.5 * count
    elif runs >= _FEWEST_RUNS:
        step, bend = _usual_errors(history, runs)
        # On a ramp of one count a sample, there are no bends to measure.
        bend = max(bend, count / 2, 1e-3 * step)
        forecast.limit, forecast.follows_trend = _LIMIT * min(step, bend), bend < step
    forecast.limit = max(forecast.limit, forecast.least_limit)


@kernel
def keep(forecast: Any, time: int, value: float, circular: bool) -> None:
    forecast.interval = time - forecast.time if forecast.interval >= 0 else 0
    forecast.last_rise = forecast.rise
    forecast.rise = unwrapped(value - forecast.value, circular)
    forecast.time, forecast.value, forecast.dropped_in_a_row = time, value, 0


@kernel
def _miss(forecast: Any, sample: Any, circular: bool, with_trend: bool) -> float:
    """A sample's distance from the last value or from the line through the last two, if nearer."""
    jump = unwrapped(sample.value - forecast.value, circular)
    if not with_trend:
        return abs(jump)
    trend = forecast.rise * (sample.time - forecast.time) / forecast.interval
    return min(abs(jump), abs(jump - trend))


@kernel
def judge_by_declared_limit(forecast: Any, sample: Any, circular: bool, limit: float) -> int:
    """Drop a sample at once if it misses the forecast by more than `limit`."""
    if forecast.interval <= 0 or forecast.dropped_in_a_row >= _LONGEST_BURST:
        return KEEP
    is_wild = not isnan(forecast.rise) and _miss(forecast, sample, circular, True) > limit
    return DROP if is_wild else KEEP


@kernel
def _has_roughened(history: Any, runs: int, since: int, follows_trend: bool, miss: float) -> bool:
    """Whether most of the latest samples missed by nearly as much, as when buffet sets in."""
    alike = 0
    for age in range(min(runs, _LATEST_RUNS)):
        run = run_at(history, age)
        if run.start < since:
            break
        error = min(abs(run.step), abs(run.bend)) if follows_trend else abs(run.step)
        alike += 4 * error > miss
    return 2 * alike > _LATEST_RUNS


@kernel
def _sticks_out(forecast: Any, sample: Any, later: Any, circular: bool, limit: float) -> bool:
    """Whether `later` is back near the forecast, and `sample` is far off the line to it."""
    share = (sample.time - forecast.time) / (later.time - forecast.time)
    between = share * unwrapped(later.value - forecast.value, circular)
    height = abs(unwrapped(sample.value - forecast.value, circular) - between)
    return height > 1.1 * limit and height > 2.5 * _miss(forecast, later, circular, True)


@kernel
def is_expected(forecast: Any, sample: Any, circular: bool) -> bool:
    """Whether a sample is within the limit of its forecast. Nearly all are."""
    jump = abs(unwrapped(sample.value - forecast.value, circular))
    if not jump > forecast.limit or forecast.interval <= 0:
        return True
    with_trend = forecast.follows_trend or abs(forecast.rise) > forecast.limit / 2
    return not _miss(forecast, sample, circular, with_trend) > forecast.limit


@kernel
def judge_unexpected(
    forecast: Any, history: Any, runs: int, queue: Any, queued: int, circular: bool, half: int
) -> int:
    """Judge the first of the `queued` samples by the others. `half` is half the fit's window."""
    sample, limit = queue[0], forecast.limit
    if forecast.follows_trend:  # a smooth signal that has begun to curve goes on curving
        limit = max(limit, 2 * abs(forecast.rise - forecast.last_rise))
    miss = _miss(forecast, sample, circular, forecast.follows_trend)
    # Frames go stale if the wait outlasts half their window. Only a gross miss is worth that.
    patience = half // max(forecast.interval, 1) + (miss > max(3 * limit, forecast.gross))
    patience = min(patience, _LONGEST_BURST - forecast.dropped_in_a_row)
    since = sample.time - 2 * _LATEST_RUNS * forecast.interval
    if miss <= limit or _has_roughened(history, runs, since, forecast.follows_trend, miss):
        return KEEP
    for later in range(1, min(queued, patience + 1)):
        # Over three intervals, a curve can leave the line and come back to it.
        wild, least = True, later * limit if forecast.follows_trend else limit
        for i in range(later):
            wild &= _sticks_out(forecast, queue[i], queue[later], circular, least)
        if wild:
            return DROP
    return WAIT if queued <= patience else KEEP

"""Local polynomial fits: a channel's value and derivatives at an instant, and their noise gain."""

from math import isnan, nan, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, Integers, entry, kernel
from streamproc.signals.buffers import HELD, SPREAD, Buffers, first_after
from streamproc.signals.cubics import Shape, shape_of, solve
from streamproc.signals.noise.records import MEAN, USES, VALUE
from streamproc.signals.status import MISSING, OK, OUT_OF_RANGE, SECOND
from streamproc.signals.windows import FitSettings, Window, recurs, window_at

FIT = np.dtype(
    [
        ("status", np.int64),
        ("first", np.int64),  # the samples used, counted from the channel's very first
        ("end", np.int64),
        ("deviation", np.float64, len(USES)),  # of the noise; see `noise.records`
        ("sample_deviation", np.float64),  # of one sample: as measured, or else as declared
        ("dof", np.float64),
        ("interval", np.float64),  # s
        ("extent", np.float64),
        # Derivative k weighs a sample at x seconds from the centre by Σ gain[k, j] x^j. For noise
        # of unit variance, its covariance with derivative j is gain[k, j] j!.
        ("gain", np.float64, (3, 4)),
    ]
)


@kernel
def _spread(values: Array) -> float:
    low = high = values[0]
    spoilt = False
    for i in range(len(values)):
        low, high, spoilt = min(low, values[i]), max(high, values[i]), spoilt | isnan(values[i])
    return nan if spoilt else high - low


@kernel
def _settle_noise(fit: Any, channel: Any, noise: Any, value: float) -> float:
    """Take the larger of the declared white noise and the rest. Returns the usual misfit."""
    declared = channel.noise
    floor = sqrt(declared.floor + declared.relative_floor * (value - declared.zero) ** 2)
    for use in range(len(USES)):
        fit.deviation[use] = max(floor, noise.deviation[use])
    fit.sample_deviation = floor if isnan(noise.sample) else noise.sample
    fit.dof = noise.dof if noise.deviation[VALUE] > floor else declared.floor_dof
    return max(floor, noise.misfit)


@kernel
def _fit(
    buffers: Buffers,
    c: int,
    centre: int,
    window: Window,
    shape: Shape,
    tapered: bool,
    inverse: Array,
    fit: Any,
) -> tuple[float, float, float]:
    channel = buffers.channels[c]
    times = buffers.time[c, window.first : window.end]
    values = buffers.value[c, window.first : window.end]
    value, linear, square, residual = solve(
        times, values, centre, window.half, tapered, channel.circular, inverse
    )
    fit.gain[0, 0], fit.gain[0, 1], fit.gain[0, 2], fit.gain[0, 3] = shape.gain[0]
    fit.gain[1, 0], fit.gain[1, 1], fit.gain[1, 2], fit.gain[1, 3] = shape.gain[1]
    fit.gain[2, 0], fit.gain[2, 1], fit.gain[2, 2], fit.gain[2, 3] = shape.gain[2]
    usual = _settle_noise(fit, channel, buffers.noise[c, window.end - 1], value)
    if tapered:  # such a fit is longer, and leaves over some of the slower noise too
        usual = max(usual, fit.deviation[MEAN])
        # Where samples are missing, the rest weigh more.
        spacing = (times[len(times) - 1] - times[0]) / (len(times) - 1) / SECOND
        fit.interval = max(fit.interval, spacing)
    # A misfit that is too large to be chance is taken for white noise.
    misfit, dof = residual * shape.per_weight, len(times) - window.terms
    if misfit > usual**2 * shape.most_misfit:
        deviation = sqrt(misfit / dof)
        fit.dof = dof if deviation > fit.deviation[VALUE] else fit.dof
        for use in range(len(USES)):
            fit.deviation[use] = max(fit.deviation[use], deviation)
    return value, linear * shape.per_second, square * 2 * shape.per_second**2


@kernel
def _first_fault(buffers: Buffers, c: int, window: Window) -> int:
    for i in range(window.first, window.end):
        if isnan(buffers.value[c, i]):
            return buffers.notes[c, i].fault
    return OUT_OF_RANGE


@entry
def fit_channels(
    buffers: Buffers,
    slots: Integers,
    times: Integers,
    settings: FitSettings,
    fits: NDArray[Any],
    inputs: Array,
    inverse: Array,
) -> None:
    """Fit at `times` the channels that have `slots` in `inputs`, for value and derivatives."""
    tapered, none = settings.taper > 0, (nan, nan, nan, nan)
    for c, slot in enumerate(slots):
        if slot == 0 or len(times) == 0:
            continue
        channel = buffers.channels[c]
        ahead = settings.lookahead if tapered else channel.half_window
        ahead = 0 if channel.pace == HELD else ahead
        end = first_after(buffers, c, channel.count, times[0] - channel.lookback + ahead)
        while end > 0 and buffers.notes[c, end - 1].arrived > times[0] + settings.deadline:
            end -= 1
        window, shape = Window(MISSING, 0, 0, 0, 0), Shape((none, none, none), nan, nan, nan)
        for row in range(len(times)):
            centre, fit, step = times[row] - channel.lookback, fits[row, c], 0
            while (
                end < channel.count
                and buffers.time[c, end] <= centre + ahead
                and buffers.notes[c, end].arrived <= times[row] + settings.deadline
            ):
                end, step = end + 1, step + 1
            # Regular samples give the same window and normal matrix frame after frame.
            repeats = row > 0 and recurs(buffers, c, window, step, end, times[row] - times[row - 1])
            if repeats:
                window = Window(
                    OK, window.first + step, window.end + step, window.half, window.terms
                )
            else:
                window = window_at(buffers, c, centre, end, settings)
            fit.status, fit.dof = window.status, nan
            fit.first, fit.end = window.first + channel.dropped, window.end + channel.dropped
            value = rate = acceleration = nan
            if window.status == OK:
                note = buffers.notes[c, window.end - 1]
                fit.interval, fit.extent = note.interval * (1 / SECOND), note.extent
                if channel.pace == HELD:
                    value, rate, acceleration = buffers.value[c, window.first], 0.0, 0.0
                    fit.gain[0, 0] = 1.0
                    _settle_noise(fit, channel, buffers.noise[c, window.end - 1], value)
                elif channel.pace == SPREAD:
                    value = _spread(buffers.value[c, window.first : window.end])
                    rate = acceleration = fit.sample_deviation = 0.0
                    for use in range(len(USES)):
                        fit.deviation[use] = 0.0
                else:
                    if not repeats:
                        used = buffers.time[c, window.first : window.end]
                        shape = shape_of(used, centre, window, tapered, inverse)
                    value, rate, acceleration = _fit(
                        buffers, c, centre, window, shape, tapered, inverse, fit
                    )
                if isnan(value):
                    fit.status = _first_fault(buffers, c, window)
            inputs[row, slot] = value
            inputs[row, slot + 1] = rate
            inputs[row, slot + 2] = acceleration

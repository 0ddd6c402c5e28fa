"""Statistics of the trailing window."""

from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np

from streamproc._jit.compile import Array, Integers, kernel
from streamproc._jit.simd import load, load_since, simd_padded, simd_range, store
from streamproc.engine.results import leading_columns as at
from streamproc.engine.results.gaps import ShortGaps, new_gaps, note_frame
from streamproc.engine.results.history import FrameHistory
from streamproc.models.methods import NO_METHOD
from streamproc.signals.buffers import Buffers
from streamproc.signals.status import SECOND
from streamproc.signals.timing import FrameGrid, frame_time
from streamproc.signals.vector_sums import WindowSum, copy, fill, inner, new_window_sum, slide
from streamproc.uncertainty.bands import BandSettings, band

# What is summed over the valid frames. X is the frame's place in its block, Y the result and STEP
# its change from the frame before. GUSTS is the deviation that turbulence gives it. The fixed
# contributions follow these.
COUNT, SLOW, X, XX, Y, XY, YY, PAIRS, STEP, STEP_SQUARED, GUSTS, FIXED = range(12)


class Rolling(NamedTuple):
    sums: WindowSum
    gaps: ShortGaps
    last: Array  # the last frame's result and method
    used_at: Integers  # the last frame in which each feed's noise counted
    noise: Array  # in the window's sum, the variance of each feed, of turbulence and of the gaps
    dof: Array


def new_rolling(window: int, most_lost: int, sources: int, noises: int) -> Rolling:
    return Rolling(
        new_window_sum(window, simd_padded(FIXED + sources)),
        new_gaps(most_lost),
        np.full(2, nan),
        np.full(noises - 1, np.iinfo(np.int64).min),
        np.zeros(noises + 1),
        np.full(noises + 1, np.inf),
    )


@kernel
def advance(rolling: Rolling, history: FrameHistory, frame: int, value: float) -> None:
    """Move the window on to a frame, whose value may be NaN."""
    terms, total = rolling.sums.terms, rolling.sums.total
    i = frame & (len(history.method) - 1)
    method = history.method[i]
    note_frame(rolling.gaps, frame, value)
    window = len(terms) - 1
    place = frame % window
    row = terms[place]
    fill(row, 0.0)
    if not isnan(value):
        row[COUNT], row[SLOW], row[X], row[XX] = 1.0, history.is_slow[i], place, place * place
        row[Y], row[XY], row[YY] = value, place * value, value * value
        if rolling.last[1] == method:
            step = value - rolling.last[0]
            row[PAIRS], row[STEP], row[STEP_SQUARED] = 1.0, step, step * step
        row[GUSTS] = sqrt(history.noise[i, len(rolling.used_at)])
        copy(row[FIXED:], history.fixed[i])
    rolling.last[0], rolling.last[1] = value, nan if isnan(value) else method
    slide(rolling.sums, place)
    older = terms[place + 1]
    # The frames of the last block lie a window further back than their place says.
    total[X] -= window * older[COUNT]
    total[XX] += window * (window * older[COUNT] - 2 * older[X])
    total[XY] -= window * older[Y]


@kernel
def scatter(total: Array) -> tuple[float, float]:
    """The standard deviation about a straight line, and the effective number of samples.

    That number is `n (1 - ρ) / (1 + ρ)`, with the lag-one correlation ρ from Durbin and Watson.
    """
    n = total[COUNT]
    xx, xy = total[XX] - total[X] ** 2 / n, total[XY] - total[X] * total[Y] / n
    slope = xy / xx
    residual = max(total[YY] - total[Y] ** 2 / n - slope * xy, 0.0)
    steps = total[STEP_SQUARED] - 2 * slope * total[STEP] + total[PAIRS] * slope**2
    correlation = 1 - steps / total[PAIRS] * n / (2 * residual) if residual > 0 else 0.0
    correlation = min(max(correlation, 0.0), 1.0)
    return sqrt(residual / (n - 2)), max(n * (1 - correlation) / (1 + correlation), 1.0)


@kernel
def _spread_taps(weights: Array, times: Integers, centre: int, taps: Array, sign: float) -> None:
    t0, t1, t2, t3 = sign * taps[0], sign * taps[1], sign * taps[2], sign * taps[3]
    for k in simd_range(len(weights)):
        x = load_since(times, k, centre) * (1 / SECOND)
        store(weights, k, load(weights, k) + (t0 + x * (t1 + x * (t2 + x * t3))))


@kernel
def _weigh_samples(buffers: Buffers, history: FrameHistory, i: int, time: int, sign: float) -> None:
    """Add to each sample its weight in the frame at ring index `i`, or with -1 take it away."""
    for c in range(len(buffers.channels)):
        channel = buffers.channels[c]
        first, end = (
            history.samples[i, c, 0] - channel.dropped,
            history.samples[i, c, 1] - channel.dropped,
        )
        if end > first:
            weights, times = buffers.weight[c, first:end], buffers.time[c, first:end]
            _spread_taps(weights, times, time - channel.lookback, history.taps[i, c], sign)


@kernel
def _is_fast(history: FrameHistory, i: int) -> bool:
    return history.method[i] != NO_METHOD and not history.is_slow[i]


@kernel
def roll_noise(
    buffers: Buffers,
    history: FrameHistory,
    rolling: Rolling,
    grid: FrameGrid,
    frame: int,
    segment_start: int,
) -> None:
    """Keep each sample's weight in the window's sum, which is how its noise reaches the mean."""
    mask = len(history.method) - 1
    i, leaving = frame & mask, frame - grid.window
    if _is_fast(history, i):
        _weigh_samples(buffers, history, i, frame_time(frame, grid.rate), 1.0)
        for c in range(len(rolling.used_at)):
            if history.noise[i, c] > 0:
                rolling.used_at[c], rolling.dof[c] = frame, history.dof[i, c]
    if leaving >= segment_start and _is_fast(history, leaving & mask):
        _weigh_samples(buffers, history, leaving & mask, frame_time(leaving, grid.rate), -1.0)


@kernel
def fill_mean(
    buffers: Buffers,
    history: FrameHistory,
    rolling: Rolling,
    bands: BandSettings,
    frame: int,
    gust: Any,
    gaps: tuple[int, float, float],
    row: Array,
) -> None:
    """The mean of a window that holds only fast methods, with its band.

    `gaps` is from `bridged`. A line across a gap may be off by what the steps from frame to frame
    add up to at random, but by no more than the scatter that `row` holds.
    """
    mask, total = len(history.method) - 1, rolling.sums.total
    window, count = len(rolling.sums.terms) - 1, total[COUNT]
    for c in range(len(rolling.used_at)):
        rolling.noise[c] = 0.0
        if rolling.used_at[c] > frame - window:
            oldest = frame - window + 1
            while history.noise[oldest & mask, c] == 0 or not _is_fast(history, oldest & mask):
                oldest += 1
            dropped = buffers.channels[c].dropped
            first = history.samples[oldest & mask, c, 0] - dropped
            end = history.samples[rolling.used_at[c] & mask, c, 1] - dropped
            weights = buffers.weight[c, first:end]
            rolling.noise[c] = inner(weights, weights)
    turbulence, (_, bridging, squared_lengths) = len(rolling.used_at), gaps
    rolling.noise[turbulence] = total[GUSTS] ** 2 * gust.window_part
    rolling.noise[turbulence + 1] = 0.0
    if squared_lengths:
        wander = total[STEP_SQUARED] / total[PAIRS] * sqrt(squared_lengths)
        rolling.noise[turbulence + 1] = squared_lengths * min(wander, row[at.SCATTER] ** 2)
    rolling.dof[turbulence] = gust.dof
    result = band(bands, total[FIXED : FIXED + history.fixed.shape[1]], rolling.noise, rolling.dof)
    row[at.MEAN], row[at.MEAN_U95] = (total[Y] + bridging) / window, result.u95 / count
    row[at.MEAN_SYSTEMATIC], row[at.MEAN_RANDOM] = result.systematic / count, result.random / count

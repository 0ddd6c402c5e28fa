"""The recent samples of every channel, with what was learnt of each as it arrived."""

from math import pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.cached_args import cached_args
from streamproc._jit.compile import Array, Integers, kernel
from streamproc._jit.simd import Simd, rint
from streamproc.signals.noise.records import NOISE, NOISE_SETTINGS
from streamproc.signals.status import DROPOUT, SAMPLE_FAULTS, SECOND

FAST, SMOOTH, HELD, SPREAD = range(4)  # the paces of `config.channels`, and one for `max - min`

SPARE_SAMPLES = 16
"""Samples kept from before the oldest time of interest."""

CHANNEL = np.dtype(
    [
        ("pace", np.int64),
        ("circular", np.bool_),
        ("delay", np.int64),
        ("lookback", np.int64),  # centre of its fit, before the frame
        ("half_window", np.int64),
        ("noise", NOISE_SETTINGS),
        ("arrival", np.int64),  # the clock when the row that is being decoded came
        ("measured", np.int64),  # samples, from the very first, whose noise has been measured
        ("count", np.int64),  # samples in the buffer
        ("dropped", np.int64),  # samples before those
        ("hold", np.int64),  # the time between fresh samples of a repeated bus word
        ("hold_until", np.int64),
        ("latest", np.float64),  # the last value that came, good or bad
        ("changed_at", np.int64),
        ("faults", np.int64, len(SAMPLE_FAULTS)),
    ],
    align=True,
)
NOTE = np.dtype(
    [
        ("interval", np.int64),  # the usual time between samples, or zero if not yet known
        ("regular", np.int64),  # how many of the latest intervals are the same
        ("unbroken_since", np.int64),  # the first sample after the last dropout
        ("arrived", np.int64),  # the clock when it came
        ("fault", np.int64),  # the status of a fit that meets it, if its value is NaN
        ("extent", np.float64),  # how much of a fixed error reaches the sample; see `decoding`
    ]
)


class Buffers(NamedTuple):
    """A row for each channel. A value of NaN is a bad sample, and its note says why."""

    channels: NDArray[Any]
    time: Integers
    value: Array
    roughness: Array  # squared fourth difference, scaled to the noise variance
    weight: Array  # of each sample's noise in the rolling mean
    notes: NDArray[Any]
    noise: NDArray[Any]  # `NOISE`, as measured up to each sample


def new_buffers(channels: NDArray[Any], capacity: int) -> Buffers:
    shape = len(channels), capacity
    times, records = np.zeros(shape, np.int64), (np.zeros(shape, NOTE), np.zeros(shape, NOISE))
    value, roughness, weight = np.zeros((3, *shape))
    return cached_args(Buffers(channels, times, value, roughness, weight, *records))


def with_room(buffers: Buffers, rows: int, keep_from: int) -> Buffers:
    """Buffers that can take `rows` more samples, having let go of those before `keep_from`."""
    counts, capacity = buffers.channels["count"], buffers.time.shape[1]
    starts = [
        max(int(np.searchsorted(time[:count], keep_from)) - SPARE_SAMPLES, 0)
        for time, count in zip(buffers.time, counts, strict=True)
    ]
    needed = int(max(counts - starts)) + rows
    roomy = buffers if 3 * needed <= 2 * capacity else new_buffers(buffers.channels, 3 * needed)
    for channel, (start, count) in enumerate(zip(starts, counts, strict=True)):
        for name in Buffers._fields[1:]:
            old, new = getattr(buffers, name), getattr(roomy, name)
            new[channel, : count - start] = old[channel, start:count]
    counts -= starts
    buffers.channels["dropped"] += starts
    return roomy


@kernel
def unwrapped(difference: Simd, circular: bool) -> Simd:
    """The difference of two samples; for an angle, the short way round."""
    return difference - 2 * pi * rint(difference * (0.5 / pi)) if circular else difference


@kernel
def longest_gap(interval: int, half_window: int) -> int:
    """Two samples in a row may be lost before it counts as a dropout."""
    return max(7 * interval // 2, min(half_window // 2, SECOND // 2))


@kernel
def _usual_interval(time: Integers, c: int, last: int) -> int:
    """The median of the last seven intervals, which a dropout does not move."""
    count = min(last, 7)
    for i in range(last - count + 1, last + 1):
        candidate, shorter, same = time[c, i] - time[c, i - 1], 0, 0
        for j in range(last - count + 1, last + 1):
            shorter += time[c, j] - time[c, j - 1] < candidate
            same += time[c, j] - time[c, j - 1] == candidate
        if shorter <= count // 2 < shorter + same:
            return candidate
    return 0


@kernel
def first_after(buffers: Buffers, c: int, end: int, limit: int) -> int:
    """The index of the first sample that is later than `limit`, among those before `end`."""
    if end == 0:
        return 0
    # A regular channel needs no search: this guess is right or off by one.
    back = (buffers.time[c, end - 1] - limit) // max(buffers.notes[c, end - 1].interval, 1)
    first = min(max(end - 1 - back, 0), end)
    while first > 0 and buffers.time[c, first - 1] > limit:
        first -= 1
    while first < end and buffers.time[c, first] <= limit:
        first += 1
    return first


@kernel
def append(buffers: Buffers, c: int, time: int, value: float, extent: float, fault: int) -> None:
    """Add a sample that is later than the channel's last."""
    channel = buffers.channels[c]
    i = channel.count
    channel.count += 1
    buffers.time[c, i], buffers.value[c, i] = time, value
    buffers.weight[c, i] = 0.0
    note = buffers.notes[c, i]
    note.interval, note.unbroken_since, note.extent = 0, time, extent
    note.regular, note.arrived, note.fault = 0, channel.arrival, fault
    if i == 0:
        return

    before, step = buffers.notes[c, i - 1], time - buffers.time[c, i - 1]
    note.regular = (
        before.regular + 1
        if i > 1 and buffers.time[c, i - 1] - buffers.time[c, i - 2] == step
        else 1
    )
    regular = note.regular >= 4
    note.interval = step if regular else _usual_interval(buffers.time, c, i)
    if 3 * note.interval < 2 * channel.hold and time < channel.hold_until:
        # Where the leaving out of repeats begins or ends, windows must suit the sparser side.
        note.interval, note.regular = channel.hold, 0
    if before.interval and step > longest_gap(before.interval, channel.half_window):
        channel.faults[DROPOUT] += 1
    else:
        note.unbroken_since = before.unbroken_since

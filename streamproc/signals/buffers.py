"""The recent samples of every channel, with what was learnt of each as it arrived."""

from math import isnan, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.cached_args import cached_args
from streamproc._jit.compile import Array, Integers, kernel
from streamproc._jit.simd import Simd, is_within, load, rint, simd_range, total, where
from streamproc.signals.status import DROPOUT, SECOND

FAST, SMOOTH, HELD, SPREAD = range(4)  # the paces of `config.channels`, and one for `max - min`

SPARE_SAMPLES = 16
"""Samples kept from before the oldest time of interest."""

FEWEST_DOF = 3.0
"""For a measured noise to be used."""

NOISE_SAMPLES = 128
_NOISE_SPAN = 5 * SECOND  # looked back over, or further until there are NOISE_SAMPLES
_NOISE_EPOCH = SECOND // 2  # between estimates
_CLIP = 3.5  # standard deviations beyond which a difference is a manoeuvre or a spike
_CLIPPED_VARIANCE = 0.99389  # of a unit normal cut off there
_DIFFERENCES_PER_DOF = 2.626  # fourth differences overlap: 1 + 2 Σρ²

CHANNEL = np.dtype(
    [
        ("pace", np.int64),
        ("circular", np.bool_),
        ("delay", np.int64),
        ("lookback", np.int64),  # centre of its fit, before the frame
        ("half_window", np.int64),
        ("noise_memory", np.int64),
        ("floor", np.float64),  # declared variance
        ("relative_floor", np.float64),  # the same per reading squared
        ("floor_dof", np.float64),
        ("zero", np.float64),  # of the unit that it is read in
        ("count", np.int64),  # samples in the buffer
        ("dropped", np.int64),  # samples before those
        ("changed_at", np.int64),
        ("faults", np.int64, 6),
    ],
    align=True,
)
NOTE = np.dtype(
    [
        ("interval", np.int64),  # the usual time between samples, or zero if not yet known
        ("regular", np.int64),  # how many of the latest intervals are the same
        ("unbroken_since", np.int64),  # the first sample after the last dropout
        ("variance", np.float64),  # of the noise, as measured so far
        ("dof", np.float64),
        ("extent", np.float64),  # how much of a fixed error reaches the sample; see `decoding`
    ]
)


class Buffers(NamedTuple):
    """A row for each channel. A value of NaN is a sample that was out of range."""

    channels: NDArray[Any]
    time: Integers
    value: Array
    roughness: Array  # squared fourth difference, scaled to the noise variance
    weight: Array  # of each sample's noise in the rolling mean
    notes: NDArray[Any]


def new_buffers(channels: NDArray[Any], capacity: int) -> Buffers:
    shape = len(channels), capacity
    floats = (np.zeros(shape) for _ in range(3))
    return cached_args(Buffers(channels, np.zeros(shape, np.int64), *floats, np.zeros(shape, NOTE)))  # type: ignore[call-arg]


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
def _roughness(buffers: Buffers, c: int, last: int, regular: bool) -> float:
    """The square of what five samples leave once any cubic is taken out, at unit noise gain."""
    circular, origin = buffers.channels[c].circular, buffers.value[c, last - 2]
    difference = gain = 0.0
    for k in range(5):
        weight = (1.0, -4.0, 6.0, -4.0, 1.0)[k]
        if not regular:
            product = 1.0
            for j in range(5):
                product *= buffers.time[c, last - k] - buffers.time[c, last - j] if j != k else 1
            weight = 1 / product
        difference += weight * unwrapped(buffers.value[c, last - k] - origin, circular)
        gain += weight * weight
    return difference**2 * (1 / gain)


@kernel
def _mean_below(values: Array, limit: float) -> tuple[float, float]:
    sums = counts = 0.0
    for k in simd_range(len(values)):
        value = where(is_within(k, len(values)), load(values, k), np.nan)
        sums, counts = (
            sums + where(value <= limit, value, 0.0),
            counts + where(value <= limit, 1.0, 0.0),
        )
    count = total(counts)
    return total(sums) / count if count else 0.0, count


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
def _measure_noise(buffers: Buffers, c: int, last: int) -> tuple[float, float]:
    """The variance of the recent noise, and its degrees of freedom."""
    now, memory = buffers.time[c, last], buffers.channels[c].noise_memory
    first = min(first_after(buffers, c, last + 1, now - _NOISE_SPAN), last + 1 - NOISE_SAMPLES)
    if first < 0 or buffers.time[c, first] <= now - memory:
        first = first_after(buffers, c, last + 1, now - memory)
    recent = buffers.roughness[c, first : last + 1]
    variance, count = _mean_below(recent, np.inf)
    for _ in range(4):
        clipped, kept = _mean_below(recent, _CLIP**2 * variance)
        # A quantized signal that seldom changes would be clipped down to no noise at all.
        if kept == count or clipped == 0:
            break
        variance, count = clipped / _CLIPPED_VARIANCE, kept
    return variance, count / _DIFFERENCES_PER_DOF


@kernel
def append(buffers: Buffers, c: int, time: int, value: float, extent: float) -> None:
    """Add a sample that is later than the channel's last."""
    channel = buffers.channels[c]
    i = channel.count
    channel.count += 1
    buffers.time[c, i], buffers.value[c, i] = time, value
    buffers.roughness[c, i], buffers.weight[c, i] = np.nan, 0.0
    note = buffers.notes[c, i]
    note.interval, note.unbroken_since, note.extent = 0, time, extent
    note.regular, note.variance, note.dof = 0, 0.0, 0.0
    if i == 0 or value != buffers.value[c, i - 1]:
        channel.changed_at = time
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
    if before.interval and step > longest_gap(before.interval, channel.half_window):
        channel.faults[DROPOUT] += 1
    else:
        note.unbroken_since = before.unbroken_since
    if i >= 4 and note.unbroken_since <= buffers.time[c, i - 4] and not isnan(value):
        buffers.roughness[c, i] = _roughness(buffers, c, i, regular)

    note.variance, note.dof = before.variance, before.dof
    if time // _NOISE_EPOCH != (time - step) // _NOISE_EPOCH or before.dof < 10:
        note.variance, note.dof = _measure_noise(buffers, c, i)

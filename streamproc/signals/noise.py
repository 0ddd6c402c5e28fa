"""Measures each channel's noise as its samples arrive."""

from math import isnan

import numpy as np

from streamproc._jit.compile import Array, entry, kernel
from streamproc._jit.simd import is_within, load, simd_range, total, where
from streamproc.signals.buffers import Buffers, first_after, unwrapped
from streamproc.signals.status import SECOND

FEWEST_DOF = 3.0
"""For a measured noise to be used."""

NOISE_SAMPLES = 128
_NOISE_SPAN = 5 * SECOND  # looked back over, or further until there are NOISE_SAMPLES
_NOISE_EPOCH = SECOND // 2  # between estimates
_CLIP = 3.5  # standard deviations beyond which a difference is a manoeuvre or a spike
_CLIPPED_VARIANCE = 0.99389  # of a unit normal cut off there
_DIFFERENCES_PER_DOF = 2.626  # fourth differences overlap: 1 + 2 Σρ²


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
def _measure_noise(buffers: Buffers, c: int, last: int) -> tuple[float, float]:
    """The variance of the recent noise, and its degrees of freedom."""
    now, memory = buffers.time[c, last], buffers.channels[c].noise.memory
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


@entry
def measure_noise(buffers: Buffers) -> None:
    """Measure up to each sample that has been added since the last call."""
    for c, channel in enumerate(buffers.channels):
        for i in range(max(channel.measured - channel.dropped, 0), channel.count):
            note, noise = buffers.notes[c, i], buffers.noise[c, i]
            buffers.roughness[c, i], noise.variance, noise.dof = np.nan, 0.0, 0.0
            if i == 0:
                continue
            unbroken = i >= 4 and note.unbroken_since <= buffers.time[c, i - 4]
            if unbroken and not isnan(buffers.value[c, i]):
                buffers.roughness[c, i] = _roughness(buffers, c, i, note.regular >= 4)
            before = buffers.noise[c, i - 1]
            noise.variance, noise.dof = before.variance, before.dof
            epoch = buffers.time[c, i] // _NOISE_EPOCH
            if epoch != buffers.time[c, i - 1] // _NOISE_EPOCH or before.dof < 10:
                noise.variance, noise.dof = _measure_noise(buffers, c, i)
        channel.measured = channel.dropped + channel.count

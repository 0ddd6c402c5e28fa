"""Measures noise in the bands of frequency that reach the results.

Four times a second, three cubics are fitted about one sample: the one that a frame would use, a
smooth one 2.5 times as long, and a smooth one five times as long. All three follow a manoeuvre, so
their differences are noise. The first less the second is what a frame lets through above about
2.5 Hz, vibration included. The second less the third is the low band, about 1.3 to 2.5 Hz, whose
level is taken to hold down to zero. Below 20 samples a second, these fall with the sample rate.

Each probe is kept as the variance of the white noise that would give a difference of its size.
"""

from math import nan
from typing import Any

from streamproc._jit.compile import Array, Integers, kernel
from streamproc._jit.simd import Simd, is_within, load, load_since, simd_range, total, where
from streamproc.signals.buffers import Buffers, first_after, unwrapped
from streamproc.signals.cubics import shape_of, solve, taper
from streamproc.signals.noise.records import (
    BANDS,
    FIT_ACCELERATION_BAND,
    FIT_RATE_BAND,
    FIT_VALUE_BAND,
    LOW_BAND,
    MISFIT_BAND,
    PROBES,
)
from streamproc.signals.status import OK, SECOND
from streamproc.signals.windows import Window

PROBE_STEP = SECOND // 4
_SHORTEST = 3 * SECOND // 20  # half-window; a shorter one's low band would miss filtered noise
_LONGEST = 2 * SECOND // 5  # a longer one's low band would hold the aircraft's own motion
_OWN, _MIDDLE, _LONG = range(3)


@kernel
def _base(interval: int) -> int:
    """The half-window that the two smooth fits are multiples of."""
    return max(_SHORTEST, 3 * interval)


@kernel
def reaches_motion(interval: int) -> bool:
    """Whether samples are so far apart that a brisk manoeuvre shows in their low band."""
    return _base(interval) > _SHORTEST


@kernel
def low_band_dof(interval: int, probes: float) -> float:
    """Probes of a narrow band are not independent."""
    return probes * min(0.4 * PROBE_STEP / _base(interval), 1.0)


@kernel
def _weight(weights: Array, fit: int, order: int, x: Simd) -> Simd:
    """A fit's weight on a sample `x` seconds from its centre, for one derivative, untapered."""
    high = weights[fit, order, 2] + x * weights[fit, order, 3]
    return weights[fit, order, 0] + x * (weights[fit, order, 1] + x * high)


@kernel
def _differences(
    times: Integers, values: Array, centre: int, halves: tuple[int, ...], channel: Any, slot: int
) -> None:
    """Fill the bands that are differences between two fits."""
    state, level = channel.noise, values[len(values) // 2]
    weights = state.weights
    d0 = d1 = d2 = low = g0 = g1 = g2 = low_gain = 0.0
    for k in simd_range(len(times)):
        since = load_since(times, k, centre)
        x, y = since * (1 / SECOND), unwrapped(load(values, k) - level, channel.circular)
        present = where(is_within(k, len(times)), 1.0, 0.0)
        own = where(since * since <= halves[_OWN] ** 2, present, 0.0)
        u = since * (1 / halves[_MIDDLE])
        middle = where(u * u <= 1.0, present * taper(u), 0.0)
        long = present * taper(since * (1 / halves[_LONG]))
        smooth = middle * _weight(weights, _MIDDLE, 0, x)
        w0 = own * _weight(weights, _OWN, 0, x) - smooth
        w1 = own * _weight(weights, _OWN, 1, x) - middle * _weight(weights, _MIDDLE, 1, x)
        w2 = own * _weight(weights, _OWN, 2, x) - middle * _weight(weights, _MIDDLE, 2, x)
        w = smooth - long * _weight(weights, _LONG, 0, x)
        d0, d1, d2, low = d0 + w0 * y, d1 + w1 * y, d2 + w2 * y, low + w * y
        g0, g1, g2, low_gain = g0 + w0 * w0, g1 + w1 * w1, g2 + w2 * w2, low_gain + w * w
    state.powers[LOW_BAND, slot] = total(low) ** 2 / total(low_gain)
    # A frame's fit that is as long as the middle one lets nothing more through.
    is_shorter = halves[_OWN] < halves[_MIDDLE]
    for order, (band, difference, gain) in enumerate(
        (
            (FIT_VALUE_BAND, total(d0), total(g0)),
            (FIT_RATE_BAND, total(d1), total(g1)),
            (FIT_ACCELERATION_BAND, total(d2), total(g2)),
        )
    ):
        state.powers[band, slot] = difference**2 / gain
        whole = weights[_OWN, order, order] * max(order, 1)
        state.share_above[order] = min(gain / whole, 1.0) if is_shorter else 0.0


@kernel
def _probe(buffers: Buffers, c: int, last: int, slot: int) -> None:
    """Probe about the latest sample that has a whole window after it, if the samples allow."""
    channel, interval = buffers.channels[c], buffers.notes[c, last].interval
    base, state = _base(interval), channel.noise
    if interval == 0 or base > _LONGEST:
        return
    own = min(max(channel.half_window, 3 * interval), 5 * base // 2)
    halves = own, 5 * base // 2, 5 * base
    middle = first_after(buffers, c, last + 1, buffers.time[c, last] - halves[_LONG]) - 1
    if middle < 0:
        return
    centre, first, end, misfit = buffers.time[c, middle], 0, 0, nan
    # Regular samples give the same fits time after time.
    is_regular = buffers.notes[c, last].regular * interval > 2 * halves[_LONG] + 2 * interval
    is_shaped, state.shaped_for = is_regular and state.shaped_for == interval, 0
    for fit, half in enumerate(halves):
        if is_regular:
            first, end = middle - half // interval, middle + half // interval + 1
        else:
            first = first_after(buffers, c, middle + 1, centre - half - 1)
            end = first_after(buffers, c, last + 1, centre + half)
        # A gap on either side would leave the cubic free to swing.
        if 4 * min(middle - first, end - 1 - middle) * interval < 2 * half + interval:
            return
        times, values = buffers.time[c, first:end], buffers.value[c, first:end]
        inverse = state.inverses[fit]
        if not is_shaped:
            shape = shape_of(times, centre, Window(OK, first, end, half, 4), fit != _OWN, inverse)
            for order, row in enumerate(shape.gain):
                for power in range(4):
                    state.weights[fit, order, power] = row[power]
        if fit == _OWN:
            found = solve(times, values, centre, half, False, channel.circular, inverse)
            misfit = abs(found[3]) / (len(times) - 4)
    state.shaped_for = interval if is_regular else 0
    state.powers[MISFIT_BAND, slot] = misfit
    times, values = buffers.time[c, first:end], buffers.value[c, first:end]
    _differences(times, values, centre, halves, channel, slot)


@kernel
def probe_bands(buffers: Buffers, c: int, i: int) -> None:
    """Take a probe if sample `i` is the first of its quarter second."""
    powers, newest = buffers.channels[c].noise.powers, buffers.time[c, i] // PROBE_STEP
    before = buffers.time[c, i - 1] // PROBE_STEP if i else newest - PROBES
    if newest != before:
        for step in range(max(before, newest - PROBES) + 1, newest + 1):
            for band in range(len(BANDS)):
                powers[band, step % PROBES] = nan
        _probe(buffers, c, i, newest % PROBES)

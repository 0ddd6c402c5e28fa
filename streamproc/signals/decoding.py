"""From a recording's columns to samples in SI: calibration, screening and combination."""

from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, Integers, entry, kernel
from streamproc.config.channels import Channel, Measurement
from streamproc.signals.buffers import Buffers, append, unwrapped
from streamproc.signals.counts import calibrate, calibration_numbers, is_fill, si_scaling
from streamproc.signals.status import (
    BEYOND_RANGE,
    FILL,
    NEVER,
    PROBE_OUTLIER,
    REPEATED,
    SECOND,
    WILD_POINT,
)
from streamproc.uncertainty.probes import screened_mean
from streamproc.units import conversion

_WILD_RUN = 2  # after so many rejections in a row, the signal has really moved

DECODER = np.dtype(
    [
        ("first_column", np.int64),
        ("columns", np.int64),
        ("fewest_probes", np.int64),  # zero if the columns are summed
        ("outlier_score", np.float64),
        ("probe_spread", np.float64),  # expected between healthy probes, before scaling
        ("fill", np.int64, 2),  # these two are ranges in `Decoders.numbers`
        ("calibration", np.int64, 2),
        ("is_table", np.bool_),
        ("scale", np.float64),
        ("offset", np.float64),
        ("low", np.float64),
        ("high", np.float64),
        ("wild_point", np.float64),
        ("wild_run", np.int64),
        ("max_hold", np.int64),
        ("integrates", np.bool_),  # fuel flow goes in the buffer as fuel used
        ("integral", np.float64),
        ("duration", np.float64),
        ("last_flow", np.float64),
        ("last_time", np.int64),
        ("bridged_at", np.int64),
    ],
    align=True,
)


class Decoders(NamedTuple):
    """A decoder for each channel, and the latest unused reading of each of their columns."""

    channels: NDArray[Any]
    numbers: Array
    reading: Array
    reading_time: Integers
    scratch: Array


def new_decoders(channels: list[tuple[Channel, Measurement]], max_hold: int) -> Decoders:
    decoders = np.zeros(len(channels), DECODER)
    numbers: list[float] = []

    def stored(values: tuple[float, ...]) -> tuple[int, int]:
        numbers.extend(values)
        return len(numbers) - len(values), len(numbers)

    columns = 0
    for decoder, (channel, measurement) in zip(decoders, channels, strict=True):
        scale, offset, low, high = si_scaling(channel, measurement)
        si_per_unit = conversion(channel.unit, measurement.unit).scale
        count = len(channel.column)
        lost = (count - 1) // 2 if channel.max_lost is None else channel.max_lost
        decoder["first_column"], decoder["columns"] = columns, count
        decoder["fewest_probes"] = count - lost if channel.combine == "mean" else 0
        decoder["outlier_score"] = channel.outlier_score
        decoder["fill"] = stored(channel.fill)
        decoder["calibration"] = stored(calibration_numbers(channel.polynomial, channel.table))
        decoder["is_table"] = bool(channel.table)
        decoder["scale"], decoder["offset"] = scale, offset
        decoder["low"], decoder["high"] = max(low, measurement.low), min(high, measurement.high)
        decoder["wild_point"] = (channel.wild_point or np.inf) * si_per_unit
        decoder["integrates"] = measurement.integrated
        columns += count
    decoders["max_hold"] = max_hold
    decoders["last_time"] = decoders["bridged_at"] = NEVER
    unread = np.full(columns, nan), np.full(columns, NEVER)
    return Decoders(decoders, np.array(numbers, float), *unread, np.empty(columns))


@kernel
def _mean_of_probes(decoders: Decoders, c: int, faults: Any) -> tuple[float, float]:
    """The mean, and the share of one probe's own error that is left in it."""
    decoder = decoders.channels[c]
    readings = decoders.reading[decoder.first_column : decoder.first_column + decoder.columns]
    for i in range(len(readings)):
        value = readings[i] * decoder.scale + decoder.offset
        if not (isnan(value) or decoder.low <= value <= decoder.high):
            faults[BEYOND_RANGE] += 1
            readings[i] = nan
    scratch = decoders.scratch[: len(readings)]
    mean, used, outliers = screened_mean(
        readings, scratch, decoder.outlier_score, decoder.probe_spread
    )
    faults[PROBE_OUTLIER] += outliers
    for i in range(len(readings)):
        readings[i] = nan
    return (mean, 1 / sqrt(used)) if used >= decoder.fewest_probes else (nan, 1.0)


@kernel
def _sum_of_columns(decoders: Decoders, c: int, time: int) -> float:
    """NaN until every column has been read since the last sum."""
    decoder = decoders.channels[c]
    columns = range(decoder.first_column, decoder.first_column + decoder.columns)
    total = 0.0
    for i in columns:
        if isnan(decoders.reading[i]) or time - decoders.reading_time[i] > decoder.max_hold:
            return nan
        total += decoders.reading[i]
    for i in columns:
        decoders.reading[i] = nan
    return np.inf if isnan(total) else total


@kernel
def _is_wild(decoder: Any, buffers: Buffers, c: int, time: int, value: float) -> bool:
    """Whether a sample is too far from both the last one and the line through the last two."""
    i, circular = buffers.channels[c].count - 1, buffers.channels[c].circular
    if i < 1 or decoder.wild_run >= _WILD_RUN:
        decoder.wild_run = 0
        return False
    jump = unwrapped(value - buffers.value[c, i], circular)
    rise = unwrapped(buffers.value[c, i] - buffers.value[c, i - 1], circular)
    trend = rise * (time - buffers.time[c, i]) / (buffers.time[c, i] - buffers.time[c, i - 1])
    wild = abs(jump) > decoder.wild_point and abs(jump - trend) > decoder.wild_point
    decoder.wild_run = decoder.wild_run + 1 if wild else 0
    return wild


@kernel
def _integrate(decoder: Any, time: int, flow: float) -> None:
    if decoder.last_time != NEVER:
        step = time - decoder.last_time
        decoder.integral += (flow + decoder.last_flow) / 2 * max(step, 0) / SECOND
        decoder.duration += max(step, 0) / SECOND
        if decoder.bridged_at == NEVER and not 0 < step <= decoder.max_hold:
            decoder.bridged_at = time
    decoder.last_time, decoder.last_flow = time, flow


@kernel
def _take(decoder: Any, buffers: Buffers, c: int, time: int, reading: float, extent: float) -> None:
    channel = buffers.channels[c]
    value = reading * decoder.scale + decoder.offset
    if channel.count and time <= buffers.time[c, channel.count - 1]:
        channel.faults[REPEATED] += 1
    elif not decoder.low <= value <= decoder.high:
        channel.faults[BEYOND_RANGE] += 1
        append(buffers, c, time, nan, extent)
    elif decoder.integrates:
        _integrate(decoder, time, value)
        append(buffers, c, time, decoder.integral, decoder.duration)
    elif decoder.wild_point < np.inf and _is_wild(decoder, buffers, c, time, value):
        channel.faults[WILD_POINT] += 1
    else:
        append(buffers, c, time, value, extent)


@entry
def decode(
    decoders: Decoders,
    buffers: Buffers,
    times: Integers,
    arrivals: Integers,
    values: Array,
    sources: Integers,
) -> int:
    """Put rows in the buffers, and return the most samples that any buffer now holds.

    `arrivals` has the clock as each row came.
    `sources` gives each decoder column's place in `values`, or -1.
    """
    fullest = 0
    for c in range(len(decoders.channels)):
        decoder, channel = decoders.channels[c], buffers.channels[c]
        fills = decoders.numbers[decoder.fill[0] : decoder.fill[1]]
        calibration = decoders.numbers[decoder.calibration[0] : decoder.calibration[1]]
        for row in range(len(times)):
            if times[row] == NEVER:
                continue
            channel.arrival = arrivals[row]
            time, sampled, reading, extent = times[row] - channel.delay, False, nan, 1.0
            for i in range(decoder.first_column, decoder.first_column + decoder.columns):
                raw = values[row, sources[i]] if sources[i] >= 0 else nan
                if isnan(raw):
                    continue
                if is_fill(raw, fills):
                    channel.faults[FILL] += 1
                    continue
                reading, sampled = calibrate(raw, calibration, decoder.is_table), True
                if isnan(reading):
                    reading = np.inf  # beyond its table, so it must fail the range check
                decoders.reading[i], decoders.reading_time[i] = reading, time
            if sampled and decoder.fewest_probes:
                reading, extent = _mean_of_probes(decoders, c, channel.faults)
            elif sampled and decoder.columns > 1:
                reading = _sum_of_columns(decoders, c, time)
            if not isnan(reading):
                _take(decoder, buffers, c, time, reading, extent)
        fullest = max(fullest, channel.count)
    return fullest

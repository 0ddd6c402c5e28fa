"""The part of the airspeed's change that neither height nor the accelerometers account for.

A gust along the path changes airspeed at once, and the aircraft's inertia only slowly. So
`ΔV + g Δh / V - ∫ ax dt` follows the gust. A steady error in `ax` adds only a ramp to it, which
differences remove. It is kept both with and without the last term, in bins of half a second: the
quieter of the two is used, so that a failing or absent accelerometer does no harm.
"""

from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, Integers, kernel
from streamproc.engine.propagation import sensitivities
from streamproc.models.slots import ABSENT, DualBatch
from streamproc.physics import atmosphere
from streamproc.physics.constants import G0
from streamproc.signals.noise.records import MEAN
from streamproc.signals.status import OK

SERIES = AIR_DATA_ALONE, LESS_ACCELEROMETERS = tuple(range(2))
RING = 256
_LONGEST_GAP = 2  # bins
_TREND_GAIN = 2.0

BIN = np.dtype(
    [
        # What the changes in this bin add to its own mean, and to that of the next.
        ("to_own", np.float64, len(SERIES)),
        ("to_next", np.float64, len(SERIES)),
        ("frames", np.int64),
        ("speed_noise", np.float64),  # the variance that the air data's noise gives its mean
        ("force_noise", np.float64),  # the same that the accelerometers' noise adds in one bin
    ]
)
LAST_FRAME = np.dtype(
    [("frame", np.int64), *((name, np.float64) for name in ("airspeed", "altitude", "force"))]
)


class EnergySettings(NamedTuple):
    rate: float
    bin_frames: int
    slots: Integers  # of each feed
    airspeed: int  # this and the rest are outputs of the flight model
    altitude: int
    temperature: int
    mass: int
    excess_thrust: int
    too_slow_to_fly: int
    noise_of: int  # a banded output with about the noise of `excess_thrust`, or ABSENT


@kernel
def _note_noise(
    batch: DualBatch, fits: NDArray[Any], settings: EnergySettings, row: int, into: Any
) -> None:
    outputs, span = batch.outputs[row], settings.bin_frames / settings.rate
    per_height = G0 / outputs[settings.airspeed]
    into.speed_noise = into.force_noise = 0.0
    for c, slot in enumerate(settings.slots):
        fit = fits[row, c]
        if slot == ABSENT or fit.status != OK:
            continue
        # The low band's level holds the gusts themselves, so it must not count for more.
        variance = min(fit.deviation[MEAN], fit.sample_deviation) ** 2
        speed = sensitivities(batch, row, settings.airspeed, slot)
        height = sensitivities(batch, row, settings.altitude, slot)
        by_value, by_rate = speed[0] + per_height * height[0], speed[1] + per_height * height[1]
        # A line through the last three samples of a slow channel overshoots.
        overshoot = _TREND_GAIN if fit.gain[0, 2] == 0 else 1.0
        # The mean of a rate, as in the correction for lag, is the difference of two values.
        gain = (
            by_value**2 * min(fit.interval / span, 1.0) + 2 * by_rate**2 * fit.gain[0, 0] / span**2
        )
        into.speed_noise += overshoot * gain * variance if not isnan(gain) else 0.0
        if not isnan(outputs[settings.noise_of]) and settings.noise_of != ABSENT:
            force = sensitivities(batch, row, settings.noise_of, slot)[0] / outputs[settings.mass]
            into.force_noise += force**2 * variance * fit.interval * span


@kernel
def add_frame(
    batch: DualBatch,
    fits: NDArray[Any],
    settings: EnergySettings,
    row: int,
    frame: int,
    bins: NDArray[Any],
    last: Any,
) -> None:
    """Put a frame's change in its bin. The change across a short gap is spread over the gap."""
    outputs, size = batch.outputs[row], settings.bin_frames
    own = bins[frame // size % RING]
    if frame % size == 0:
        own.frames, own.speed_noise, own.force_noise = 0, nan, nan
        for series in range(len(SERIES)):
            own.to_own[series] = own.to_next[series] = 0.0
    airspeed, altitude = outputs[settings.airspeed], outputs[settings.altitude]
    if isnan(airspeed + altitude) or outputs[settings.too_slow_to_fly] > 0:
        return
    if isnan(own.speed_noise):
        _note_noise(batch, fits, settings, row, own)
    force, apart = outputs[settings.excess_thrust] / outputs[settings.mass], frame - last.frame
    if apart <= _LONGEST_GAP * size:
        stretch = outputs[settings.temperature] / atmosphere.standard_temperature(altitude)
        climbed = 2 * G0 * stretch * (altitude - last.altitude) / (airspeed + last.airspeed)
        gained = (airspeed - last.airspeed + climbed) / apart
        pushed = (force + last.force) / 2 / settings.rate
        for between in range(last.frame + 1, frame + 1):
            into, part = bins[between // size % RING], between % size / size
            into.frames += 1
            for series, change in enumerate((gained, gained - pushed)):
                into.to_own[series] += change * (1 - part)
                into.to_next[series] += change * part
    last.frame, last.airspeed, last.altitude, last.force = frame, airspeed, altitude, force


@kernel
def levels(
    bins: NDArray[Any], newest: int, series: int, size: int, level: Array, breaks: Array
) -> None:
    """The means of the latest bins, oldest first, and how often the series has broken so far."""
    level[0] = breaks[0] = 0.0
    for j in range(1, len(level)):
        number = newest - len(level) + 1 + j
        before, now = bins[(number - 1) % RING], bins[number % RING]
        step = before.to_next[series] + now.to_own[series]
        is_whole = before.frames == size and now.frames == size and not isnan(step)
        level[j] = level[j - 1] + (step if is_whole else 0.0)
        breaks[j] = breaks[j - 1] + (0.0 if is_whole else 1.0)

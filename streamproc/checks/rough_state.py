"""The state of flight, roughly, from whichever channels there are. No correction is applied."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamproc.checks.seconds import Floats, MeanSeries
from streamproc.config.channels import MEASUREMENTS
from streamproc.physics import atmosphere, earth, pitot


class Derived(NamedTuple):
    """A quantity, and the channels that it comes from, the main one first."""

    values: Floats
    channels: tuple[str, ...]


class RoughState(NamedTuple):
    altitude: Derived
    climb: Floats
    mach: Floats
    airspeed: Derived
    temperature: Derived  # above standard
    dynamic_pressure: Floats
    north: Floats  # ground velocity from the change of position
    east: Floats


def rate_of(values: Floats) -> Floats:
    return np.concatenate([[np.nan], (values[2:] - values[:-2]) / 2, [np.nan]])


def turn_rate(angle: Floats) -> Floats:
    steps = (np.diff(angle) + np.pi) % (2 * np.pi) - np.pi
    return np.concatenate([[np.nan], (steps[1:] + steps[:-1]) / 2, [np.nan]])


def smoothed(values: Floats) -> Floats:
    """Averaged over the same time as `rate_of`, so that the two can be compared."""
    return np.concatenate([[np.nan], np.convolve(values, [0.25, 0.5, 0.25], "valid"), [np.nan]])


def along_path(window: MeanSeries) -> Floats:
    """The specific force along the flight path, for a small angle of attack."""
    if "vane_nx" in window:
        return smoothed(window["vane_nx"])
    return smoothed(window["nx"] - window["nz"] * np.tan(window["alpha"]))


def _each(formula: Callable[..., float], *arguments: Floats) -> Floats:
    rows = zip(*(argument.tolist() for argument in arguments), strict=True)
    return np.array([formula(*row) if all(x == x for x in row) else np.nan for row in rows])


def flight_in(window: MeanSeries) -> RoughState:
    def first(*names: str) -> tuple[str, Floats]:
        name = next((name for name in names if name in window), names[0])
        values, limits = window[name], MEASUREMENTS[name]
        return name, np.where((values >= limits.low) & (values <= limits.high), values, np.nan)

    static, altitude = first("static_pressure", "pressure_altitude")
    if static == "static_pressure":
        pressure, altitude = altitude, _each(atmosphere.pressure_altitude, altitude)
    else:
        pressure = _each(atmosphere.standard_pressure, altitude)
    probe, temperature = first("total_temperature", "static_temperature")
    speed, reading = first(
        "total_pressure", "impact_pressure", "indicated_airspeed", "mach", "true_airspeed"
    )
    standard = _each(atmosphere.standard_temperature, altitude)
    if speed == "true_airspeed":
        mach = reading / _each(atmosphere.speed_of_sound, standard)
    elif speed == "mach":
        mach = reading
    else:
        if speed == "indicated_airspeed":
            reading = _each(pitot.impact_pressure, np.maximum(reading, 0))
        mach = _each(pitot.mach_number, reading / pressure + (speed != "total_pressure"))
    if probe == "total_temperature":
        temperature = temperature / _each(
            pitot.stagnation_temperature_ratio, mach, np.ones_like(mach)
        )
    # The standard temperature is near enough for airspeed, and keeps a wrong probe out of it.
    airspeed = mach * _each(atmosphere.speed_of_sound, standard)
    latitude = first("latitude")[1]
    radius = earth.WGS84.radius
    return RoughState(
        Derived(altitude, (static,)),
        rate_of(altitude),
        mach,
        Derived(airspeed, (speed, static)),
        Derived(temperature - standard, (probe, static, speed)),
        _each(pitot.dynamic_pressure, pressure, mach),
        radius * rate_of(latitude),
        radius * turn_rate(window["longitude"]) * np.cos(latitude),
    )

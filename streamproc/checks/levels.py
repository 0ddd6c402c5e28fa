"""Mistakes that show in the level of a channel, second by second."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.checks.rough_state import RoughState, along_path, rate_of
from streamproc.checks.seconds import Floats, MeanSeries
from streamproc.config.channels import MEASUREMENTS
from streamproc.physics.constants import G0

# What a normal accelerometer reads in ordinary flight, in g, with each of the classic mistakes.
_NORMAL_LOADS = (
    (-0.35, 0.35, "reads about 0 g, where level flight is +1 g: gravity has been removed, so add "
     "an offset of 1 g, or the values are in g and the unit says otherwise"),
    (-3.0, -0.6, "reads about -1 g, where level flight is +1 g: its sign is reversed, so set "
     "scale = -1"),
    (2.9, 3.7, "reads about 3.3 g throughout: the values may be in ft/s^2, and not m/s^2"),
    (7.5, 14.0, "reads about 9.8 g throughout: the values may be in m/s^2, and not g"),
)  # fmt: skip
_UNIT_HINTS = {
    "rad": "degrees may have been taken for radians",
    "rad/s": "deg/s may have been taken for rad/s",
    "K": "degC, degF and K may have been mixed up",
}
_AIR_DATA = ("Pa", "K", "m")


class Symptom(NamedTuple):
    """A mistake is found when it shows in more than `share` of the seconds that are `judged`."""

    channels: tuple[str, ...]
    message: str
    shows: NDArray[np.bool_]
    judged: NDArray[np.bool_]
    share: float = 0.8
    fewest_seconds: int = 0


def symptoms(
    window: MeanSeries, flight: RoughState, flying: NDArray[np.bool_]
) -> Iterator[Symptom]:
    """The plainest come first, as they explain those after them."""

    def in_flight(values: Floats) -> NDArray[np.bool_]:
        return flying & np.isfinite(values)

    for name in ("nz", "vane_nz"):
        load = window[name] / G0
        for low, high, message in _NORMAL_LOADS if name in window else ():
            yield Symptom((name,), message, (load > low) & (load < high), in_flight(load), 0.7)
    for name in filter(MEASUREMENTS.__contains__, window):
        values, limits = window[name], MEASUREMENTS[name]
        hint = _UNIT_HINTS.get(limits.unit, "check its unit, scale and fill values")
        # On the ground a vane hangs loose, but air data that is wrong hides the flight itself.
        judged = np.isfinite(values) if limits.unit in _AIR_DATA else in_flight(values)
        beyond = (values < limits.low) | (values > limits.high)
        yield Symptom(
            (name,),
            f"is often beyond what any aircraft can read: {hint}",
            beyond,
            judged,
            0.1 if limits.circular else 0.3,
        )
    altitude, airspeed, warmth = flight.altitude, flight.airspeed, flight.temperature
    yield Symptom(
        altitude.channels,
        "puts the aircraft above 26 km (85,000 ft): feet may have been taken for metres, "
        "or hPa or kPa for Pa",
        altitude.values > 26e3,
        np.isfinite(altitude.values),
        0.5,
    )
    # The few aircraft that cruise so high are slow, and the mistake makes Mach high as well.
    yield Symptom(
        altitude.channels,
        "puts the aircraft above 17 km (56,000 ft) for much of the flight: unless that is so, "
        "feet have been taken for metres",
        (altitude.values > 17e3) & (flight.mach > 0.85),
        np.isfinite(altitude.values),
        0.25,
    )
    excess = window["total_pressure"] / window["static_pressure"]
    yield Symptom(
        ("total_pressure", "static_pressure"),
        "is below static pressure: the two may be swapped, or it is impact_pressure",
        excess < 0.99,
        np.isfinite(excess),
        0.5,
    )
    angles = [name for name in ("alpha", "pitch") if name in window]
    for name in angles:
        yield Symptom(
            (name,),
            "stays within 0.3 deg of zero in flight: radians may have been taken for degrees",
            np.abs(window[name]) < np.radians(0.3),
            in_flight(window[name]),
            0.95,
            fewest_seconds=120,
        )
    north, east, moving = window["velocity_north"], window["velocity_east"], "velocity_north"
    if "velocity_north" not in window or "velocity_east" not in window:
        north, east, moving = flight.north, flight.east, "latitude"
    speed = np.hypot(north, east)
    ratio, wind = airspeed.values / speed, np.abs(airspeed.values - speed)
    yield Symptom(
        (*airspeed.channels, moving),
        f"gives an airspeed that differs from the ground speed ({moving}) by more than any likely "
        "wind: kt, m/s and ft/s may have been mixed up in one of them, or feet and metres",
        ((ratio > 1.6) | (ratio < 1 / 1.6)) & (wind > 30),
        np.isfinite(ratio) & (np.maximum(speed, airspeed.values) > 45),
    )
    drift = np.cos(np.arctan2(east, north) - window["heading"])
    yield Symptom(
        ("heading", moving),
        f"is often over 60 deg from the track over the ground ({moving}): check its unit, and that "
        "it is measured clockwise from north",
        drift < 0.5,
        in_flight(drift) & (speed > 25),
        0.5,
    )
    yield Symptom(
        warmth.channels,
        f"is over 45 K from the standard day at this altitude: check its unit, and whether "
        f"{altitude.channels[0]} has feet for metres",
        np.abs(warmth.values) > 45,
        in_flight(warmth.values),
        0.5,
    )
    steepness = flight.climb / airspeed.values
    felt = (along_path(window) - rate_of(airspeed.values)) / G0 / steepness
    yield Symptom(
        (*altitude.channels, "nx", "vane_nx", "nz", "alpha", airspeed.channels[0]),
        "shows climbs about three times as steep as the accelerometers do: "
        "feet may have been taken for metres",
        (felt > 0.15) & (felt < 0.55),
        in_flight(felt) & (np.abs(steepness) > 0.15),
        0.6,
    )
    for name, sign, what in (("fuel_used", -1, "falls"), ("mass", 1, "rises")):
        change = rate_of(window[name]) * sign
        yield Symptom(
            (name,),
            f"{what} as the flight goes on: fuel used and fuel remaining may have been mixed up",
            change > 0,
            in_flight(change) & (change != 0),
            0.95,
        )

"""Mistakes that show when a channel is held against what other channels say it should read."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.checks.rough_state import RoughState, rate_of, smoothed, turn_rate
from streamproc.checks.seconds import Floats, MeanSeries
from streamproc.physics.body_rates import rotation_from_attitude, rotation_from_path, upright_share
from streamproc.physics.constants import G0
from streamproc.physics.vectors import Signal
from streamproc.units import conversion

_FEWEST_SECONDS = 12
_CLOSE, _UNRELATED = 0.8, 0.4  # correlation coefficients
_TOLERANCE = 1.5
_MIX_UPS = {
    "angle": {("deg", "rad"): "degrees and radians"},
    "length": {("ft", "m"): "feet and metres"},
    "speed": {
        ("kt", "m/s"): "knots and m/s",
        ("ft/s", "m/s"): "feet and metres",
        ("ft/min", "m/s"): "ft/min and m/s",
    },
    "load": {("g", "m/s^2"): "g and m/s^2"},
}


class Relation(NamedTuple):
    """`channels[0]` should vary as `source` says. It is judged where either moves by `least`."""

    channels: tuple[str, ...]
    source: str
    kind: str
    least: float
    is_exact: bool = False  # so that a lack of correlation is itself a finding


Comparison = tuple[Relation, Floats, Floats]  # what is read, and what is expected


class Vote(NamedTuple):
    slope: float
    correlation: float


def votes(
    window: MeanSeries, flight: RoughState, flying: NDArray[np.bool_]
) -> Iterator[tuple[Relation, Vote]]:
    for relation, read, expected in _comparisons(window, flight):
        usable = flying & np.isfinite(read) & np.isfinite(expected)
        if usable.sum() >= _FEWEST_SECONDS:
            y, x = read[usable], expected[usable]
            y, x = y - y.mean(), x - x.mean()
            xx, xy, yy = x @ x, x @ y, y @ y
            if relation.least**2 * len(x) < max(xx, yy) < np.inf:
                correlation = xy / math.sqrt(xx * yy) if xx * yy else 0.0
                # The ratio of the spreads, unlike a regression, is not biased by noise in x alone.
                yield (
                    relation,
                    Vote(math.copysign(math.sqrt(yy / xx), xy) if xx else 0, correlation),
                )


def verdict(relation: Relation, cast: Sequence[Vote]) -> str | None:
    slopes = [vote.slope for vote in cast if abs(vote.correlation) > _CLOSE]
    slope = statistics.median_low(slopes or [1.0])
    # A mistake is there all the time, so most windows must tell of the same one.
    spread = _TOLERANCE if relation.kind else math.inf
    if 2 * sum(1 / spread < other / slope < spread for other in slopes) > len(cast):
        if slope < 0 and not relation.kind:
            return f"falls as {relation.source} rises: its sign may be reversed"
        causes = ["the sign of one of them is reversed"] if slope < 0 else []
        if not 1 / spread < abs(slope) < spread:
            mix_up = _mix_up(abs(slope), relation.kind)
            # A factor that no pair of units explains may be an oddity of one manoeuvre.
            if mix_up is None and len(cast) < 3:
                return None
            causes.append(mix_up or "one of them may have the wrong unit or scale")
        if causes:
            return f"reads {slope:.3g} times what {relation.source} gives: {', and '.join(causes)}"
    unrelated = sum(abs(vote.correlation) < _UNRELATED for vote in cast)
    if relation.is_exact and unrelated >= 2 and 2 * unrelated > len(cast):
        return f"disagrees with {relation.source}: it may be another axis, or out of step in time"
    return None


def _mix_up(slope: float, kind: str) -> str | None:
    for units, names in _MIX_UPS[kind].items():
        if abs(abs(math.log(slope)) - abs(math.log(conversion(*units).scale))) < 0.25:
            return f"{names} may have been mixed up in one of them"
    return None


def _comparisons(window: MeanSeries, flight: RoughState) -> Iterator[Comparison]:
    yield from _rotations(window)
    yield from _motion(window, flight)
    yield from _forces(window, flight)


def _outside_transonic(values: Floats, flight: RoughState) -> Floats:
    """Near Mach 1 the shock crosses the static ports, and the air data moves by itself."""
    return np.where(np.abs(flight.mach - 0.96) < 0.14, np.nan, values)


def _motion(window: MeanSeries, flight: RoughState) -> Iterator[Comparison]:
    altitude, airspeed = flight.altitude, flight.airspeed
    steady = _outside_transonic(altitude.values, flight)
    relation = Relation((*altitude.channels, "height"), "height", "length", 40.0)
    yield relation, steady, window["height"]
    relation = Relation(
        ("velocity_down", *altitude.channels), "the change of altitude", "speed", 3.0
    )
    yield relation, smoothed(window["velocity_down"]), -rate_of(steady)
    for name, place, values in (
        ("velocity_north", "latitude", flight.north),
        ("velocity_east", "longitude", flight.east),
    ):
        relation = Relation((name, place), f"the change of {place}", "speed", 5.0)
        yield relation, smoothed(window[name]), values
    roll = window["roll"]
    climb = smoothed(airspeed.values * np.sin(window["pitch"] - window["alpha"]))
    channels = (*altitude.channels, "pitch", "alpha", airspeed.channels[0])
    relation = Relation(channels, "the climb from pitch, alpha and airspeed", "length", 3.0)
    yield relation, rate_of(steady), np.where(np.abs(roll) > 0.3, np.nan, climb)
    coordinated = np.where(np.abs(roll) < 1.2, G0 * np.tan(roll) / airspeed.values, np.nan)
    relation = Relation(("roll", "heading", *airspeed.channels), "the rate of turn", "angle", 0.01)
    yield relation, smoothed(coordinated), turn_rate(window["heading"])


def _forces(window: MeanSeries, flight: RoughState) -> Iterator[Comparison]:
    alpha, speed, air_data = window["alpha"], flight.airspeed.values, flight.airspeed.channels
    # Only the sign of the lift slope is known, and flaps shift the curve, so changes are compared.
    lift = window["nz" if "nz" in window else "vane_nz"] / flight.dynamic_pressure
    yield Relation(("alpha", "nz", "vane_nz"), "lift", "", 0.002), rate_of(alpha), rate_of(lift)
    # Along the path, an accelerometer reads the gain of speed and of height.
    gained = _outside_transonic(rate_of(speed) + G0 * flight.climb / speed, flight)
    source = "the change of airspeed and altitude"
    relation = Relation(("vane_nx", *air_data), source, "load", 0.25)
    yield relation, smoothed(window["vane_nx"]), gained
    relation = Relation(("nx", "nz", "alpha", *air_data), source, "load", 0.25)
    yield relation, smoothed(window["nx"]), gained + smoothed(window["nz"] * np.tan(alpha))
    if "pitch_rate" in window:
        seconds = np.array([rate_of(alpha), smoothed(window["nz"]), speed, rate_of(flight.climb)])
        rates = [
            rotation_from_path(Signal(0, da, 0), Signal(n, 0, 0), v, upright_share(up, n))[0].y
            for da, n, v, up in seconds.T
        ]
        source = "the flight path (nz, alpha and airspeed)"
        relation = Relation(("pitch_rate", "nz", "alpha", *air_data), source, "angle", 0.006)
        yield relation, smoothed(window["pitch_rate"]), _outside_transonic(np.array(rates), flight)


def _rotations(window: MeanSeries) -> Iterator[Comparison]:
    if "pitch" not in window or "roll" not in window:
        # In a gentle turn the yaw rate is nearly the rate of turn.
        gentle = np.where(window["nz"] > 1.2 * G0, np.nan, turn_rate(window["heading"]))
        relation = Relation(("yaw_rate", "heading"), "the change of heading", "angle", 0.004)
        yield relation, smoothed(window["yaw_rate"]), gentle
        return
    roll, pitch = window["roll"], window["pitch"]
    # Without a heading, only the seconds with wings level tell the rates from the attitude.
    has_heading = "heading" in window
    turning = turn_rate(window["heading"]) if has_heading else np.where(abs(roll) < 0.1, 0, np.nan)
    attitudes = np.array([roll, turn_rate(roll), pitch, rate_of(pitch), turning]).T
    rates = np.array([
        rotation_from_attitude(Signal(r, dr, 0), Signal(p, dp, 0), Signal(0, dh, 0))[0]
        for r, dr, p, dp, dh in np.where(np.isinf(attitudes), np.nan, attitudes).tolist()
    ])  # fmt: skip
    for axis, (name, angle) in enumerate(
        (("roll_rate", "roll"), ("pitch_rate", "pitch"), ("yaw_rate", "heading"))
    ):
        if angle in window:
            relation = Relation((name, angle), f"the change of {angle}", "angle", 0.004, True)
            yield relation, smoothed(window[name]), rates[:, axis]

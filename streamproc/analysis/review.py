"""After the flight: the noise and the band that were found, against those that were predicted."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from streamproc.analysis.channel_noise import ChannelNoise, NoiseWatch
from streamproc.analysis.inspector import Inspector, in_pieces
from streamproc.analysis.prediction import Prediction, predict, shares_in
from streamproc.analysis.steady import FlightCondition
from streamproc.blocks import Block
from streamproc.errors import InputError
from streamproc.frames import Frames
from streamproc.models.methods import RADAR, has_radar
from streamproc.monitoring import Mark, PointResult, Points
from streamproc.physics import atmosphere, earth
from streamproc.physics.radar import Antenna, radar_fix
from streamproc.pipeline import Pipeline

_POLL = 1.0  # s between looks at the channels

_State = dict[str, float]


class PointReview(NamedTuple):
    """A test point. `u95`, `random` and `shares` are means over its frames.

    Where there is no `prediction`, `remark` says why.
    """

    point: PointResult
    channels: list[ChannelNoise]
    u95: float
    random: float
    shares: dict[str, float]
    prediction: Prediction | None
    remark: str


class Review(NamedTuple):
    """`channels` are over all the time that results were valid."""

    channels: list[ChannelNoise]
    points: list[PointReview]


def review(pipeline: Pipeline, blocks: Iterable[Block], marks: list[Mark]) -> Review:
    """Run a recording through a fresh pipeline, and compare each channel and test point."""
    config, inspector = pipeline.config, Inspector(pipeline)
    points, flight, any_valid = Points(config, marks), NoiseWatch(config), False
    watches: list[tuple[NoiseWatch, list[_State]]] = [(NoiseWatch(config), []) for _ in marks]
    for piece in in_pieces(blocks, _POLL):
        results = pipeline.push(piece).results
        points.push(results)
        if not len(valid := results.take(np.isfinite(results["excess_thrust"]))):
            continue
        any_valid = True
        flight.add(health := pipeline.health())
        for mark, (watch, states) in zip(marks, watches, strict=True):
            if mark.holds(valid).any():
                watch.add(health)
                states.append(_state(valid, inspector))
    points.push(pipeline.finish().results)
    if not any_valid:
        raise InputError("no frame is valid, so there is nothing to review")
    pairs = zip(points.results(), watches, strict=True)
    return Review(flight.channels(), [_point(pipeline, point, *seen) for point, seen in pairs])


def _state(results: Frames, inspector: Inspector) -> _State:
    """What the band depends on and a test point's means do not hold."""
    config, readings = inspector.plan.config, inspector.readings()
    state = {
        key: readings[key]
        for key in ("heading", "roll", "latitude", "longitude")
        if key in readings
    }
    if (
        "latitude" not in state
        and config.radar
        and has_radar(config)
        and set(RADAR) <= set(readings)
    ):
        site, planet = config.radar, earth.PLANETS[config.earth.model]
        place = earth.Place(site.latitude, site.longitude, site.height)
        antenna = Antenna(place, site.north_misalignment, site.tilt_north, site.tilt_east)
        fix = earth.geodetic(planet, radar_fix(planet, antenna, *map(readings.__getitem__, RADAR)))
        state |= {"latitude": fix.latitude, "longitude": fix.longitude}
    return state | {name: float(results[name][-1]) for name in ("elapsed", "pressure_altitude")}


def _point(
    pipeline: Pipeline, point: PointResult, watch: NoiseWatch, states: list[_State]
) -> PointReview:
    channels, rates, means = watch.channels(), watch.rates(), point.means
    prediction, remark = None, "It holds no valid frame."
    if point.frames and states:
        method = point.method.partition("+")[0]
        try:
            condition = _flown(condition_of(means), states, pipeline.delay)
            prediction, remark = predict(pipeline.config, condition, method, rates), ""
        except InputError as error:
            remark = f"It cannot be predicted: {error}."
    u95, random = (means.get(f"excess_thrust_{part}", math.nan) for part in ("u95", "random"))
    shares = shares_in(pipeline.result_columns, means)
    return PointReview(point, channels, u95, random, shares, prediction, remark)


def condition_of(means: Mapping[str, float]) -> FlightCondition:
    """The flight condition that a test point's mean results show: level, and heading north."""
    altitude = means["pressure_altitude"]
    if not math.isfinite(altitude + means["mach"]):
        raise InputError("there is no air data to give its flight condition")
    offset = means["static_temperature"] - atmosphere.standard_temperature(altitude)
    known = {
        "alpha": math.radians(means["alpha"]),
        "load_factor": means["nz_wind"],
        "excess_thrust": means["excess_thrust"],
        "temperature_offset": offset,
    }
    known = {name: value for name, value in known.items() if math.isfinite(value)}
    return FlightCondition(means["mach"], altitude, means["mass"], **known)


def _flown(condition: FlightCondition, states: list[_State], delay: float) -> FlightCondition:
    """The condition on its real path, which matters in a wind and to a radar."""
    # The readings in a state are later than its frame by the pipeline's delay.
    first, last = states[0], states[-1]
    middle = states[max(round((len(states) - 1) / 2 - (delay + _POLL / 2) / _POLL), 0)]
    stretch = condition.temperature / (condition.temperature - condition.temperature_offset)
    rise = (last["pressure_altitude"] - first["pressure_altitude"]) * stretch
    path = (last["elapsed"] - first["elapsed"]) * condition.airspeed
    return condition._replace(
        climb_angle=math.asin(rise / path) if abs(rise) < path else 0.0,
        bank=math.remainder(middle["roll"], math.tau) if "roll" in middle else None,
        heading=middle.get("heading", 0.0) % math.tau,
        latitude=middle.get("latitude"),
        longitude=middle.get("longitude"),
    )

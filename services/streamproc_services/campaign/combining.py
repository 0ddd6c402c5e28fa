"""Test points combined across flights, each error averaging down only as its class allows."""

import collections
import csv
import functools
import io
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from streamproc.config import Config, parse_config
from streamproc.config.error_sources import ErrorSource
from streamproc.frames import Column
from streamproc.models.error_terms import fixed_sources
from streamproc.monitoring import PointResult
from streamproc.monitoring.spreadsheet import to_cell
from streamproc.uncertainty import Estimate, Source, mean, measured
from streamproc.units import conversion, us_unit
from streamproc_services.campaign.work import Outcome

_UNUSABLE = ("no_data", "gaps", "disputed", "off_condition", "rough_air", "unstable")
_parse = functools.lru_cache(parse_config)  # most flights share one
_FAR = 1.5  # bands, which is three standard deviations


class Combined(NamedTuple):
    """One row. The three parts of the band are each two standard deviations."""

    aircraft: str
    point: str
    left_out: str
    flights: int = 0
    points: int = 0
    excess_thrust: float = math.nan
    excess_thrust_u95: float = math.nan
    systematic_limit: float = math.nan
    per_flight_limit: float = math.nan
    random_limit: float = math.nan
    scatter: float = math.nan
    agreement: str = ""
    convention: str = ""
    band: str = ""
    mach: float = math.nan
    pressure_altitude: float = math.nan
    mass: float = math.nan
    flown_on: str = ""


_CONDITIONS = {"mach": "", "pressure_altitude": "m", "mass": "kg"}
_UNITS = _CONDITIONS | {
    name: "N"
    for name in Combined._fields
    if name.startswith(("excess", "scatter")) or "limit" in name
}


class _Flown(NamedTuple):
    flight: str
    config: Config
    point: PointResult


def combine(outcomes: Mapping[str, Outcome]) -> list[Combined]:
    """A row for each target of each aircraft. Points without a target go by their names."""
    groups = collections.defaultdict(list)
    for flight, outcome in outcomes.items():
        config = _parse(outcome.config)
        for point in outcome.points:
            groups[config.aircraft.id, point.target or point.name].append(
                _Flown(flight, config, point)
            )
    return [_row(*key, flown) for key, flown in groups.items()]


def _objection(point: PointResult) -> str:
    # A point marked during a replay is one that was flown, and counted, before.
    return "replay" if point.replay else point.verdict * (point.verdict in _UNUSABLE)


def _row(aircraft: str, name: str, flown: Sequence[_Flown]) -> Combined:
    objections = ((one, _objection(one.point)) for one in flown)
    left_out = "; ".join(f"{o.flight}: {o.point.name} ({why})" for o, why in objections if why)
    if not (used := [one for one in flown if not _objection(one.point)]):
        return Combined(aircraft, name, left_out)
    estimates, processing = _estimates(used), used[0].config.processing
    average = mean(estimates)
    band = average.band(processing.convention, processing.coverage_factor)
    # What is common to the points cancels in these, so they test the other two classes.
    departures = [(estimate - average).band() for estimate in estimates]
    agrees = all(abs(departure.value) <= _FAR * departure.u95 for departure in departures)
    flights = list(dict.fromkeys(one.flight for one in used))
    means = {key: [one.point.means.get(key, math.nan) for one in used] for key in _CONDITIONS}
    return Combined(
        aircraft,
        name,
        left_out,
        flights=len(flights),
        points=len(used),
        excess_thrust=average.value,
        excess_thrust_u95=band.u95,
        systematic_limit=average.only(kind="systematic").band().systematic,
        per_flight_limit=average.only(kind="per_flight").band().systematic,
        random_limit=2 * band.random,
        scatter=statistics.stdev(e.value for e in estimates) if used[1:] else math.nan,
        agreement=("agree" if agrees else "disagree") if used[1:] else "",
        convention=processing.convention,
        band="full" if all(one.point.band == "full" for one in used) else "noise_only",
        mach=statistics.fmean(means["mach"]),
        pressure_altitude=statistics.fmean(means["pressure_altitude"]),
        mass=statistics.fmean(means["mass"]),
        flown_on="; ".join(flights),
    )


def _estimates(used: Sequence[_Flown]) -> list[Estimate]:
    declared = collections.defaultdict(list)
    for one in used:
        for error in fixed_sources(one.config, {}):
            declared[error.name].append(error)
    estimates = []
    for number, (flight, _, point) in enumerate(used):
        noise = Source.from_deviation(f"Noise of point {number}", 1.0, max(point.random_dof, 1.0))
        estimate = point.mean + point.random * measured(0.0, noise)
        for name, contribution in point.contributions.items():
            estimate += contribution * measured(0.0, _source(name, declared[name]), flight=flight)
        estimates.append(estimate)
    return estimates


def _source(name: str, declared: Sequence[ErrorSource]) -> Source:
    """With a standard deviation of one. Where configurations differ, the wider band is taken."""
    if not declared:  # a model's own truncation
        return Source(name, 2.0)
    below = max(error.lopsidedness for error in declared)
    return Source(
        name,
        (-2.0 * below, 2.0),
        "per_flight" if all(error.kind == "per_flight" for error in declared) else "systematic",
        degrees_of_freedom=min(error.degrees_of_freedom for error in declared),
    )


def in_units(row: Combined, units: Literal["si", "us"]) -> dict[str, str | float]:
    """The row's cells by their headers."""
    cells = {}
    for name, value in row._asdict().items():
        si = _UNITS.get(name, "")
        unit = us_unit(name, si) if units == "us" else si
        cells[Column(name, unit).header] = value / conversion(unit, si).scale if si else value
    cells["left_out"] = cells.pop("left_out")
    return cells


def table_csv(rows: Sequence[Combined], units: Literal["si", "us"]) -> str:
    text = io.StringIO()
    text.write(",".join(in_units(Combined("", "", ""), units)) + "\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        writer.writerow(
            to_cell(cell) if isinstance(cell, str) else "" if math.isnan(cell) else cell
            for cell in in_units(row, units).values()
        )
    return text.getvalue()

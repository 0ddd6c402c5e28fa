"""What the API says of an aircraft, as plain data."""

import math
from typing import Any, get_args

from streamproc.config.monitoring import Severity
from streamproc.frames import Column
from streamproc.models.error_terms import fixed_sources
from streamproc.monitoring import PointResult
from streamproc.monitoring.targets import find_target, tolerances
from streamproc.signals.timing import timing_of
from streamproc.units import conversion, us_unit
from streamproc_services.console.agreement import agreement
from streamproc_services.console.aircraft_state import AircraftState
from streamproc_services.console.topic import Record

_STALE_AFTER = 0.6  # s: with the page's polling, the mark shows within a second
_MONTE_CARLO_HOLDS = 120.0  # s


def plain(value: Any) -> Any:
    """The same data with null for NaN and infinity, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if not key.startswith("_")}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def stale_after(aircraft_state: AircraftState) -> float:
    return max(_STALE_AFTER, 2 * aircraft_state.frame_interval)


def summary(aircraft_state: AircraftState) -> Record:
    return {
        "id": aircraft_state.aircraft,
        "name": aircraft_state.config.aircraft.name or aircraft_state.aircraft,
        "replay": aircraft_state.is_replay,
        "stale": aircraft_state.results.age > stale_after(aircraft_state),
        "unacknowledged": sum(
            not state.acknowledged for state in aircraft_state.alarms.standing.values()
        ),
    }


def alarms(aircraft_state: AircraftState) -> list[Record]:
    """The standing alarms, those that most need attention first."""
    rank = get_args(Severity).index
    states = sorted(
        aircraft_state.alarms.standing.values(),
        key=lambda state: (state.acknowledged, not state.active, -rank(state.severity), state.name),
    )
    return [state._asdict() for state in states]


def point(key: str, result: PointResult) -> Record:
    return {"id": key, **result._asdict(), "reachable": result.hold != math.inf}


def points(aircraft_state: AircraftState) -> Record:
    running = aircraft_state.logbook.running
    return {
        "running": running and point(aircraft_state.logbook.running_id, running),
        "finished": [point(key, result) for key, result in aircraft_state.logbook.finished.items()],
    }


def present(aircraft_state: AircraftState) -> Record:
    """All that changes from moment to moment on the page."""
    frame, crosscheck, running = (
        aircraft_state.results.latest,
        aircraft_state.streams["crosscheck"],
        aircraft_state.logbook.running,
    )
    check = aircraft_state.link.latest("montecarlo", aircraft_state.aircraft, _MONTE_CARLO_HOLDS)
    return {
        "frame": frame,
        "age": aircraft_state.results.age,
        "stale_after": stale_after(aircraft_state),
        "first_elapsed": aircraft_state.results.history.start,
        "last_elapsed": aircraft_state.last_elapsed,
        "crosscheck": crosscheck.latest,
        "agreement": agreement(frame, crosscheck.latest, timing_of(aircraft_state.config)),
        "alarms": alarms(aircraft_state),
        "running": running and point(aircraft_state.logbook.running_id, running),
        "points_revision": aircraft_state.logbook.revision,
        "layout_revision": aircraft_state.schema_revision,
        "player": aircraft_state.player,
        "status": aircraft_state.link.latest("status", aircraft_state.aircraft),
        "recorder": aircraft_state.link.latest("recorder", aircraft_state.aircraft),
        "montecarlo": check if check and frame and check["run"] == frame["run"] else None,
    }


def layout(aircraft_state: AircraftState) -> Record:
    """What changes only with the configuration."""
    config, streams = aircraft_state.config, aircraft_state.streams
    targets = [find_target(config, target.name) for target in config.target]
    columns = [column for stream in streams.values() for column in stream.columns]
    return {
        "columns": {column.name: _column(column) for column in columns},
        "drift": _column(Column("drift", "N/s")),
        "traces": {kind: stream.traces for kind, stream in streams.items()},
        "targets": {
            target.name: [
                window._asdict() for window in tolerances(target, aircraft_state.results.columns)
            ]
            for target in (targets if aircraft_state.results.columns else ())
        },
        "error_kinds": {source.name: source.kind for source in fixed_sources(config, {})},
        "rolling_window": config.processing.rolling_window,
        "notes": aircraft_state.schema.get("notes", []),
    }


def _column(column: Column) -> Record:
    unit = us_unit(column.name, column.unit)
    return {
        "description": column.description,
        "si": {"unit": column.unit, "scale": 1.0},
        "us": {"unit": unit, "scale": conversion(unit, column.unit).scale},
    }

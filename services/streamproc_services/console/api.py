"""The console's routes. Those under /api are documented; those under /page serve only the page.

The page asks for what it shows and asks again when it has drawn it, so nothing is ever queued for
a slow browser.
"""

import functools
import math
import struct
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

from aiohttp import web

from streamproc.errors import InputError
from streamproc.monitoring import points_csv
from streamproc_services.console import views
from streamproc_services.console.aircraft_state import AircraftState
from streamproc_services.console.logbook import Conflict

_STATIC = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_MOST_PIXELS = 4096
_LONGEST_FLIGHT = 1e10  # s

_AIRCRAFT = web.AppKey("aircraft", Mapping[str, AircraftState])
_routes = web.RouteTableDef()

_Handler = Callable[[web.Request, AircraftState], Awaitable[Any]]


class _NotFound(InputError):
    pass


def add_routes(app: web.Application, aircraft_states: Mapping[str, AircraftState]) -> None:
    app[_AIRCRAFT] = aircraft_states
    app.add_routes(_routes)
    for path in _STATIC.iterdir():
        route = "/" if path.name == "index.html" else f"/static/{path.name}"
        app.router.add_get(route, functools.partial(_file, path))


async def _file(path: Path, _: web.Request) -> web.Response:
    kind = _TYPES[path.suffix]
    return web.Response(
        body=path.read_bytes(), content_type=kind, charset="utf-8", headers=_HEADERS
    )


def _json(data: Any, status: int = 200) -> web.Response:
    return web.json_response(views.plain(data), status=status, headers=_HEADERS)


def _route(method: str, path: str) -> Callable[[_Handler], _Handler]:
    """A route about one aircraft, whose handler returns a response or data for JSON."""

    def register(handler: _Handler) -> _Handler:
        @_routes.route(method, path)
        async def respond(request: web.Request) -> web.Response:
            try:
                aircraft_states, aircraft = request.app[_AIRCRAFT], request.match_info["aircraft"]
                if aircraft not in aircraft_states:
                    raise _NotFound(f'there is no aircraft "{aircraft}"')
                aircraft_states[aircraft].catch_up()
                answer = await handler(request, aircraft_states[aircraft])
            except InputError as error:
                status = {_NotFound: 404, Conflict: 409}.get(type(error), 400)
                return _json({"error": str(error)}, status)
            return answer if isinstance(answer, web.Response) else _json(answer)

        return handler

    return register


async def _body(request: web.Request, *keys: str) -> list[Any]:
    """The values of these keys in the request's JSON object, which may hold no others."""
    try:
        body = await request.json() if await request.read() else {}
    except (ValueError, LookupError, RecursionError):
        body = None
    if not isinstance(body, dict) or set(body) - set(keys):
        raise InputError(f"expected a JSON object with no keys but {' and '.join(keys)}")
    return [body.get(key) for key in keys]


def _point_id(request: web.Request, aircraft_state: AircraftState) -> str:
    key = request.match_info["point"]
    if key != aircraft_state.logbook.running_id and key not in aircraft_state.logbook.finished:
        raise _NotFound(f'there is no test point "{key}"')
    return key


@_routes.get("/api/aircraft")
async def _aircraft(request: web.Request) -> web.Response:
    return _json(
        [views.summary(aircraft_state) for aircraft_state in request.app[_AIRCRAFT].values()]
    )


@_route("GET", "/api/aircraft/{aircraft}/alarms")
async def _alarms(_: web.Request, aircraft_state: AircraftState) -> Any:
    return views.alarms(aircraft_state)


@_route("POST", "/api/aircraft/{aircraft}/alarms/acknowledge")
async def _acknowledge(request: web.Request, aircraft_state: AircraftState) -> Any:
    (name,) = await _body(request, "name")
    if not isinstance(name, str):
        raise InputError("name is the name of a standing alarm")
    if name not in aircraft_state.alarms.standing:
        raise _NotFound(f'no alarm "{name}" is standing')
    aircraft_state.alarms.acknowledge(name, aircraft_state.timestamp)
    return views.alarms(aircraft_state)


@_route("GET", "/api/aircraft/{aircraft}/points")
async def _points(_: web.Request, aircraft_state: AircraftState) -> Any:
    return views.points(aircraft_state)


@_route("GET", "/api/aircraft/{aircraft}/points.csv")
async def _export(request: web.Request, aircraft_state: AircraftState) -> Any:
    units = request.query.get("units", "si")
    if units not in ("si", "us"):
        raise InputError(f'units are "si" or "us", not "{units}"')
    text = points_csv(
        list(aircraft_state.logbook.finished.values()), "us" if units == "us" else "si"
    )
    saving = {"Content-Disposition": f'attachment; filename="{aircraft_state.aircraft}-points.csv"'}
    # The byte-order mark tells a spreadsheet that names are UTF-8.
    return web.Response(text="\ufeff" + text, content_type="text/csv", headers=_HEADERS | saving)


@_route("POST", "/api/aircraft/{aircraft}/points/start")
async def _start(request: web.Request, aircraft_state: AircraftState) -> Any:
    key = aircraft_state.logbook.start(*await _body(request, "name", "target"))
    return views.point(key, aircraft_state.logbook.result(key))


@_route("POST", "/api/aircraft/{aircraft}/points/stop")
async def _stop(_: web.Request, aircraft_state: AircraftState) -> Any:
    key = aircraft_state.logbook.stop()
    return views.point(key, aircraft_state.logbook.result(key))


@_route("PATCH", "/api/aircraft/{aircraft}/points/{point}")
async def _rename(request: web.Request, aircraft_state: AircraftState) -> Any:
    (name,) = await _body(request, "name")
    key = _point_id(request, aircraft_state)
    aircraft_state.logbook.rename(key, name)
    return views.point(key, aircraft_state.logbook.result(key))


@_route("DELETE", "/api/aircraft/{aircraft}/points/{point}")
async def _delete(request: web.Request, aircraft_state: AircraftState) -> Any:
    aircraft_state.logbook.delete(_point_id(request, aircraft_state))
    return {}


@_route("POST", "/api/aircraft/{aircraft}/replay")
async def _control(request: web.Request, aircraft_state: AircraftState) -> Any:
    action, value = await _body(request, "action", "value")
    if aircraft_state.player is None:
        raise Conflict("no replay is running")
    aircraft_state.link.control(aircraft_state.aircraft, action, value)
    return {}


@_route("GET", "/page/{aircraft}/present")
async def _present(request: web.Request, aircraft_state: AircraftState) -> Any:
    fleet = [views.summary(other) for other in request.app[_AIRCRAFT].values()]
    return views.present(aircraft_state) | {"fleet": fleet}


@_route("GET", "/page/{aircraft}/layout")
async def _layout(_: web.Request, aircraft_state: AircraftState) -> Any:
    return views.layout(aircraft_state)


@_route("GET", "/page/{aircraft}/history/{kind:results|crosscheck}")
async def _history(request: web.Request, aircraft_state: AircraftState) -> Any:
    """Start and step as float64, then for each trace its least and greatest values as float32."""
    stream, query = aircraft_state.streams[request.match_info["kind"]], request.query
    try:
        start, end, pixels = float(query["start"]), float(query["end"]), int(query["pixels"])
    except (KeyError, ValueError):
        start, end, pixels = math.nan, math.nan, 0
    traces = list(dict.fromkeys(query.getall("trace", [])))
    if not (-_LONGEST_FLIGHT < start < end < _LONGEST_FLIGHT and pixels > 0):
        raise InputError("expected start, a later end, and pixels")
    if not set(traces) <= set(stream.traces):
        raise InputError("no such trace is kept")
    envelope = stream.read(traces, start, end, min(pixels, _MOST_PIXELS))
    values = envelope.ranges.transpose(1, 2, 0).astype("<f4").tobytes()
    body = struct.pack("<dd", envelope.start, envelope.step) + values
    return web.Response(body=body, headers=_HEADERS)

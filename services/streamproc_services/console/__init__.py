"""The control-room page, and the alarms and test points that all its viewers share."""

import asyncio
import functools
import traceback
from collections.abc import Iterable

from aiohttp import web

from streamproc_services.console.api import add_routes
from streamproc_services.console.desk import Desk
from streamproc_services.console.metrics import AlarmCollector
from streamproc_services.lifecycle import say
from streamproc_services.web.background import run_beside
from streamproc_services.web.link import Link

_TICK = 0.2  # s


def attach(app: web.Application, link: Link) -> None:
    """Add the console to the application that serves /healthz and /metrics."""
    desks = {aircraft: Desk(link, aircraft) for aircraft in link.configs}
    for kind in ("schema", "results", "crosscheck", "status", "recorder", "montecarlo"):
        link.listen(kind, functools.partial(_deliver, desks, kind))
    link.registry.register(AlarmCollector(desks))
    add_routes(app, desks)
    run_beside(app, functools.partial(_tick, desks.values()))


def _deliver(desks: dict[str, Desk], kind: str, aircraft: str, payload: object) -> None:
    desks[aircraft].receive(kind, payload)


async def _tick(desks: Iterable[Desk]) -> None:
    try:
        while True:
            await asyncio.sleep(_TICK)
            for desk in desks:
                try:
                    desk.tick(_TICK)
                except Exception:  # one aircraft's bad message must not silence the others' alarms
                    say(traceback.format_exc())
    finally:
        for desk in desks:
            desk.save()

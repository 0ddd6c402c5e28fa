"""`streamproc control`."""

from typing import Annotated

import typer

from streamproc_services import options
from streamproc_services.live.lifecycle import printable


def run(
    action: Annotated[
        str, typer.Argument(help="status, pause, play, seek, speed or loop.")
    ] = "status",
    value: Annotated[
        str | None,
        typer.Argument(
            help="Elapsed seconds for seek; a number or max for speed; on or off for loop."
        ),
    ] = None,
    outlet: options.From = options.DEFAULT_OUT,
    aircraft: options.Aircraft = None,
    keys: options.Keys = None,
    insecure: options.Insecure = False,
) -> None:
    """Pause, seek, loop or change the speed of a running replay."""
    import contextlib

    from streamproc.bus.control import command
    from streamproc.bus.subscriber import Subscriber
    from streamproc_services.live.remote import describe, find_replay, steer

    order = None if action == "status" else command(action, value)
    hub = options.endpoint(outlet, keys, insecure)
    with contextlib.closing(Subscriber(hub, ["source/"])) as subscriber:
        aircraft, state = find_replay(subscriber, aircraft)
        if order:
            state = steer(subscriber, aircraft, order)
    print(printable(describe(aircraft, state)))

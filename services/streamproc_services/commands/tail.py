"""`streamproc tail`."""

from typing import Annotated, Literal

import typer

from streamproc_services import options
from streamproc_services.live.lifecycle import stop_on_signals


def run(
    outlet: options.From = options.DEFAULT_OUT,
    aircraft: options.Aircraft = None,
    units: Annotated[Literal["si", "us"], typer.Option(help="The units to show.")] = "si",
    keys: options.Keys = None,
    insecure: options.Insecure = False,
) -> None:
    """Watch live results in the terminal."""
    import contextlib

    from streamproc.bus.subscriber import Subscriber
    from streamproc_services.terminal import tail

    stop = stop_on_signals()
    hub = options.endpoint(outlet, keys, insecure)
    with contextlib.closing(Subscriber(hub, [f"results/{aircraft or ''}"], 1000)) as subscriber:
        tail(subscriber, aircraft, units, stop)

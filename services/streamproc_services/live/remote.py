"""Steering a replay from another process."""

import time

from streamproc.bus.subscriber import Subscriber
from streamproc.bus.wire import Map
from streamproc.errors import InputError

_LISTEN = 1.2  # s: time enough for every replay's heartbeat
_GIVE_UP = 5.0  # s


def find_replay(subscriber: Subscriber, aircraft: str | None) -> tuple[str, Map]:
    """The aircraft and state of the one replay that is running, or of the one named."""
    found: dict[str, Map] = {}
    deadline = time.monotonic() + _GIVE_UP
    while aircraft not in found and time.monotonic() < deadline:
        message = subscriber.receive(0.1)
        if message and type(state := message.head.get("replay")) is dict:
            if not found and aircraft is None:
                deadline = time.monotonic() + _LISTEN
            found[message.aircraft] = state
    if aircraft is None and len(found) == 1:
        aircraft = next(iter(found))
    if aircraft is not None and aircraft in found:
        return aircraft, found[aircraft]
    if found:
        raise InputError(f"choose with --aircraft among the replays: {', '.join(sorted(found))}")
    raise InputError("no replay was heard; check that one is running, and --from and --keys")


def steer(subscriber: Subscriber, aircraft: str, order: Map) -> Map:
    """Send a command until the replay says that it obeyed, and return its new state."""
    deadline = time.monotonic() + _GIVE_UP
    subscriber.answer("control", aircraft, order)
    while time.monotonic() < deadline:
        message = subscriber.receive(0.1)
        if message and message.aircraft == aircraft:
            state = message.head.get("replay")
            if type(state) is dict and state.get("obeyed") == order["id"]:
                return state
            subscriber.answer("control", aircraft, order)
    raise InputError(f'the replay of "{aircraft}" did not answer')


def describe(aircraft: str, state: Map) -> str:
    """A replay's state in a line."""
    length = "" if state["duration"] is None else f" of {state['duration']:.1f}"
    speed = state["speed"] if state["speed"] == "max" else f"{state['speed']:g}"
    return (
        f"{aircraft}: {state['recording']} {state['state']} at {state['position']:.1f}{length} s, "
        f"speed {speed}, loop {'on' if state['loop'] else 'off'}"
    )

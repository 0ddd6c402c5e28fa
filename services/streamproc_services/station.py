"""A whole ground station on one machine: which services `serve` runs, and where they listen."""

import contextlib
import http.client
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamproc.bus.sockets import cannot_listen, split_address
from streamproc.errors import InputError
from streamproc.machine import usable_cores
from streamproc_services.lifecycle import say
from streamproc_services.supervisor import Service, Supervisor

if TYPE_CHECKING:
    from streamproc.config import Config

_WILDCARDS = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


class Station(NamedTuple):
    """`access` holds the flags that every service gets, and `hosts` those for the console."""

    configs: "dict[str, Config]"
    inlet: str
    outlet: str
    http: str
    archive: Path | None = None
    access: tuple[str, ...] = ()
    hosts: tuple[str, ...] = ()
    monte_carlo: bool = True

    @property
    def url(self) -> str:
        return f"http://{_reachable(self.http)}/"


def claim_ports(addresses: dict[str, str], or_any: bool = False) -> list[str]:
    """The addresses, by their flags, with numeric hosts and ports that are free now.

    They are settled before any service starts, so that a restarted one comes back to the same.
    With `or_any`, a port that is taken is replaced by one that the system chooses.
    """
    claimed = []
    with contextlib.ExitStack() as held:
        for flag, address in addresses.items():
            if address.startswith("ipc://"):
                claimed.append(address)
                continue
            scheme = "tcp://" if address.startswith("tcp://") else ""
            host, port = split_address(address.removeprefix(scheme))
            try:
                listener = held.enter_context(_listen(host, port, or_any))
            except (OSError, UnicodeError) as error:
                raise cannot_listen(f"{flag} {address}", error) from None
            host, port = listener.getsockname()[:2]
            claimed.append(f"{scheme}[{host}]:{port}" if ":" in host else f"{scheme}{host}:{port}")
    return claimed


def _listen(host: str, port: int, or_any: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    name = "" if host == "*" else host.strip("[]")
    try:
        return socket.create_server((name, port), family=family)
    except OSError:
        if not or_any:
            raise
        return socket.create_server((name, 0), family=family)


def _reachable(address: str) -> str:
    """Where to connect to something that listens at `address`."""
    for wildcard, loopback in _WILDCARDS.items():
        for prefix in ("", "tcp://"):
            if address.startswith(f"{prefix}{wildcard}:"):
                return address.replace(wildcard, loopback, 1)
    return address


def run_station(
    station: Station, stop: threading.Event, on_ready: Callable[[Supervisor], None] | None = None
) -> None:
    """Run every service until `stop`."""
    with tempfile.TemporaryDirectory(prefix="streamproc-") as state, Supervisor() as supervisor:
        *services, checker = _services(station, Path(state))
        for service in services:
            supervisor.start(service)
        say(f"Sources:     {station.inlet}\nSubscribers: {station.outlet}")
        say(f"Console:     {station.url}")
        if station.archive:
            say(f"Archive:     {station.archive}")
        while not _is_healthy(station.http):
            if stop.wait(0.1):
                return
            if supervisor.has_failure():
                raise InputError("a service could not start")
            supervisor.check(restart_failed=False)
        say("Ready. Ctrl-C stops.")
        if station.monte_carlo:
            supervisor.start(checker)  # only now, so that it finds the kernels compiled
        if on_ready:
            on_ready(supervisor)
        while not stop.wait(0.05):
            supervisor.check()


def _services(station: Station, state: Path) -> Iterator[Service]:
    hub = ["--in", _reachable(station.inlet), "--out", _reachable(station.outlet), *station.access]
    # A restarted service gets the configuration as it was, whatever has been edited since.
    copies = {name: state / f"{index}.toml" for index, name in enumerate(station.configs)}
    for name, copy in copies.items():
        copy.write_text(station.configs[name].text, encoding="utf-8")

    def service(command: str, ids: list[str], *options: str) -> Service:
        first = [f"--config={station.configs[name].source}" for name in ids]
        later = [f"--config={copies[name]}" for name in ids]
        return Service(
            command, [command, *first, *hub, *options], [command, *later, *hub, *options]
        )

    ids = list(station.configs)
    yield Service("hub", ["hub", "--in", station.inlet, "--out", station.outlet, *station.access])
    # Each process holds its own copy of the kernels, so more of them than cores only cost memory.
    shares = min(len(ids), usable_cores())
    for share in range(shares):
        yield service("processor", ids[share::shares], f"--state={state}")
    if station.archive:
        yield service("recorder", ids, f"--archive={station.archive}", f"--state={state}")
    options = [f"--allow-host={name}" for name in station.hosts]
    options += [] if station.archive else ["--no-archive"]
    yield service("console", ids, "--http", station.http, f"--state={state}", *options)
    yield Service(
        "Monte Carlo worker", service("processor", ids, "--monte-carlo").restart_arguments
    )


def _is_healthy(address: str) -> bool:
    with contextlib.closing(http.client.HTTPConnection(_reachable(address), timeout=0.3)) as server:
        try:
            server.request("GET", "/healthz")
            return server.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False

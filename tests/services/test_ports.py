"""A port is chosen by the service that listens at it, and is its own again after a restart."""

import contextlib
import os
import queue
import signal
import socket

import pytest

from live import ANY_PORT, Listener, Served, fetch, in_thread, wait_for
from streamproc.bus.sockets import split_address
from streamproc_services.live import serve as station_module
from streamproc_services.live.serve import ServeSettings, run_services
from streamproc_services.live.supervisor import Supervisor
from support import FLIGHTS, flight_config


def port_of(address):
    return split_address(address.removeprefix("tcp://"))[1]


def occupy(stack, port):
    """Listen at a port for as long as the stack lasts. False if something else does."""
    try:
        return stack.enter_context(socket.create_server(("127.0.0.1", port)))
    except OSError:
        return False


@contextlib.contextmanager
def running(*addresses, or_any_port=False):
    """Gives the station once it is ready, after a check that all its addresses answer."""
    configs, ready = {"fighter": flight_config("fighter")}, queue.Queue()
    wanted = ServeSettings(configs, *addresses, monte_carlo=False, or_any_port=or_any_port)
    with in_thread(lambda stop: run_services(wanted, stop, lambda s, _: ready.put(s))) as thread:
        wait_for(lambda: ready.qsize() or not thread.is_alive(), timeout=600)
        station = ready.get_nowait()
        with Listener(station.outlet) as listener:
            listener.connected()
        assert fetch(f"{station.url}healthz")[0] == 200
        yield station


@pytest.fixture
def rival(monkeypatch):
    """Another program, which takes every port that `serve` has tried just before a service starts.

    Gives the ports that it took.
    """
    tried, taken = [], []
    listen, launch = station_module._listen, Supervisor._launch

    def note_port(*arguments):
        trial = listen(*arguments)
        tried.append(trial.getsockname()[1])
        return trial

    def take_ports_and_launch(*arguments):
        while tried:
            if occupy(stack, port := tried.pop()):
                taken.append(port)
        return launch(*arguments)

    monkeypatch.setattr(station_module, "_listen", note_port)
    monkeypatch.setattr(Supervisor, "_launch", take_ports_and_launch)
    with contextlib.ExitStack() as stack:
        yield taken


def test_a_port_that_is_taken_while_the_services_start_does_no_harm(rival):
    with running(ANY_PORT, ANY_PORT, "127.0.0.1:0") as station:
        assert rival
        assert {*rival}.isdisjoint(map(port_of, (station.inlet, station.outlet, station.http)))


def test_the_demo_takes_other_ports_whether_the_usual_ones_are_busy_early_or_late(rival):
    with contextlib.ExitStack() as stack:
        early = occupy(stack, 0).getsockname()[1]
        with socket.create_server(("127.0.0.1", 0)) as free:
            late = free.getsockname()[1]
        usual = f"tcp://127.0.0.1:{late}", ANY_PORT, f"127.0.0.1:{early}"
        with running(*usual, or_any_port=True) as station:
            assert port_of(station.inlet) != late
            assert port_of(station.http) != early


def test_a_restarted_hub_waits_for_its_own_port_and_its_peers_find_it_there():
    with Served(FLIGHTS / "fighter" / "aircraft.toml") as served:
        with contextlib.ExitStack() as stack:
            hub = served.pid("hub")
            served.process.send_signal(signal.SIGSTOP)  # so that the restart comes second
            try:
                os.kill(hub, signal.SIGKILL)
                wait_for(lambda: occupy(stack, port_of(served.inlet)))
            finally:
                served.process.send_signal(signal.SIGCONT)
            served.said(f"cannot listen at {served.inlet}: Address already in use")
        with Listener(served.outlet) as listener:
            assert listener.connected().last("status/fighter")["ready"]

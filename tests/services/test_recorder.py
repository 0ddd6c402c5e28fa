import errno
import os

import msgpack
import numpy as np
import pytest

from live import Listener, as_maps, hub, in_thread, plain_source, wait_for
from streamproc.bus.samples import Run
from streamproc.bus.source import SampleSource
from streamproc_replay import open_recording
from streamproc_services.live import recorder
from streamproc_services.live.recorder import run_recorder
from support import flight_config, flight_samples

SAMPLES = flight_samples("fighter", end=19.99)


@pytest.fixture
def station(tmp_path):
    """A hub and a recorder. Gives the inlet, and a wait for the recorder's status."""
    configs = {"fighter": flight_config("fighter")}
    with hub() as (inlet, outlet), Listener(outlet.address, "recorder/") as listener:

        def until(condition):
            return listener.until(lambda: condition(listener.last("recorder/fighter")))

        with in_thread(run_recorder, configs, tmp_path, inlet, outlet, None):
            until(lambda status: status["ready"])
            yield inlet, until


def stamps(path):
    return np.concatenate([block.time for block in open_recording(path)]).tolist()


def test_results_alarms_and_events_are_archived_beside_the_samples(station, tmp_path):
    inlet, until = station
    with plain_source(inlet.address) as send:
        send("alarms/fighter", {"timestamp": 0.0, "name": "before the first sample"})
        send("raw/fighter", as_maps(SAMPLES)[:10])
        send("raw/fighter", b"\xc1 not msgpack")
        send("raw/fighter2", as_maps(SAMPLES)[10:20])
        send("results/fighter", [{"timestamp": 1.0, "run": "live"}])
        send("events/fighter", {"timestamp": 1.0, "kind": "note"})
        send("raw/fighter", as_maps(SAMPLES)[10])
        until(lambda status: status["archived"] == 11)
    archive = open_recording(tmp_path)
    kinds = [message.kind for message in archive.messages("alarms", "results", "events")]
    assert kinds == ["alarms", "results", "events"]
    assert stamps(tmp_path) == SAMPLES.time[:11].tolist()


def test_each_run_of_a_replay_has_its_own_archive_marked_as_replay(station, tmp_path):
    with SampleSource(station[0], "fighter", "test") as source:
        for name, rows in [("one", slice(0, 100)), ("two", slice(50, 70))]:
            source.run = Run(name, SAMPLES.time[0])
            source.send(SAMPLES.take(rows))
        wait_for(lambda: source.poll(0) or (source.readers and source.is_delivered))
    files = {open_recording(path).metadata["run"]: path for path in tmp_path.iterdir()}
    assert stamps(files["one"]) == SAMPLES.time[:100].tolist()
    assert stamps(files["two"]) == SAMPLES.time[50:70].tolist()
    assert all("-replay-" in path.name for path in files.values())


def test_a_test_point_of_the_live_flight_is_not_filed_under_an_intruding_replay(station, tmp_path):
    inlet, until = station
    with plain_source(inlet.address) as send:
        send("raw/fighter", as_maps(SAMPLES)[0])
        send("raw/fighter", as_maps(SAMPLES)[0] | {"_run": "intruder"})
        send("events/fighter", {"timestamp": 1.0, "kind": "test_point", "replay": False})
        send("results/fighter", [{"timestamp": 1.0, "run": "live"}])
        send("raw/fighter", as_maps(SAMPLES)[1])
        until(lambda status: status["archived"] == 3)
    (live,) = (open_recording(path) for path in tmp_path.iterdir() if "replay" not in path.name)
    assert [message.kind for message in live.messages("events", "results")] == ["events", "results"]


def test_what_will_not_fit_in_memory_while_the_disk_is_full_is_counted(
    station, tmp_path, monkeypatch
):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    inlet, until = station
    rows = as_maps(SAMPLES)
    with plain_source(inlet.address) as send:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", no_space)
            patch.setattr(recorder, "_WAITING_SAMPLES", len(msgpack.packb(rows[:10])))
            send("raw/fighter", rows[:300])
            until(lambda status: status["conditions"] and status["archived"] == 0)
            send("raw/fighter", rows[300:700])
            until(lambda status: status["lost"] == 400)
        until(lambda status: not status["conditions"])
        send("raw/fighter", rows[700:])
        until(lambda status: status["archived"] == 600)
    archive = open_recording(tmp_path)
    assert sum(map(len, archive)) == 600
    assert archive.lost == 400

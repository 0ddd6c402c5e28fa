import contextlib
import math
import time

import numpy as np
import pytest
import zmq

from live import (
    ANY_PORT,
    assert_same_frames,
    in_thread,
    processing,
    uninterrupted,
    wait_for,
    write_recording,
)
from streamproc.bus.sockets import Endpoint
from streamproc.bus.source import SampleSource
from streamproc.bus.wire import parse
from streamproc_replay import open_recording
from streamproc_replay.player import Playback, Player
from streamproc_services import cli
from support import FLIGHTS, flight_config

CONFIG = flight_config("fighter")
FLIGHT = FLIGHTS / "fighter" / "recorded.csv.gz"
RESULTS = "results/fighter"


@contextlib.contextmanager
def playing(inlet, path, **playback):
    def play(stop):
        with SampleSource(inlet, "fighter", "replay") as source:
            Player(open_recording(path, CONFIG), source, Playback(**playback), print).run(stop)

    with in_thread(play) as thread:
        yield thread


@pytest.fixture(scope="module")
def whole_flight():
    return uninterrupted(CONFIG, open_recording(FLIGHT, CONFIG))


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as exit:
        cli.main(list(map(str, arguments)))
    return exit.value.code or capsys.readouterr().out


def test_max_speed_loses_nothing_and_the_end_flushes_the_last_frames(whole_flight):
    with (
        processing(CONFIG) as (inlet, _, listener),
        playing(inlet, FLIGHT, speed=math.inf) as thread,
    ):
        thread.join()
        for topic in (RESULTS, "crosscheck/fighter"):
            listener.until(lambda topic=topic: len(listener.maps[topic]) >= len(whole_flight))
    for topic in (RESULTS, "crosscheck/fighter"):
        assert [f["timestamp"] for f in listener.maps[topic]] == [
            f["timestamp"] for f in whole_flight
        ]
        assert_same_frames(listener.maps[topic], whole_flight)
        assert all(frame["replay"] for frame in listener.maps[topic])


def test_after_a_seek_results_are_those_of_an_uninterrupted_run(whole_flight, capsys):
    with processing(CONFIG) as (inlet, outlet, listener), playing(inlet, FLIGHT, paused=True):

        def control(*arguments):
            return command(
                capsys, "control", *arguments, "--from", outlet.address, "--aircraft=fighter"
            )

        assert "paused at 0.0" in control("status")
        assert "speed 5," in control("speed", 5)
        for target in (200.0, 60.5, 3.0):  # forward, back over midnight, and into the first memory
            seen = {topic: len(maps) for topic, maps in listener.maps.items()}
            control("seek", target)
            first = listener.until(
                lambda seen=seen: listener.maps[RESULTS][seen.get(RESULTS, 0) :]
            )[0]
            assert first["elapsed"] == pytest.approx(target)
            assert "playing" in control("play")
            listener.until(
                lambda first=first: (
                    listener.last("crosscheck/fighter")["run"] == first["run"]
                    and listener.last(RESULTS)["elapsed"] > first["elapsed"] + 6
                )
            )
            assert "paused" in control("pause")
            listener.until(lambda: (listener.last("status/fighter")["data_age"] or 0) > 0.5)
        results, crosscheck = (
            list(listener.maps[RESULTS]),
            list(listener.maps["crosscheck/fighter"]),
        )
    assert len({frame["run"] for frame in results}) == 3
    assert_same_frames(results, whole_flight)
    assert_same_frames(crosscheck, whole_flight)


def test_a_seek_past_a_step_of_the_clock_is_exact_too(tmp_path):
    path = write_recording(tmp_path / "stepped.csv", FLIGHT, 59)
    header, *rows = path.read_text().splitlines()
    rows[:100] = [row.replace("123:23:59", "123:23:55") for row in rows[:100]]
    path.write_text("\n".join([header, *rows]) + "\n")
    expected = uninterrupted(CONFIG, open_recording(path, CONFIG))
    with (
        processing(CONFIG) as (inlet, _, listener),
        playing(inlet, path, speed=math.inf, start=295.0),
    ):
        listener.until(lambda: listener.last(RESULTS)["timestamp"] == expected[-1]["timestamp"])
    assert (listener.maps[RESULTS][0]["elapsed"], listener.last(RESULTS)["segment"]) == (295.0, 1)
    assert_same_frames(listener.maps[RESULTS], expected)


def test_a_loop_repeats_the_flight_until_it_is_turned_off(tmp_path, capsys):
    path = write_recording(tmp_path / "short.csv", FLIGHT, 4)
    with (
        processing(CONFIG) as (inlet, outlet, listener),
        playing(inlet, path, speed=20, loop=True) as thread,
    ):
        listener.until(lambda: len(listener.maps[RESULTS]) > 2 * 201)
        assert "loop off" in command(capsys, "control", "loop", "off", "--from", outlet.address)
        wait_for(lambda: not thread.is_alive())
    first, second = listener.maps[RESULTS][:201], listener.maps[RESULTS][201:402]
    assert first[0]["run"] == first[-1]["run"] != second[0]["run"]
    assert [f["excess_thrust"] for f in first] == [f["excess_thrust"] for f in second]


def test_a_plain_subscriber_gets_every_row_and_none_before_its_time(tmp_path):
    path = write_recording(tmp_path / "short.csv", FLIGHT, 4)
    lines = path.read_text().splitlines()
    lines[100] = lines[100].replace("123:23", "123:13")  # a corrupt stamp must not stall the replay
    path.write_text("\n".join(lines) + "\n")
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.subscribe("raw/fighter")
        socket.bind(ANY_PORT)
        rows, arrivals, started = [], [], time.monotonic()
        with playing(Endpoint(socket.last_endpoint.decode()), path, speed=2):
            while len(rows) < 201:
                assert socket.poll(60_000)
                rows += parse(socket.recv_multipart()).payload
                arrivals += [time.monotonic() - started] * (len(rows) - len(arrivals))
    assert [row["AOA"] for row in rows] == [float(line.split(",")[4]) for line in lines[1:]]
    assert np.all(np.array(arrivals) >= np.arange(201) / 50 / 2 - 0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["control", "seek"], "elapsed time"),
        (["control", "speed", "0"], "above 0"),
        (["control", "loop", "maybe"], '"on" or "off"'),
        (["control", "rewind"], "not one of"),
    ],
)
def test_a_bad_command_is_refused(arguments, message, capsys):
    assert message in command(capsys, *arguments, "--from", ANY_PORT)

"""Telemetry and GNSS from two senders, through real services and back out of the archive."""

import numpy as np
import pytest

from live import Listener, Served, as_maps, assert_as_written, plain_source, read_rows
from senders import Sender, as_they_come
from streamproc import parse_config
from streamproc_replay import open_recording
from streamproc_replay.playhead import Playhead
from support import FLIGHTS, flight_samples, streamproc

CONFIG = FLIGHTS / "fighter" / "aircraft.toml"
STATUS = "status/fighter"


def test_late_gnss_is_used_until_its_clock_jumps_and_the_archive_gives_the_same(tmp_path):
    samples = as_they_come(flight_samples("fighter", end=50), Sender(late=0.4, block=1))
    is_gnss = np.isnan(samples["PS"])
    samples.time[is_gnss & (samples.time > samples.time[0] + 25)] += 18
    turns = np.split(np.arange(len(samples)), np.flatnonzero(np.diff(is_gnss)) + 1)
    topics = "results/", "crosscheck/", "alarms/", "raw/"
    with (
        Served(CONFIG, archive=tmp_path / "archive") as served,
        Listener(served.outlet, *topics) as listener,
        plain_source(served.inlet) as telemetry,
        plain_source(served.inlet) as gnss,
    ):
        listener.connected()
        for turn in turns:
            (gnss if is_gnss[turn[0]] else telemetry)("raw/fighter", as_maps(samples.take(turn)))
            # Two sockets keep no order between them, so each waits for the other's rows.
            listener.until(lambda end=turn[-1]: len(listener.maps["raw/fighter"]) > end)
        listener.until(lambda: listener.last(STATUS)["samples"] == len(samples))
        alarms = listener.maps["alarms/fighter"]
        alarm = listener.until(lambda: [a for a in alarms if "source" in a["name"]])[0]
        (condition,) = listener.last(STATUS)["conditions"]
        served.said("GPS time and UTC")
    assert alarm["message"] == condition["message"] and 'offset = "18 s"' in alarm["message"]
    results, checks = listener.maps["results/fighter"], listener.maps["crosscheck/fighter"]
    assert len(results) > 49 * 50 and {frame["status"] for frame in results[20:]} == {"ok"}
    assert {frame["status_position"] for frame in checks[200:1000]} == {"ok"}
    assert {frame["status_position"] for frame in checks[1300:]} == {"stale"}

    (archive,) = (tmp_path / "archive").rglob("*.mcap")
    done = streamproc("process", archive, "--out", tmp_path / "again.csv")
    warnings = [line for line in done.stderr.splitlines() if line.startswith("warning")]
    assert warnings == [f"warning: {condition['message']}"]
    assert_as_written(results, read_rows(tmp_path / "again.csv"))
    assert_as_written(checks, read_rows(tmp_path / "again.csv"))


@pytest.mark.parametrize("sender", [Sender(late=1.5), Sender(late=-1.2, block=1), Sender(ahead=18)])
def test_a_replay_of_two_senders_lasts_as_long_as_the_flight(sender, tmp_path):
    samples, path = as_they_come(flight_samples("fighter", end=20), sender), tmp_path / "two.csv"
    table = np.column_stack([samples.time, samples.values])
    header = ",".join(["IRIG_TIME", *samples.names])
    np.savetxt(path, table, "%.6f", ",", header=header, comments="")
    text = CONFIG.read_text().replace('"IRIG_TIME" }', '"IRIG_TIME", unit = "s" }')
    head, due = Playhead(open_recording(path, parse_config(text))), 0.0
    while not head.at_end:
        due = head.due
        head.take(1)
        head.refill()
    assert due == pytest.approx(20, abs=0.5)

"""Files that a release wrote or took still open whole.

What they hold is found with mcap, msgpack and pyarrow, not with the product's readers.
"""

import csv
from collections import defaultdict

import msgpack
import numpy as np
import pyarrow.parquet
import pytest
from mcap.reader import make_reader

from released.compatibility import RELEASES, breaks
from streamproc import load_config
from streamproc.monitoring import Mark, marks_from_events, read_marks
from streamproc_replay import open_recording
from support import streamproc

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def archived(release):
    """The payloads in the archive, by kind."""
    payloads = defaultdict(list)
    with (release / "archive.mcap").open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages(log_time_order=False):
            payloads[channel.topic.split("/")[0]].append(msgpack.unpackb(message.data))
    return payloads


def joined(recording, name):
    return np.concatenate([block[name] for block in recording.blocks([name])])


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_configurations_load(release):
    paths = list(release.glob("*.toml"))
    assert len(paths) >= 5
    for path in paths:
        assert load_config(path).text == path.read_text("utf-8")


def test_the_archive_gives_every_sample_message_and_test_point(release):
    recording, payloads = open_recording(release / "archive.mcap"), archived(release)
    assert recording.config.text == (release / "aircraft.toml").read_text("utf-8")
    rows = [row for payload in payloads["raw"] for row in payload]
    (block,) = recording
    assert block.time.tolist() == [row["timestamp"] for row in rows]
    assert set(block.names) == rows[0].keys() - {"timestamp"}
    for name in block.names:
        np.testing.assert_array_equal(block[name], [row[name] for row in rows])
    for kind in ("results", "crosscheck", "schema", "alarms", "events"):
        assert len(list(recording.messages(kind))) == len(payloads[kind]) > 0
    stop = next(event for event in payloads["events"] if event.get("action") == "stop")
    marked = Mark("Trim", stop["start"], stop["end"], "Trim, Mach 0.64", "timestamp")
    assert marks_from_events(recording.events()) == [marked]
    assert recording.notes == []


def test_the_parquet_result_gives_every_number(release):
    table = pyarrow.parquet.read_table(release / "results.parquet")
    recording = open_recording(release / "results.parquet")
    (block,) = recording
    numeric = [field.name for field in table.schema if field.type == "double"]
    assert len(numeric) > 100
    np.testing.assert_array_equal(block.time, table["timestamp [s]"])
    for header in set(numeric) - {"timestamp [s]"}:
        np.testing.assert_array_equal(joined(recording, header), table[header].to_numpy())


def test_a_list_of_times_and_a_table_of_points_give_their_marks(release):
    assert read_marks(release / "times.csv") == [
        Mark("Trim", 4, 9, "Trim, Mach 0.64"),
        Mark("By the clock", 86345, 86350, None, "time_of_day"),
    ]
    marks = read_marks(release / "results.points.csv")
    assert [mark[:3] for mark in marks] == [("Trim", 4, 9), ("By the clock", 5, 10)]


def layout_of(table):
    return {
        "order": table.column_names,
        "types": {field.name: str(field.type) for field in table.schema},
        "column metadata": {field.name: sorted(field.metadata) for field in table.schema},
        "file metadata": sorted(table.schema.metadata),
    }


def test_the_archive_is_processed_into_files_of_the_same_form_and_the_same_result(
    release, tmp_path
):
    options = ["--out", tmp_path / "results.parquet", "--points", release / "times.csv"]
    done = streamproc("process", release / "archive.mcap", *options)
    assert done.returncode == 0, done.stderr
    old, new = (pyarrow.parquet.read_table(f / "results.parquet") for f in (release, tmp_path))
    assert breaks(layout_of(old), layout_of(new)) == []
    old_points, new_points = (rows_of(f / "results.points.csv") for f in (release, tmp_path))
    assert breaks(list(old_points[0]), list(new_points[0])) == []

    # A later release may refine a result, but only well inside the band that this one gave.
    valid = np.array(old["status"].to_pylist()) == "ok"
    assert valid.sum() > 40
    change = new["excess_thrust [N]"].to_numpy() - old["excess_thrust [N]"].to_numpy()
    assert (np.abs(change) < 0.1 * old["excess_thrust_u95 [N]"].to_numpy())[valid].all()

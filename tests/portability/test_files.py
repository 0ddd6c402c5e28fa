"""Files that Windows will not replace, and more files than macOS will have open."""

import errno
import gzip
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet
import pytest

from live import write_recording
from recordings import command
from streamproc import InputError
from streamproc_replay.outputs import atomic_output
from streamproc_replay.readers.file_content import text_chunks
from streamproc_services.campaign.flights import find_flights
from streamproc_services.campaign.work import Job, code_digest, do_flight, set_aside
from streamproc_services.live.state_file import StateFile
from support import FLIGHTS, read_csv

CONFIG = FLIGHTS / "fighter" / "aircraft.toml"


@pytest.fixture
def held(monkeypatch):
    """A list of file names that another program has open. Each entry refuses one rename."""
    names = []

    def replace(source, target, replace=Path.replace):
        for name in {source.name, target.name} & {*names}:
            names.remove(name)
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    return names


def hold(held, *paths):
    for path in paths:
        path.write_text("old")
        held += [path.name] * 100


@pytest.fixture
def flight(tmp_path):
    (tmp_path / "a.points.csv").write_text("name,start,end\nTrim,2,8\n")
    return write_recording(tmp_path / "a.csv", FLIGHTS / "fighter/recorded.csv.gz", 9)


def test_a_file_that_a_scanner_holds_for_a_moment_is_replaced(tmp_path, held):
    held += ["out.csv"] * 2
    with atomic_output(tmp_path / "out.csv") as temporary:
        temporary.write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.csv": "new"}


def test_each_result_that_cannot_take_its_name_is_kept_under_another(tmp_path, held):
    hold(held, out := tmp_path / "v1.2.csv.gz")
    for name in ("v1.2.new.csv.gz", "v1.2.new-2.csv.gz"):
        with pytest.raises(InputError) as refusal, atomic_output(out) as temporary:
            temporary.write_text(name)
        assert str(refusal.value).startswith(f"{out}: cannot be replaced: Access is denied")
        assert str(refusal.value).endswith(f"the new result is in {tmp_path / name}")
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == [
        "old",
        "v1.2.new-2.csv.gz",
        "v1.2.new.csv.gz",
    ]


@pytest.mark.parametrize("stems", [["out"], ["out.points"], ["out", "out.points"]], ids=" ".join)
def test_process_loses_neither_file_to_a_spreadsheet(tmp_path, flight, held, capsys, stems):
    hold(held, *(tmp_path / f"{stem}.csv" for stem in stems))
    options = "--config", CONFIG, "--points", tmp_path / "a.points.csv"
    status, said = command(capsys, "process", flight, *options, "--out", tmp_path / "out.csv")
    assert status == 1
    for stem, rows in (("out", 451), ("out.points", 1)):
        written = tmp_path / f"{stem}{'.new' * (stem in stems)}.csv"
        assert len(read_csv(written)["excess_thrust [N]"]) == rows
        assert (f"the new result is in {written}" in said) == (stem in stems)


def test_a_campaign_keeps_a_flights_new_files_and_does_it_again(tmp_path, flight, held, capsys):
    (out := tmp_path / "out").mkdir()
    hold(held, points := out / "a.points.csv")
    (found,) = find_flights([flight], CONFIG, out)
    job = Job(found, out, tmp_path, "si", code_digest())
    assert f"the new result is in {out / 'a.points.new.csv'}" in do_flight(job)
    assert not set_aside(found.outputs(out))
    assert pyarrow.parquet.read_table(out / "a.parquet").num_rows == 451
    held.clear()
    assert not do_flight(job).was_skipped
    assert points.read_bytes() == (out / "a.points.new.csv").read_bytes()

    hold(held, points)
    assert set_aside(found.outputs(out))
    assert f"{points} is stale, and cannot be renamed" in capsys.readouterr().err
    assert (out / "a.json.stale").exists()


def test_a_state_that_could_not_take_its_name_is_the_one_that_is_loaded(tmp_path, held):
    state = StateFile(tmp_path, "processor", "a")
    state.save({"count": 1})
    held.append("processor-a.json")
    state.save({"count": 2})
    assert StateFile(tmp_path, "processor", "a").load()["count"] == 2
    state.save({"count": 3})
    (tmp_path / "processor-a.new").write_text('{"version": 1, "cou')  # killed while writing
    assert StateFile(tmp_path, "processor", "a").load()["count"] == 3


READ_FOLDER = """
import resource, sys
from streamproc_replay import open_recording
from streamproc_replay.readers import file_content, limits
# Many pieces to a file, as in a long flight, so that none has ended before the last is opened.
file_content._CHUNK, limits.block_rows = 2**11, lambda columns: 200
hard = 256 if sys.argv[2] == "fixed" else resource.getrlimit(resource.RLIMIT_NOFILE)[1]
resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard))
recording = open_recording(sys.argv[1])
print(sum(block.values.sum() for block in recording.blocks(recording.columns)), recording.notes)
"""


@pytest.mark.parametrize(
    ("kind", "limit"),
    [("csv", "fixed"), ("csv.gz", "fixed"), ("txt", "fixed"), ("parquet", "soft")],
)
def test_300_channel_files_are_read_with_256_open_files(tmp_path, kind, limit):
    rows = 1000
    times = [row / 4 for row in range(rows)]
    text = ("time [s],value\n" + "".join(f"{time},1.5\n" for time in times)).encode()
    if kind == "txt":
        (tmp_path / "time.txt").write_text("time [s]\n" + "".join(f"{time}\n" for time in times))
    for number in range(300):
        path = tmp_path / f"channel{number}.{kind}"
        if kind == "parquet":
            table = pyarrow.table({"time [s]": times, "value": [1.5] * rows})
            pyarrow.parquet.write_table(table, path)
        else:
            forms = {"csv": text, "txt": b"1.5\n" * rows}
            path.write_bytes(forms.get(kind) or gzip.compress(text, 1))
    reader = [sys.executable, "-c", READ_FOLDER, tmp_path, limit]
    done = subprocess.run(reader, capture_output=True, text=True, timeout=600)
    assert done.stdout == f"{1.5 * rows * 300} []\n", done.stderr


def test_a_file_that_is_replaced_between_two_reads_is_refused(tmp_path):
    for name in "ab":
        (tmp_path / name).write_bytes(b"1\n" * 2**20)
    chunks = text_chunks(tmp_path / "a", "utf-8")
    next(chunks)
    os.replace(tmp_path / "b", tmp_path / "a")
    with pytest.raises(InputError, match="was replaced while it was being read"):
        next(chunks)

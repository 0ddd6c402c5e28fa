import csv
import gzip

import numpy as np
import pyarrow.parquet
import pytest

from streamproc import Column, Frames
from streamproc_replay.result_files import result_writer

NAMES = ("", '=cmd("a,b")', "ok")
COLUMNS = [Column("force", "N", "A force"), Column("status", labels=NAMES)]
BITS = np.random.default_rng(5).integers(0, 2**64, 3000, np.uint64).view(np.float64)
FORCES = np.concatenate([[np.nan, -0.0, 5e-324, 0.1 + 0.2, np.inf], BITS[np.isfinite(BITS)]])
CODES = np.arange(len(FORCES)) % 3


def write(path):
    frames = Frames(COLUMNS, np.column_stack([FORCES, CODES]))
    with result_writer(path, COLUMNS, {"convention": "rss"}) as append:
        append(frames.take(slice(13)))
        append(frames.take(slice(13, None)))
    return path


@pytest.mark.parametrize(("name", "opener"), [("out.csv", open), ("out.csv.gz", gzip.open)])
def test_csv_keeps_every_bit_and_leaves_no_value_empty(tmp_path, name, opener):
    with opener(write(tmp_path / name), "rt", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["force [N]", "status"]
    assert rows[:3] == [["", ""], ["-0", '\'=cmd("a,b")'], ["5e-324", "ok"]]
    assert np.array([float(row[0]) for row in rows[1:]]).tobytes() == FORCES[1:].tobytes()


def test_parquet_keeps_every_bit_and_says_what_it_holds(tmp_path):
    table = pyarrow.parquet.read_table(write(tmp_path / "out.parquet"))
    assert table["force [N]"].null_count == 1
    assert table["force [N]"].to_numpy()[1:].tobytes() == FORCES[1:].tobytes()
    assert table["status"].to_pylist() == [NAMES[code] for code in CODES]
    assert table.schema.field(0).metadata == {b"unit": b"N", b"description": b"A force"}
    assert table.schema.metadata == {b"streamproc.format": b"1", b"streamproc.convention": b"rss"}

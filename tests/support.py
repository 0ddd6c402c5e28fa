"""What tests in every folder need: the simulated flights, published examples and the command."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.csv
import pytest

from streamproc import Block, load_config

TESTS = Path(__file__).parent
FLIGHTS = TESTS / "flights"
COMMAND = [sys.executable, "-m", "streamproc_services"]


def shared_recording(name):
    """The path of a real recording. These belong to others, so the test skips without them."""
    path = TESTS.parent.parent / "shared" / "recordings" / name
    if not path.exists():
        pytest.skip(f"the real recording {name} is not in ../shared/recordings")
    return path


def streamproc(*arguments, **options):
    """Run the command as a user would."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def can_run(*command):
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


@functools.cache
def published(case):
    cases = json.loads((TESTS / "published-examples.json").read_text())
    return next(c for c in cases if c["id"] == case)


def read_csv(path):
    """Columns by header, read with none of the product's code."""
    table = pyarrow.csv.read_csv(path)
    return {name: table[name].to_numpy() for name in table.column_names}


def flight_config(flight):
    return load_config(FLIGHTS / flight / "aircraft.toml")


@functools.cache
def flight_truth(flight):
    return read_csv(FLIGHTS / flight / "truth.csv.gz")


@functools.cache
def _samples(flight, kind):
    columns = read_csv(FLIGHTS / flight / f"{kind}.csv.gz")
    time = columns.pop(next(iter(columns)))
    if time.dtype == object:
        time = np.array([stamp.split(":") for stamp in time], float) @ [86400, 3600, 60, 1]
    return Block.from_columns(time, columns)


def flight_samples(flight, kind="recorded", start=0.0, end=np.inf):
    """A fresh copy of a stored flight, between elapsed times.

    Its `kind` is "clean" or, for the flights in still air, "recorded".
    """
    block = _samples(flight, kind)
    elapsed = block.time - block.time[0]
    return block.take((elapsed >= start - 1e-6) & (elapsed <= end + 1e-6))

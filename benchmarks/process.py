"""`process`, Parquet to Parquet: two cores against one, and ten times the length against once.

The long flights are the simulated fighter's four minutes, repeated. Needs Linux.
"""

import filecmp
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from measure import FIGHTER, fighter

FLIGHT_MINUTES, RATE = 4, 50
REPEATS = 7

# The command, and then its own peak memory: what `wait` reports would include this process's.
COMMAND = """
import sys
from streamproc_services.cli import main
try:
    main(sys.argv[1:])
finally:
    print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


class Run(NamedTuple):
    seconds: float
    mebibytes: float


def write_flight(path: Path, minutes: int) -> Path:
    _, samples = fighter()
    columns = {name: samples[name][:-1] for name in samples.names}
    rows = FLIGHT_MINUTES * 60 * RATE
    tables = (
        pa.table({"IRIG_TIME": (lap * rows + np.arange(rows)) / RATE, **columns})
        for lap in range(minutes // FLIGHT_MINUTES)
    )
    pyarrow.parquet.write_table(pa.concat_tables(tables), path, row_group_size=100_000)
    return path


def process(flight: Path, cores: int, first_core: int = 0) -> Run:
    """The whole command, start-up included, held to that many cores."""
    out = flight.with_name(f"results-{cores}-{first_core}.parquet")
    out.unlink(missing_ok=True)
    allowed = sorted(os.sched_getaffinity(0))[first_core : first_core + cores]
    arguments = ["process", flight, "--config", flight.with_name("aircraft.toml"), "--out", out]
    arguments += ["--threads", cores]
    pinning = ["taskset", "-c", ",".join(map(str, allowed))]
    start = time.perf_counter()
    finished = subprocess.run(
        [*pinning, sys.executable, "-c", COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )
    return Run(time.perf_counter() - start, int(finished.stdout.split()[-1]) / 1024)


def side_by_side(flight: Path) -> Run:
    """Two commands at once, each on its own core, which share nothing but the machine."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda core: process(flight, 1, core), range(2)))


def medians(*cases: Callable[[], Run]) -> list[float]:
    """The cases take turns, so that a slow minute of the machine falls on all alike."""
    return np.median([[case().seconds for case in cases] for _ in range(REPEATS)], axis=0).tolist()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        text = (FIGHTER / "aircraft.toml").read_text()
        (folder / "aircraft.toml").write_text(
            text.replace('"IRIG_TIME"', '"IRIG_TIME", unit = "s"')
        )
        lap, hour, half, long = (write_flight(folder / f"{m}.parquet", m) for m in (4, 60, 32, 320))
        process(lap, 1)  # compiles, if need be
        cases = [partial(process, flight, cores) for flight in (lap, hour) for cores in (1, 2)]
        lap_one, lap_two, one, two, pair = medians(*cases, partial(side_by_side, hour))
        same = filecmp.cmp(
            folder / "results-1-0.parquet", folder / "results-2-0.parquet", shallow=False
        )
        print(f"Four minutes: {lap_one:.2f} s on one core, {lap_two:.2f} s on two")
        print(f"One hour, {3600 * RATE:,} frames: {one:.2f} s on one core, {two:.2f} s on two")
        print(f"  two cores over one: {one / two:.2f} times (target at least 1.6)")
        print(f"  the same without start-up: {(one - lap_one) / (two - lap_two):.2f} times")
        print(f"  two separate commands, one on each core: {2 * one / pair:.2f} times the work")
        print(f"  the two files are {'identical' if same else 'DIFFERENT'}")

        short_run, long_run = process(half, 2), process(long, 2)
        print(f"32 minutes: {short_run.seconds:.2f} s, {short_run.mebibytes:.0f} MiB")
        print(f"320 minutes: {long_run.seconds:.2f} s, {long_run.mebibytes:.0f} MiB")
        print(f"  time: {long_run.seconds / short_run.seconds:.2f} times (target at most 11)")
        print(
            f"  memory: {long_run.mebibytes / short_run.mebibytes:.3f} times (target at most 1.1)"
        )


if __name__ == "__main__":
    main()

"""Store a release's interface, and files that it wrote, for every later release to be held to.

Make a folder here named for the version, put the sample configurations in it, and with that
release installed run, from `tests`:

    python -m released.record released/0.1.0

Never record a release again, nor edit its folder to make a test pass.
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from live import Listener, Served, as_maps, plain_source, wait_for
from released import describing
from released.watching import FLIGHT, Console, watch_serve
from streamproc import load_config
from streamproc_replay import open_recording
from support import TESTS, streamproc

SECONDS = 12  # enough for the slow methods and the rolling mean
POINTS = 'name,start,end,target\nTrim,4,9,"Trim, Mach 0.64"\nBy the clock,23:59:05,23:59:10,\n'


def write_archive(release, folder):
    """A live stream with a test point and an alarm, as the recorder keeps it."""
    config = load_config(release / "aircraft.toml")
    block = next(iter(open_recording(FLIGHT, config)))
    rows = as_maps(block)[: SECONDS * 50 + 1]
    with (
        Served(release / "aircraft.toml", archive=folder) as served,
        Listener(served.outlet, "results/") as bus,
        plain_source(served.inlet) as send,
    ):
        console = Console(served.url)
        bus.connected()

        def fly(start, end):
            send("raw/fighter", rows[start:end])
            wait_for(lambda: served.metric("archived_samples_total") == end)

        fly(0, 200)
        console.do("POST points/start", {"name": "Trim", "target": "Trim, Mach 0.64"})
        fly(200, 500)
        console.do("POST points/stop")
        fly(500, len(rows))
    (archive,) = folder.glob("*.mcap")
    shutil.copy(archive, release / "archive.mcap")


def write_results(release):
    (release / "times.csv").write_text(POINTS)
    arguments = ["archive.mcap", "--out", "results.parquet", "--points", "times.csv"]
    done = streamproc("process", *arguments, cwd=release)
    assert done.returncode == 0, done.stderr


def documented(shape, words):
    """The part of a message that the manual names. The rest is private."""
    structure = {"[]", "*", "is", "values"}
    return {
        key: documented(value, words) if isinstance(value, dict) else value
        for key, value in shape.items()
        if key in words | structure
    }


def observe(release, folder):
    live = watch_serve(release / "aircraft.toml", folder)
    pages = [TESTS.parent / "docs" / page for page in ("messages.md", "console.md")]
    words = set(re.findall(r"`(\w+)`", "".join(page.read_text("utf-8") for page in pages)))
    live["messages"] = {kind: documented(keys, words) for kind, keys in live["messages"].items()}
    return live


def as_text(value, indent=""):
    """JSON with each short entry on one line."""
    text = json.dumps(value, ensure_ascii=False)
    if len(text) < 90 or not isinstance(value, dict):
        return text
    inner = indent + " "
    lines = [f"{inner}{json.dumps(key)}: {as_text(item, inner)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main(release):
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        write_archive(release, Path(first))
        write_results(release)
        parts = {
            "library": describing.library(),
            "commands": describing.commands(),
            "configuration": describing.configuration(),
            "columns": describing.columns(release),
            "live": observe(release, Path(second)),
        }
    for name, part in parts.items():
        (release / f"{name}.json").write_text(as_text(part) + "\n", "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())

"""Starting and stopping processes, with Windows's differences simulated."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from live import Served, wait_for, write_recording
from streamproc_replay.archive.parts import is_finished
from support import FLIGHTS

CONFIG = FLIGHTS / "fighter" / "aircraft.toml"
CHILD = """
import os, threading
from streamproc.lifeline import when_lifeline_closes
closed = threading.Event()
when_lifeline_closes(closed.set)
import scipy.linalg
print(closed.is_set(), hasattr(os, "nice"), flush=True)
closed.wait()
print(os.read(0, 9))
"""


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    """An environment in which every Python process starts with the simulation."""
    folder = tmp_path_factory.mktemp("windows")
    (folder / "sitecustomize.py").write_text("import as_on_windows; as_on_windows.simulate()")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}


@pytest.mark.parametrize("system", ["posix", "windows"])
def test_a_child_notices_that_its_lifeline_closes_without_reading_it(system, windows):
    env = windows if system == "windows" else None
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CHILD], env=env, **pipes) as child:
        assert child.stdout.readline() == f"False {system == 'posix'}\n".encode()
        # A pending read would take this byte.
        assert child.communicate(b"x", timeout=60)[0] == b"b'x'\n"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "killed"])
def test_an_archive_gets_its_index_where_a_signal_would_be_a_kill(tmp_path, ending, windows):
    recording = write_recording(tmp_path / "flight.csv", FLIGHTS / "fighter/recorded.csv.gz", 60)
    with Served(CONFIG, archive=tmp_path, env=windows) as served, served.replay(recording):
        wait_for(lambda: served.metric("archived_samples_total"))
        (archive,) = tmp_path.glob("*.mcap")
        assert not is_finished(archive)
        served.process.send_signal(ending)
        wait_for(lambda: is_finished(archive))
        assert "Traceback" not in served.log


def test_the_worker_yields_without_nice_and_a_hung_service_is_killed_in_the_end(windows):
    with Served(CONFIG, monte_carlo=True, env=windows) as served:
        worker = psutil.Process(served.pid("worker"))
        wait_for(lambda: worker.nice() == 19)
        worker.suspend()
        assert served.interrupt() == 0
        assert not worker.is_running()
        assert "Traceback" not in served.log

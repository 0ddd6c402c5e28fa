import subprocess
import sys

SCRIPT = """
import signal
from streamproc_services.live.lifecycle import stop_on_signals
stop = stop_on_signals()
with stop._cond:  # as for a moment inside `stop.wait`
    signal.raise_signal(signal.SIGINT)
stop.wait()
"""


def test_ctrl_c_is_heard_even_in_the_middle_of_waiting_for_it():
    assert subprocess.run([sys.executable, "-c", SCRIPT], timeout=60, check=False).returncode == 0

"""How a service starts, speaks and stops."""

import contextlib
import json
import os
import queue
import signal
import sys
import threading

from streamproc.lifeline import when_lifeline_closes

SUPERVISED = "STREAMPROC_SUPERVISED"
LISTENING = "listening at "  # begins the line in which a service tells its supervisor where


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM or, on Windows, Ctrl-Break sets."""
    stop = threading.Event()
    # A handler may interrupt `stop.wait` while that holds the event's lock, so it must not set
    # the event itself. This queue is safe to use from a handler.
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()

    def relay() -> None:
        signals.get()
        stop.set()

    threading.Thread(target=relay, daemon=True).start()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda caught, _: signals.put(caught))
    return stop


def is_supervised() -> bool:
    return SUPERVISED in os.environ


def follow_supervisor() -> None:
    """If a supervisor started this process, stop when it asks, or when it is killed."""
    if is_supervised():
        # Not `os.kill`, which on Windows ends the process without running its handler.
        when_lifeline_closes(lambda: signal.raise_signal(signal.SIGTERM))


def report_addresses(*addresses: str) -> None:
    """Tell the supervisor where this service now listens, with any ports that were chosen."""
    print(LISTENING + json.dumps(addresses), flush=True)


def printable(text: str) -> str:
    """The text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def say(text: str) -> None:
    """Tell the operator. A log that cannot be written must not stop a service."""
    with contextlib.suppress(OSError):
        sys.stderr.write(printable(text) + "\n")
        sys.stderr.flush()

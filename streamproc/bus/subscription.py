"""Live frames for notebooks and scripts."""

import os
import time
from collections import deque
from pathlib import Path
from typing import Any, Literal, Self

from streamproc.bus.sockets import DEFAULT_OUT, Endpoint
from streamproc.bus.subscriber import Gaps, Subscriber
from streamproc.errors import InputError


class Subscription:
    """An iterator over live frames, each a dictionary by result name. Make one with `subscribe`.

    In a `with` statement, the subscription is closed at the end of the block. Frames that are
    read too slowly are dropped, and counted in `lost`.
    """

    def __init__(self, endpoint: Endpoint, kind: str, aircraft: str | None, timeout: float | None):
        self._subscriber = Subscriber(endpoint, [f"{kind}/{aircraft or ''}"])
        self._aircraft = aircraft
        self._timeout = timeout
        self._gaps = Gaps()
        self._waiting: deque[dict[str, Any]] = deque()

    @property
    def lost(self) -> int:
        """The number of frames, published after the first one received, that did not arrive."""
        return self._gaps.maps

    def close(self) -> None:
        """Disconnect from the hub, drop the frames not yet read, and end the iteration."""
        self._waiting.clear()
        self._subscriber.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> dict[str, Any]:
        deadline = None if self._timeout is None else time.monotonic() + self._timeout
        while not self._waiting:
            if self._subscriber.socket.closed:
                raise StopIteration
            left = None if deadline is None else deadline - time.monotonic()
            message = self._subscriber.receive(left)
            if message is None:
                raise StopIteration
            # A subscription is a prefix: "f1" also brings "f16".
            if message.payload is None or self._aircraft not in (None, message.aircraft):
                continue
            self._gaps.note(message)
            frames = message.payload if type(message.payload) is list else [message.payload]
            frames[0] = {key: value for key, value in frames[0].items() if key[:1] != "_"}
            self._waiting += [f | {"aircraft": message.aircraft} for f in frames if type(f) is dict]
        return self._waiting.popleft()


def subscribe(
    address: str = DEFAULT_OUT,
    aircraft: str | None = None,
    *,
    topic: Literal["results", "crosscheck"] = "results",
    keys: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
) -> Subscription:
    """Receive the frames that `streamproc serve` publishes, from now on.

    Parameters
    ----------
    address : str
        The hub's output, as tcp://HOST:PORT or ipc://PATH. The hub need not be running yet.
    aircraft : str, optional
        The `aircraft.id` whose frames are wanted. By default every aircraft's frames come.
    topic : {"results", "crosscheck"}
        The results, or the comparison of methods that follows them some seconds later.
    keys : str or path-like, optional
        A folder made by `streamproc keys`, for a hub that encrypts.
    timeout : float, optional
        The iteration ends after so many seconds without a frame. By default it waits for ever.

    Returns
    -------
    Subscription
        An iterator over frames. Each frame is a dictionary by result name, in SI with angles in
        degrees and None for no value, and also holds `aircraft`, `run` and `replay`.

    Raises
    ------
    InputError
        If the topic is unknown, the address is malformed, or the folder lacks the keys.
    """
    if topic not in ("results", "crosscheck"):
        raise InputError(f'topic is "results" or "crosscheck", not "{topic}"')
    endpoint = Endpoint(address, None if keys is None else Path(keys))
    return Subscription(endpoint, topic, aircraft, timeout)

"""The receiving end of the bus, with the way back to the sources."""

from collections.abc import Iterable

import msgpack
import zmq

from streamproc.bus.sockets import SEND_QUEUE, Endpoint, connect
from streamproc.bus.wire import Map, Message, parse, send, topic

_NO_WAIT = int(zmq.NOBLOCK)


class Subscriber:
    """Receives the topics that start with any of `prefixes`.

    Messages of the kinds in `undecoded` come with their `data` alone.
    """

    def __init__(self, endpoint: Endpoint, prefixes: Iterable[str], queue: int = SEND_QUEUE):
        self.socket = connect(zmq.XSUB, endpoint, queue)
        self.undecoded: tuple[str, ...] = ()
        self._timeout = -1
        for prefix in prefixes:
            self.socket.send(b"\x01" + prefix.encode())

    def receive(self, timeout: float | None) -> Message | None:
        """The next message, or None if none comes within `timeout` seconds."""
        if timeout != 0:
            milliseconds = -1 if timeout is None else int(min(max(timeout, 0) * 1000, 2**31 - 1))
            if milliseconds != self._timeout:
                self.socket.rcvtimeo = self._timeout = milliseconds
        # This takes a third of the time of `recv_multipart`.
        try:
            frame = self.socket.recv(_NO_WAIT if timeout == 0 else 0, copy=False)
        except zmq.Again:
            return None
        frames = [frame.bytes]
        while frame.more:
            frame = self.socket.recv(copy=False)
            frames.append(frame.bytes)
        return parse(frames, self.undecoded)

    def answer(self, kind: str, aircraft: str, payload: Map) -> None:
        """Send a message against the flow, through the hub to the sources."""
        send(self.socket, topic(kind, aircraft), msgpack.packb(payload))

    def close(self) -> None:
        self.socket.close()


class Gaps:
    """Counts what went missing between numbered messages: whole messages, and the maps in them."""

    def __init__(self) -> None:
        self.messages = 0
        self.maps = 0
        self._next: dict[tuple[str, str], tuple[object, int, int]] = {}

    def note(self, message: Message) -> None:
        head = message.head
        source, sequence, offset = head.get("_source"), head.get("_sequence"), head.get("_offset")
        if type(sequence) is not int or type(offset) is not int:
            return
        key = message.kind, message.aircraft
        # Before the first message nothing was lost: the subscriber was not yet there.
        known, next_sequence, next_offset = self._next.get(key, (source, sequence, offset))
        if known != source:
            next_sequence = next_offset = 0
        self.messages += max(sequence - next_sequence, 0)
        self.maps += max(offset - next_offset, 0)
        count = len(message.payload) if type(message.payload) is list else 1
        self._next[key] = source, sequence + 1, offset + count

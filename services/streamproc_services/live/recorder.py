"""The recorder: samples, results, alarms and events, from the bus into archives."""

import threading
import time
from collections import deque
from pathlib import Path

import msgpack

from streamproc.bus.samples import LIVE, SAMPLE_KINDS, Run, count_samples, run_of
from streamproc.bus.sequencer import Sequencer
from streamproc.bus.sockets import Endpoint
from streamproc.bus.wire import Message, parse
from streamproc.config import Config
from streamproc_replay.archive.writer import ArchiveWriter
from streamproc_services.live.lifecycle import say
from streamproc_services.live.loop import UNHURRIED, Bus, condition, run_loop
from streamproc_services.live.state_file import StateFile

_KINDS = (
    *SAMPLE_KINDS,
    *("source", "results", "crosscheck", "schema", "alarms", "events", "recorder"),
)
# Compressed bytes that wait in memory for a full disk. Results can be computed again, so they
# give way first.
_WAITING_RESULTS, _WAITING_SAMPLES = 8 * 2**20, 64 * 2**20
_LINGER = 2.0  # s for which a replay's archive stays open for its last results, once superseded


class Recorder:
    """One aircraft's archives: one for the live stream, and one for each run of a replay."""

    def __init__(self, config: Config, folder: Path, bus: Bus, state: Path | None) -> None:
        self._config, self._folder, self._bus = config, folder, bus
        self._id = config.aircraft.id
        self._sequencer = Sequencer("recorder", self._add_samples, bus.acknowledger(self._id))
        self._file = StateFile(state, "recorder", self._id)
        self._places = (self._file.load() or {}).get("places", {})
        self._sequencer.resume(self._places)
        self._writers: dict[str, ArchiveWriter] = {}
        self._used: dict[str, float] = {}
        self._current = LIVE
        self._early: deque[Message] = deque(maxlen=100)  # alarms and events before any sample
        self._schema: Message | None = None
        self._is_ready = False
        self._timestamp = 0.0
        self._failure: str | None = None
        self._added = self._archived = self._bytes = self._dropped = self._lost_noted = 0

    def take(self, message: Message) -> None:
        match message.kind:
            case "raw" | "packed":
                self._sequencer.accept(message)
            case "source":
                self._sequencer.hear(message.head)
            case "results" | "crosscheck":
                self._add(self._run_of_frames(message.data), message, _WAITING_RESULTS)
            case "schema":
                if self._schema is None:
                    self._add(self._current, message, _WAITING_RESULTS)
                self._schema = message
            case "alarms" | "events":
                # The latest samples may be those of a replay that the processor is ignoring.
                run = LIVE if message.head.get("replay") is False else self._current
                if not any(self._add(r, message, _WAITING_SAMPLES) for r in (run, self._current)):
                    self._early.append(message)
            case "recorder":
                self._is_ready |= self._bus.is_echo(message)

    def work(self) -> None:
        """Messages are written on the tick."""

    def tick(self) -> None:
        self._sequencer.expire()
        self._commit(finish=False)
        writer = self._writers.get(self._current)
        status = {
            "timestamp": self._timestamp,
            "ready": self._is_ready,
            "file": writer and writer.path.name,
            "archived": self._archived,
            "lost": self._sequencer.lost + self._dropped,
            "bytes": self._bytes,
            "conditions": [condition("archive", self._failure, "critical")]
            if self._failure
            else [],
        }
        self._bus.publisher.publish("recorder", self._id, status)

    def close(self) -> None:
        self._sequencer.expire(everything=True)
        self._commit(finish=True)
        if unwritten := self._added - self._archived:
            say(f"{self._id}: {unwritten} samples could not be archived.")

    def _add_samples(self, message: Message) -> None:
        if message.payload is None and not self._writers:
            return
        run = run_of(message.head)
        # A message with no time stamp is kept, but is no sign of a live source.
        if "timestamp" in message.head or not self._writers:
            self._open(run)
        count = count_samples(message)
        if self._add(self._current, message, _WAITING_SAMPLES):
            self._added += count
        else:
            self._dropped += count
        if isinstance(stamp := message.head.get("timestamp"), int | float):
            self._timestamp = stamp

    def _run_of_frames(self, data: bytes) -> str:
        # Decoding every frame only to learn its run would double the recorder's work.
        if msgpack.packb({"run": self._current})[1:] in data:
            return self._current
        run = parse([b"", data]).head.get("run")
        return run if type(run) is str else LIVE

    def _open(self, run: Run) -> None:
        self._current = run.name
        if run.name not in self._writers:
            self._writers[run.name] = ArchiveWriter(self._folder, self._config, run)
            for message in filter(None, [self._schema, *self._early]):
                self._add(run.name, message, _WAITING_SAMPLES)
            self._early.clear()

    def _add(self, run: str, message: Message, limit: int) -> bool:
        writer = self._writers.get(run)
        if writer is None or (self._failure and self._waiting() > limit):
            return False
        writer.add(f"{message.kind}/{self._id}", message.data)
        self._used[run] = time.monotonic()
        return True

    def _waiting(self) -> int:
        return sum(writer.waiting for writer in self._writers.values())

    def _commit(self, finish: bool) -> None:
        lost = self._sequencer.lost + self._dropped
        if lost > self._lost_noted and self._current in self._writers:
            event = {
                "timestamp": self._timestamp,
                "kind": "lost",
                "samples": lost - self._lost_noted,
            }
            self._writers[self._current].add(f"events/{self._id}", msgpack.packb(event))
            self._lost_noted = lost
        failure, now = None, time.monotonic()
        for run, writer in list(self._writers.items()):
            is_over = run not in (self._current, LIVE) and now - self._used.get(run, 0) > _LINGER
            try:
                self._bytes += writer.commit(finish or is_over)
            except OSError as error:
                failure = f"The archive in {self._folder} cannot be written: {error.strerror}."
            else:
                if is_over:
                    del self._writers[run]
                    self._used.pop(run, None)
        if failure != self._failure:
            say(f"{self._id}: {failure or 'The archive is being written again.'}")
        self._failure = failure
        if failure is None:
            self._archived = self._added
            self._sequencer.commit()
            if (places := self._sequencer.places) != self._places:
                self._places = places
                self._file.save({"places": places})


def run_recorder(
    configs: dict[str, Config],
    folder: Path,
    inlet: Endpoint,
    outlet: Endpoint,
    state: Path | None,
    stop: threading.Event,
) -> None:
    bus = Bus.connect(inlet, outlet, _KINDS, configs)
    bus.subscriber.undecoded = ("results", "crosscheck")
    recorders = {name: Recorder(config, folder, bus, state) for name, config in configs.items()}
    try:
        run_loop(bus, recorders, stop, UNHURRIED)
    finally:
        for recorder in recorders.values():
            recorder.close()
        bus.close()

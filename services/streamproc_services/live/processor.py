"""The processor: raw samples from the bus, through a pipeline, and results back onto it."""

import gc
import math
import threading
import time
from collections import Counter, deque
from pathlib import Path

from streamproc import __version__
from streamproc.bus.samples import LIVE, Decoder, Run, count_samples, run_of
from streamproc.bus.sequencer import Sequencer
from streamproc.bus.wire import Map, Message
from streamproc.config import Config
from streamproc.monitoring import check_monitoring
from streamproc.pipeline import Output, Pipeline
from streamproc_services.live.latency import Latency
from streamproc_services.live.lifecycle import say
from streamproc_services.live.loop import Bus, condition, run_loop
from streamproc_services.live.sample_run import SampleRun
from streamproc_services.live.state_file import StateFile

_MESSAGE_FRAMES = 10  # bounds what the hub holds for a stalled subscriber
_BLOCK_ROWS = 2000
# From this many aircraft on, frames are made a few at a time. Fewer and fuller messages cost less
# in every service, so the time between batches grows with the crowd.
_CROWD = 8
_REST, _LONGEST_REST = 0.003, 0.1  # s for each aircraft, and in all
_SCHEMA_INTERVAL = 2.0  # s
_SAVE_INTERVAL = 600.0  # s of the stream's clock
_LIVE_HOLD = 2.0  # s after a live sample during which a replay is refused


def prepare(config: Config) -> Pipeline:
    """A pipeline whose kernels are compiled, for a configuration that has passed every check."""
    pipeline = Pipeline(config)
    check_monitoring(config, pipeline.columns)
    for note in pipeline.notes:
        say(f"{config.aircraft.id}: {note}")
    pipeline.warm_up(lambda: say("Compiling the kernels. This takes up to a minute, once."))
    return pipeline


class Processor:
    """One aircraft. Its live stream has a pipeline for good, and each run of a replay a new one."""

    def __init__(self, pipeline: Pipeline, bus: Bus, state: Path | None) -> None:
        self._config, self._bus = pipeline.config, bus
        self._id = self._config.aircraft.id
        needs = {"memory": float(pipeline.memory), "delay": float(pipeline.delay)}
        self._sequencer = Sequencer("processor", self._accept, bus.acknowledger(self._id, **needs))
        self._decoder = Decoder(self._config.columns)
        self._file = StateFile(state, "processor", self._id)
        saved = self._file.load() or {}
        self._origin: float | None = saved.get("origin")  # of the live stream
        self._reached: dict[str, float] = saved.get("reached", {})  # a recent time stamp, by run
        self._live = self._stream = SampleRun(
            self._config,
            Run(origin=self._origin),
            self._origin is not None,
            self._reached.get(LIVE),
        )
        self._retired: deque[str] = deque(maxlen=100)
        self._schema = _describe(pipeline)
        self._is_ready = False
        self._timestamp, self._elapsed = 0.0, None
        self._arrived: float | None = None
        self._live_heard = self._refused_at = self._schema_sent = -math.inf
        self._samples = self._frames = self._refused = 0
        self._past_faults: Counter[str] = Counter()
        statuses = next(c for c in pipeline.result_columns if c.name == "status").labels
        self._statuses = Counter(dict.fromkeys(statuses, 0))
        self._latency = Latency()

    def take(self, message: Message) -> None:
        if message.kind == "source":
            self._sequencer.hear(message.head)
        elif message.kind == "status":
            self._is_ready = self._is_ready or self._bus.is_echo(message)
        else:
            self._sequencer.accept(message)

    def work(self) -> None:
        if (block := self._decoder.take()) is None:
            return
        self._samples += len(block)
        if self._publish(self._stream.push(block)) and self._arrived is not None:
            self._latency.observe(time.monotonic() - self._arrived)

    def tick(self) -> None:
        self._sequencer.expire()
        self.work()
        for finding in self._stream.check():
            say(f"{self._id}: {finding}")
            self._event("data_check", finding)
        if time.monotonic() - self._schema_sent >= _SCHEMA_INTERVAL:
            self._send_schema()
        self._bus.publisher.publish("status", self._id, self._status())

    def _accept(self, message: Message) -> None:
        head, now = message.head, time.monotonic()
        if "timestamp" in head:
            run = run_of(head)
            if not run.is_replay:
                if self._live_heard == -math.inf and self._is_inherited(head):
                    self._live.miss_start()
                self._live_heard = now
            if run.name != self._stream.run.name and not self._switch(run, head.get("_offset")):
                self._refused += count_samples(message)
                self._refused_at = now
                return
        if self._stream.is_ended:
            self._decoder.malformed += 1
            return
        was_empty = not self._decoder.rows
        self._decoder.add(message)
        if was_empty and self._decoder.rows:
            self._arrived = now
        if self._stream is not self._live and head.get("_end"):
            self.work()
            self._publish(self._stream.finish())
        elif self._decoder.rows >= _BLOCK_ROWS:
            self.work()

    def _is_inherited(self, head: Map) -> bool:
        return type(source := head.get("_source")) is str and source in self._sequencer.inherited

    def _switch(self, run: Run, offset: object) -> bool:
        """Turn to another run, unless it is a replay that must give way to what is running."""
        is_flying = time.monotonic() - self._live_heard < _LIVE_HOLD
        if run.is_replay and (is_flying or run.name in self._retired):
            return False
        self.work()
        if self._stream is not self._live:
            self._past_faults.update(self._stream.pipeline.faults)
            self._retired.append(self._stream.run.name)
        if run.is_replay:
            self._stream = SampleRun(
                self._config, run, offset != run.first, self._reached.get(run.name)
            )
        else:
            self._stream = self._live
        self._send_schema()
        return True

    def _publish(self, output: Output) -> bool:
        """Send the frames, and return whether there were any results."""
        has_results = False
        for kind, frames in zip(Output._fields, output, strict=True):
            records = self._stream.records(kind, frames) if len(frames) else []
            for start in range(0, len(records), _MESSAGE_FRAMES):
                self._bus.publisher.publish(
                    kind, self._id, records[start : start + _MESSAGE_FRAMES]
                )
            if records and kind == "results":
                has_results = True
                self._frames += len(records)
                self._timestamp, self._elapsed = records[-1]["timestamp"], records[-1]["elapsed"]
                self._save_clock(records[-1])
                for record in records:
                    self._statuses[record["status"]] += 1
        return has_results

    def _send_schema(self) -> None:
        self._schema_sent = time.monotonic()
        self._bus.publisher.publish(
            "schema", self._id, {"timestamp": self._timestamp} | self._schema
        )

    def _event(self, kind: str, message: str) -> None:
        event = {"timestamp": self._timestamp, "kind": kind, "message": message}
        self._bus.publisher.publish("events", self._id, event)

    def _status(self) -> Map:
        now, stream = time.monotonic(), self._stream
        conditions = list(stream.conditions)
        if now - self._refused_at < _LIVE_HOLD:
            message = "A replay is being ignored: live data, or a later replay, has this aircraft."
            conditions.append(condition("mixed_sources", message))
        faults = Counter(self._live.pipeline.faults)
        faults.update(self._past_faults)
        if stream is not self._live:
            faults.update(stream.pipeline.faults)
        return {
            "timestamp": self._timestamp,
            "ready": self._is_ready,
            "run": stream.run.name,
            "replay": stream.run.is_replay,
            "elapsed": self._elapsed,
            "data_age": None if self._arrived is None else now - self._arrived,
            "samples": self._samples,
            "frames": self._frames,
            "lost": self._sequencer.lost,
            "malformed": self._decoder.malformed,
            "refused": self._refused,
            "faults": dict(faults),
            "invalid": {status: n for status, n in self._statuses.items() if status != "ok"},
            "channels": {
                channel: {key: x if x == x else None for key, x in health._asdict().items()}
                for channel, health in stream.pipeline.health().items()
            },
            "processing": self._latency.as_map(),
            "conditions": conditions,
        }

    def _save_clock(self, frame: Map) -> None:
        """Leave a successor where elapsed time starts, and what day it is."""
        run, stamp = frame["run"], frame["timestamp"]
        if abs(stamp - self._reached.get(run, math.inf)) < _SAVE_INTERVAL:
            return
        if run == LIVE:
            self._origin = stamp - frame["elapsed"]
        self._reached = {name: t for name, t in self._reached.items() if name == LIVE}
        self._reached[run] = stamp
        self._file.save({"origin": self._origin, "reached": self._reached})


def _describe(pipeline: Pipeline) -> Map:
    config = pipeline.config
    return {
        "name": config.aircraft.name,
        "version": __version__,
        "rate": config.processing.rate,
        "methods": list(pipeline.methods),
        "primary_method": pipeline.primary_method,
        "delay": pipeline.delay,
        "crosscheck_delay": pipeline.crosscheck_delay,
        "notes": list(pipeline.notes),
        "results": [column._asdict() for column in pipeline.result_columns],
        "crosscheck": [column._asdict() for column in pipeline.crosscheck_columns],
    }


def run_processor(
    pipelines: dict[str, Pipeline], bus: Bus, state: Path | None, stop: threading.Event
) -> None:
    """Process until `stop`. The bus must bring the `PROCESSOR_KINDS`."""
    processors = {name: Processor(each, bus, state) for name, each in pipelines.items()}
    # A full collection would walk all the compiler's objects while a frame waits.
    gc.freeze()
    count = len(processors)
    run_loop(bus, processors, stop, min(count * _REST, _LONGEST_REST) if count >= _CROWD else 0.0)

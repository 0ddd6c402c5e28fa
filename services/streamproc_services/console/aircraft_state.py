"""All that the console knows of one aircraft, kept up to date from the bus."""

import hashlib
import math
import secrets
import time
from typing import Any

from streamproc.frames import Column, Schema
from streamproc.monitoring.alarms import Alarms, AlarmState
from streamproc_services.console.logbook import Logbook
from streamproc_services.console.topic import BATCH, Record, Topic
from streamproc_services.live.state_file import StateFile
from streamproc_services.web.link import FRESH, Link

# The services that report conditions, by their topic.
_SERVICES = {"status": "Processor", "recorder": "Recorder", "montecarlo": "Monte Carlo"}
_LONGEST_GAP = 6 * 3600.0  # s: after a longer one, live data are another flight


class AircraftState:
    def __init__(self, link: Link, aircraft: str) -> None:
        self.link, self.aircraft = link, aircraft
        self.config = config = link.configs[aircraft]
        self.streams = {kind: Topic(config.processing.rate) for kind in ("results", "crosscheck")}
        self.results = self.streams["results"]
        self.alarms = Alarms(config, lambda state: self._announce("alarms", state._asdict()))
        self.logbook = Logbook(config, lambda event: self._announce("events", event))
        self.schema: Record = {}
        self.schema_revision = secrets.token_hex(4)
        self._position: Record = {}  # the run, and the times of its latest frame
        self._silence = 0.0  # s without results
        self._file = StateFile(link.state, "console", aircraft)
        self._has_unsaved_alarm = False
        self._saved = time.monotonic()
        self._fingerprint = hashlib.sha256(config.text.encode()).hexdigest()
        if state := self._file.load():
            self._restore(state)

    @property
    def timestamp(self) -> float:
        return self._position.get("timestamp", 0.0)

    @property
    def last_elapsed(self) -> float:
        return self._position.get("elapsed", math.nan)

    @property
    def is_replay(self) -> bool:
        return self._position.get("replay", False)

    @property
    def player(self) -> Record | None:
        """The state of the replay that feeds this aircraft, if one does."""
        return (self.link.latest("source", self.aircraft) or {}).get("replay")

    def receive(self, kind: str, payload: Any) -> None:
        if kind == "schema":
            self._describe(payload)
        elif kind == "results":
            for frame in payload:
                self._follow(frame)
                self.results.receive(frame)
                self._position = {k: frame[k] for k in ("run", "replay", "timestamp", "elapsed")}
            self._silence = 0.0
        elif kind == "crosscheck":
            # A cross-check trails the results, so one that is ahead is from before a step back.
            for frame in payload:
                is_ahead = frame["elapsed"] > self.last_elapsed + FRESH
                if frame["run"] == self._position.get("run") and not is_ahead:
                    self.streams[kind].receive(frame)
        else:
            self._latch(_SERVICES[kind], payload.get("conditions", ()))
            if kind == "status":
                self._watch_status(payload)
        # A fast replay brings more between two ticks than may wait.
        if kind in self.streams and len(self.streams[kind].waiting) >= BATCH:
            self.catch_up()

    def catch_up(self) -> None:
        """Judge the frames that have arrived. In batches this costs far less than one by one."""
        for stream in self.streams.values():
            if (frames := stream.take()) is not None:
                self.alarms.watch_frames(frames)
                if stream is self.results:
                    self.logbook.add(frames, self.is_replay)
                elif self.logbook.add_crosscheck(frames):
                    self.save()

    def tick(self, interval: float) -> None:
        """What must happen every `interval` seconds, whether or not messages arrive."""
        self.catch_up()
        # Counting ticks keeps a console that was itself held up from blaming the data.
        is_halted = self.player is not None and self.player["state"] != "playing"
        self._silence = self._silence + interval if self._position and not is_halted else 0.0
        self.alarms.watch_silence(self.timestamp, self._silence - self.frame_interval)
        is_point_due = self.logbook.running_id and time.monotonic() - self._saved > 1
        if self._has_unsaved_alarm or is_point_due:
            self.save()

    @property
    def frame_interval(self) -> float:
        """The longest that frames should be apart by the wall clock."""
        speed = self.player["speed"] if self.player else 1.0
        return 1 / self.config.processing.rate / (1.0 if speed == "max" else min(speed, 1.0))

    def save(self) -> None:
        self._saved, self._has_unsaved_alarm = time.monotonic(), False
        alarms = [state._asdict() for state in self.alarms.standing.values()]
        state = {"alarms": alarms, "points": self.logbook.dump(), "position": self._position}
        self._file.save(state | {"configuration": self._fingerprint})

    def _restore(self, state: Record) -> None:
        # Under other rules an alarm could never clear, and a point would mix two calibrations.
        is_same = state["configuration"] == self._fingerprint
        self.logbook.restore(state["points"], resume=is_same)
        if is_same:
            self.alarms.standing = {alarm["name"]: AlarmState(**alarm) for alarm in state["alarms"]}
            self._position = state["position"]

    def _announce(self, kind: str, payload: Record) -> None:
        common = {"timestamp": self.timestamp, "replay": self.is_replay}
        self.link.publish(kind, self.aircraft, common | payload)
        if kind == "events" or payload["acknowledged"]:
            self.save()
        else:
            self._has_unsaved_alarm = True  # left to the next tick: it may change every frame

    def _describe(self, schema: Record) -> None:
        schema = {key: schema[key] for key in (*self.streams, "notes")}
        if schema == self.schema:
            return
        self.catch_up()
        self.schema, self.schema_revision = schema, secrets.token_hex(4)
        for kind, stream in self.streams.items():
            columns = (Column(**c | {"labels": tuple(c["labels"])}) for c in schema[kind])
            stream.describe(Schema(columns))

    def _follow(self, frame: Record) -> None:
        """Notice a seek, a loop, a clock step or another flight, which end what was under way."""
        if not (last := self._position):
            return
        step = frame["elapsed"] - last["elapsed"]
        if frame["run"] == last["run"] and 0 < step < _LONGEST_GAP:
            return
        self.catch_up()
        if self.logbook.running and not math.isnan(self.logbook.running.start):
            self.logbook.stop()
        self.logbook.restart_clock()
        self.alarms.restart_clock()
        has_same_origin = abs(frame["timestamp"] - last["timestamp"] - step) < 1
        is_same_flight = has_same_origin and frame["replay"] == last["replay"]
        is_near = frame["replay"] or abs(step) < _LONGEST_GAP
        for stream in self.streams.values():
            stream.restart(frame["elapsed"] if is_same_flight and is_near else None)

    def _watch_status(self, status: Record) -> None:
        if status["run"] != self._position.get("run"):
            for stream in self.streams.values():
                stream.latest = None  # after a seek while paused, it is of another moment
        elif self.results.age < FRESH + self.frame_interval:
            self.alarms.watch_channels(self.timestamp, status["channels"])

    def _latch(self, service: str, conditions: list[Record]) -> None:
        """Hold what a service finds wrong as alarms, back to normal once it no longer does."""
        found = {f"{service}: {c['name'].replace('_', ' ')}": c for c in conditions}
        for name, state in list(self.alarms.standing.items()):
            if name.startswith(f"{service}: ") and name not in found:
                self.alarms.report(name, state.severity, None, self.timestamp)
        for name, condition in found.items():
            self.alarms.report(name, condition["severity"], condition["message"], self.timestamp)

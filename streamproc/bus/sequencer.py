"""A reader's side of a source: samples in order and once each, with every loss counted."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from streamproc.bus.samples import count_samples
from streamproc.bus.source import OUTAGE, as_place
from streamproc.bus.wire import Map, Message

_PATIENCE = 2.0  # s to wait for a missing message, where waiting holds up results
_ASK_INTERVAL = 0.1  # s
_MAX_HELD = 50_000  # messages that wait behind a missing one
_MAX_SOURCES = 100  # beyond these, the one that has been silent longest is forgotten


@dataclass
class _Track:
    """One source. Each place is the sequence number and sample offset of the next message."""

    source: str
    heard: float
    received: tuple[int, int] | None = None
    kept: tuple[int, int] | None = None
    sent: tuple[int, int] | None = None  # known only for a source with a heartbeat
    held: dict[int, Message] = field(default_factory=dict)
    stuck_since: float | None = None
    asked: float = 0.0


class Sequencer:
    """Passes one aircraft's samples to `deliver`, and asks their source for any that are missing.

    A recorder waits as long as the source may still answer, and acknowledges samples as safe only
    on `commit`. A processor must stay live, so it soon goes on without them.
    """

    def __init__(
        self,
        role: Literal["processor", "recorder"],
        deliver: Callable[[Message], None],
        answer: Callable[[Map], None],
    ) -> None:
        self.lost = 0
        self.inherited: set[str] = set()  # sources that an earlier processor had samples from
        self._role = role
        self._deliver = deliver
        self._answer = answer
        self._tracks: dict[str, _Track] = {}

    def accept(self, message: Message) -> None:
        """Take a message of samples. One without numbering is delivered as it comes."""
        head = message.head
        source = head.get("_source")
        place = source and as_place((head.get("_sequence"), head.get("_offset")))
        if not place or type(source) is not str:
            self._deliver(message)
            return
        track = self._track(source)
        if track.received is None and place[0] == 0:
            track.received = track.kept = place
        if track.received is not None and place[0] < track.received[0]:
            return
        track.held[place[0]] = message
        self._release(track)
        if len(track.held) > _MAX_HELD:
            self._give_up(track)
        elif track.held and track.heard - track.asked > _ASK_INTERVAL:
            self._acknowledge(track)

    def hear(self, heartbeat: Map) -> None:
        """Take a source's heartbeat, and answer it."""
        source, kept = heartbeat.get("_source"), heartbeat.get("_kept")
        sent, oldest = as_place(heartbeat.get("_next")), as_place(heartbeat.get("_oldest"))
        if type(source) is not str or type(kept) is not dict or not sent or not oldest:
            return
        track = self._track(source)
        track.sent = max(sent, track.sent or sent)
        if track.received is None:
            before = as_place(kept.get(self._role))
            track.received = track.kept = before or (0, 0)
            track.held = {n: m for n, m in track.held.items() if n >= track.received[0]}
            if before and self._role == "processor":
                # The processor before this one has published some of these already.
                oldest = self._first_held(track) or sent
                if before[1]:
                    self.inherited.add(source)
        self._release(track)
        while track.received < oldest:
            self._skip(track, min(self._first_held(track) or oldest, oldest))
        self._acknowledge(track)

    def expire(self, everything: bool = False) -> None:
        """Stop waiting for messages that are not going to come. Call this now and then."""
        now = time.monotonic()
        for track in self._tracks.values():
            patient = self._role == "recorder" and track.sent is not None
            patience = 0.0 if everything else OUTAGE if patient else _PATIENCE
            if track.stuck_since is not None and now - track.stuck_since >= patience:
                self._give_up(track)
        while len(self._tracks) > _MAX_SOURCES:
            del self._tracks[min(self._tracks.values(), key=lambda track: track.heard).source]

    def commit(self) -> None:
        """Tell the sources that everything delivered so far is safe."""
        for track in self._tracks.values():
            if track.kept != track.received:
                track.kept = track.received
                self._acknowledge(track)

    @property
    def places(self) -> dict[str, tuple[int, int]]:
        """What is safe from each numbered source that has no heartbeat to tell a successor so."""
        return {t.source: t.kept for t in self._tracks.values() if t.kept and t.sent is None}

    def resume(self, places: Mapping[str, Any]) -> None:
        """Carry on from an earlier reader's `places`, so that its samples do not count as lost."""
        for source, place in places.items():
            track = self._track(source)
            track.received = track.kept = as_place(place)

    def _track(self, source: str) -> _Track:
        now = time.monotonic()
        track = self._tracks.get(source) or self._tracks.setdefault(source, _Track(source, now))
        track.heard = now
        return track

    def _first_held(self, track: _Track) -> tuple[int, int] | None:
        if not track.held:
            return None
        sequence = min(track.held)
        return sequence, track.held[sequence].head["_offset"]

    def _release(self, track: _Track) -> None:
        while track.received and (message := track.held.pop(track.received[0], None)):
            track.received = track.received[0] + 1, message.head["_offset"] + count_samples(message)
            track.stuck_since = None
            self._deliver(message)
        is_behind = track.held or (track.sent and track.received and track.received < track.sent)
        if not is_behind:
            track.stuck_since = None
        elif track.stuck_since is None:
            track.stuck_since = time.monotonic()

    def _skip(self, track: _Track, place: tuple[int, int]) -> None:
        self.lost += max(place[1] - (track.received or (0, 0))[1], 0)
        track.received, track.kept = place, track.kept or (0, 0)
        self._release(track)

    def _give_up(self, track: _Track) -> None:
        for sequence in sorted(track.held):
            if sequence in track.held:
                self._skip(track, (sequence, track.held[sequence].head["_offset"]))
        if track.sent and track.received and track.received < track.sent:
            self._skip(track, track.sent)

    def _acknowledge(self, track: _Track) -> None:
        track.asked = time.monotonic()
        wanted = self._first_held(track) or track.sent
        self._answer(
            {
                "timestamp": 0.0,
                "source": track.source,
                "role": self._role,
                "received": track.received,
                "kept": track.kept if self._role == "recorder" else track.received,
                "wanted": wanted and wanted[0],
            }
        )

"""The test points marked on one aircraft's console: those finished, and the one being flown."""

import dataclasses
import math
import secrets
from collections.abc import Callable
from typing import Any

from streamproc.config import Config
from streamproc.errors import InputError
from streamproc.frames import Frames
from streamproc.monitoring import PointResult
from streamproc.monitoring.points import Point, PointTally

_MOST_POINTS = 1000
_LONGEST_NAME = 100


class Conflict(InputError):
    """A request that is well formed, but does not suit the present state."""


class Logbook:
    """`announce` is given an event for each change, from which an archive's points are rebuilt."""

    def __init__(self, config: Config, announce: Callable[[dict[str, Any]], None]) -> None:
        self.finished: dict[str, PointResult] = {}
        self.running_id = ""
        self.revision = secrets.token_hex(4)
        self._running: Point | None = None
        self._awaiting: dict[str, Point] = {}  # stopped, with their last cross-check still to come
        self._replay = False
        self._config, self._announce = config, announce

    @property
    def running(self) -> PointResult | None:
        return self._running.result()._replace(replay=self._replay) if self._running else None

    def add(self, frames: Frames, replay: bool) -> None:
        if self._running:
            self._running.add(frames)
            self._replay = replay

    def add_crosscheck(self, frames: Frames) -> bool:
        """Returns whether it changed a finished point."""
        if self._running:
            self._running.add_crosscheck(frames)
        for point in self._awaiting.values():
            point.add_crosscheck(frames)
        latest = frames["elapsed"][-1]
        complete = [key for key, point in self._awaiting.items() if point.tally.end <= latest]
        for key in complete:
            point, earlier = self._awaiting.pop(key), self.finished[key]
            self.finished[key] = point.result()._replace(name=earlier.name, replay=earlier.replay)
            self.revision = secrets.token_hex(4)
        return bool(complete)

    def restart_clock(self) -> None:
        """After a seek or a clock step, no cross-check that comes is of a finished point."""
        self._awaiting.clear()

    def start(self, name: object, target: object) -> str:
        if self._running:
            raise Conflict(f'"{self._running.name}" is still running: stop it first')
        if len(self.finished) >= _MOST_POINTS:
            raise Conflict(f"the console holds {_MOST_POINTS} points: export and delete some")
        if not isinstance(target, str | None):
            raise InputError("target is the name of a [[target]], or null")
        name = _checked(f"Point {len(self.finished) + 1}" if name in (None, "") else name)
        self._running, self.running_id = Point(self._config, name, target), secrets.token_hex(4)
        self._changed("start", self.running_id, self._running.result())
        return self.running_id

    def stop(self) -> str:
        if self._running is None:
            raise Conflict("no test point is running")
        result = self._running.result()._replace(replay=self._replay)
        if self._running.awaits_crosscheck:
            self._awaiting[self.running_id] = self._running
        key, self._running, self.running_id = self.running_id, None, ""
        self.finished[key] = result
        self._changed("stop", key, result)
        return key

    def rename(self, key: str, name: object) -> None:
        if self._running and key == self.running_id:
            self._running.name = _checked(name)
        else:
            self.finished[key] = self.finished[key]._replace(name=_checked(name))
        self._changed("rename", key, self.result(key))

    def delete(self, key: str) -> None:
        if key == self.running_id:
            self.stop()
        self._awaiting.pop(key, None)
        self._changed("delete", key, self.finished.pop(key))

    def result(self, key: str) -> PointResult:
        return (self.running if key == self.running_id else None) or self.finished[key]

    def dump(self) -> dict[str, Any]:
        running = self._running and {
            "id": self.running_id,
            "name": self._running.name,
            "target": self._running.target_name,
            "tally": dataclasses.asdict(self._running.tally),
        }
        finished = {key: result._asdict() for key, result in self.finished.items()}
        return {"finished": finished, "running": running}

    def restore(self, stored: dict[str, Any], resume: bool) -> None:
        self.finished = {key: PointResult(**fields) for key, fields in stored["finished"].items()}
        if resume and (running := stored["running"]):
            tally = PointTally.restored(running["tally"])
            self._running = Point(self._config, running["name"], running["target"], tally)
            self.running_id = running["id"]

    def _changed(self, action: str, key: str, result: PointResult) -> None:
        self.revision = secrets.token_hex(4)
        start = None if math.isnan(result.timestamp) else result.timestamp
        has_ended = start is not None and key != self.running_id
        end = result.timestamp + (result.end - result.start) if has_ended else None
        point = {"id": key, "name": result.name, "target": result.target}
        self._announce(
            {"kind": "test_point", "action": action, **point, "start": start, "end": end}
        )


def _checked(name: object) -> str:
    if not (isinstance(name, str) and 0 < len(name.strip()) <= _LONGEST_NAME):
        raise InputError(f"a name is text of 1 to {_LONGEST_NAME} characters")
    if any(character < " " or "\ud800" <= character <= "\udfff" for character in name):
        raise InputError("a name cannot hold control characters")
    return name.strip()

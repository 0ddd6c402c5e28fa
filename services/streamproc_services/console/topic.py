"""One topic of frames, as the console holds it: the latest, those not yet judged, and the past."""

import collections
import itertools
import math
import re
import time
from typing import Any

import numpy as np

from streamproc.config.installation import METHOD_NAMES
from streamproc.frames import Frames, Schema
from streamproc_services.console.chart_history import Envelope, History

Record = dict[str, Any]

_BANDED = re.compile(
    r"excess_thrust(_mean|_combined)?|(standard_excess|net)_thrust|drag|(drag|lift)_coefficient"
)
_PLAIN = re.compile(
    r"mach|pressure_altitude|alpha|nz_wind|(drag|lift)_coefficient_model|excess_thrust(_mean)?_u95"
    r"|gust_intensity"
)
_COMPARED = [f"excess_thrust_mean_{method}" for method in METHOD_NAMES]
BATCH = 256  # frames, which cost little more to judge or to plot than one does
_MOST_WAITING = 4096  # frames: only before the first schema do more than a few wait


class Topic:
    def __init__(self, rate: float) -> None:
        self.columns = Schema()
        self.traces: list[str] = []
        self.latest: Record | None = None
        self.waiting: collections.deque[Record] = collections.deque(maxlen=_MOST_WAITING)
        self._history = History(0, rate)
        self._unplotted: list[Frames] = []
        self._rate = rate
        self._arrived = -math.inf

    @property
    def age(self) -> float:
        """Seconds by the wall clock since a frame arrived."""
        return time.monotonic() - self._arrived

    @property
    def history(self) -> History:
        """The past, up to the last frame that was taken."""
        self._plot()
        return self._history

    def describe(self, columns: Schema) -> None:
        self._plot()
        self.columns = columns
        banded = [n for n in columns.names if _BANDED.fullmatch(n) and f"{n}_u95" in columns.names]
        traces = [*banded, *(f"{name}:band" for name in banded)]
        traces += filter(_PLAIN.fullmatch, columns.names)
        if "excess_thrust_combined" in banded:
            traces += [f"{name}:departure" for name in _COMPARED if name in columns.names]
        if "excess_thrust" in banded:
            traces.append("invalid")
        if traces != self.traces:
            self.traces, self._history = traces, History(len(traces), self._rate)

    def receive(self, record: Record) -> None:
        self.waiting.append(record)
        self.latest, self._arrived = record, time.monotonic()

    def take(self) -> Frames | None:
        """The waiting frames, which now join the history."""
        if not (self.waiting and self.columns):
            return None
        records = list(self.waiting)
        self.waiting.clear()
        self._unplotted.append(frames := _as_frames(self.columns, records))
        if sum(map(len, self._unplotted)) >= BATCH:
            self._plot()
        return frames

    def restart(self, keep_until: float | None) -> None:
        """Forget what follows a time, or with None the whole flight."""
        self._plot()
        if keep_until is None:
            self._history = History(len(self.traces), self._rate)
        else:
            self._history.cut(keep_until)
        self.waiting.clear()
        self.latest = None

    def read(self, traces: list[str], start: float, end: float, pixels: int) -> Envelope:
        envelope = self.history.read(start, end, pixels)
        return envelope._replace(ranges=envelope.ranges[:, [*map(self.traces.index, traces)]])

    def _plot(self) -> None:
        parts, self._unplotted = self._unplotted, []
        if parts and self.traces:
            frames = Frames.concatenate(parts)
            ranges = np.array([_range(frames, trace) for trace in self.traces], np.float32)
            self._history.add(frames["elapsed"], ranges.transpose(2, 0, 1))


def _as_frames(columns: Schema, records: list[Record]) -> Frames:
    cells = list(itertools.chain.from_iterable(map(r.get, columns.names) for r in records))
    for index, column in enumerate(columns):
        if column.labels:
            cells[index :: len(columns)] = map(column.labels.index, cells[index :: len(columns)])
    return Frames(columns, np.array(cells, float).reshape(len(records), -1))


def _range(frames: Frames, trace: str) -> tuple[np.ndarray, np.ndarray]:
    name, _, kind = trace.partition(":")
    value = np.isnan(frames["excess_thrust"]) * 1.0 if name == "invalid" else frames[name]
    if kind == "departure":
        value = value - frames["excess_thrust_combined"]
    half = frames[f"{name}_u95"] if kind == "band" else 0.0
    return value - half, value + half

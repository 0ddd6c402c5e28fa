"""One pass through a recording for all that its report shows, in bounded memory."""

import collections
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamproc import Block, Config, Frames, InputError, Pipeline
from streamproc.analysis.channel_noise import NoiseWatch
from streamproc.analysis.inspector import in_pieces
from streamproc.analysis.traces import EvenSample, Trace, traced
from streamproc.checks import DataCheck, Finding
from streamproc.monitoring import Mark, PointResult, Points
from streamproc.standardization.manoeuvre import Manoeuvre
from streamproc_replay.batch import Summary
from streamproc_services.report.charts import extremes

HISTORIES = (
    "excess_thrust", "excess_thrust_mean", "standard_excess_thrust", "mach", "pressure_altitude",
    "alpha", "nz_wind", "mass", "net_thrust", "drag", "gust_intensity",
)  # fmt: skip
_SAMPLED_FRAMES = 15_000
_HISTORY_ROWS = 100_000
_LONGEST_OUTAGES = 12
_POLL = 10.0  # s between looks at the channels' noise


class Outage(NamedTuple):
    """A run of invalid frames with one cause."""

    frames: int
    start: float
    end: float
    status: str
    channel: str


@dataclass
class ReportData:
    """`sample` is evenly thinned, and `history` so that it keeps peaks and gaps.

    In those two, and in `outages`, elapsed time runs on where the clock stepped back.
    """

    pipeline: Pipeline
    sample: Trace
    marked: Trace | None
    history: Frames
    summary: Summary
    points: list[PointResult]
    manoeuvres: list[Manoeuvre]
    findings: list[Finding]
    outages: list[Outage]
    noise: NoiseWatch
    labels: dict[str, collections.Counter[str]]
    steps_back: int

    @property
    def config(self) -> Config:
        return self.pipeline.config


@dataclass
class _Timeline:
    """What is kept along one time axis that only rises."""

    parts: list[Frames] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    shift: float = 0.0
    last: float = -math.inf
    steps_back: int = 0
    _rows: int = 0
    _limit: int = 0

    def add(self, frames: Frames) -> None:
        """Moves the frames' elapsed time onto that axis."""
        time = frames["elapsed"]
        if time[0] + self.shift <= self.last:
            self.shift, self.steps_back = self.last + 1 - time[0], self.steps_back + 1
        time += self.shift
        self._add_outages(frames)
        self.last = time[-1]
        names = {"elapsed", *HISTORIES, *(f"{name}_u95" for name in HISTORIES)}
        kept = [index for index, name in enumerate(frames.columns.names) if name in names]
        self.parts.append(Frames([frames.columns[i] for i in kept], frames.values[:, kept]))
        self._rows += len(frames)
        if self._rows > max(self._limit, _HISTORY_ROWS):
            whole = Frames.concatenate(self.parts)
            rows = [extremes(whole["elapsed"], values) for values in whole.values.T]
            self.parts = [whole.take(np.unique(np.concatenate(rows)))]
            self._rows = len(self.parts[0])
            self._limit = 2 * self._rows

    def _add_outages(self, frames: Frames) -> None:
        status, channel, time = frames["status"], frames["status_channel"], frames["elapsed"]
        changes = np.flatnonzero((status[1:] != status[:-1]) | (channel[1:] != channel[:-1])) + 1
        for rows in np.split(np.arange(len(frames)), changes):
            first, last = rows[[0, -1]]
            run = Outage(
                len(rows), time[first], time[last], str(status[first]), str(channel[first])
            )
            before = self.outages[-1] if self.outages else run._replace(end=math.nan)
            if first == 0 and before.end == self.last and before[3:] == run[3:]:
                self.outages[-1] = before._replace(frames=before.frames + run.frames, end=run.end)
            elif run.status != "ok":
                self.outages = [*sorted(self.outages)[-_LONGEST_OUTAGES:], run]


def gather(pipeline: Pipeline, blocks: Iterable[Block], marks: list[Mark]) -> ReportData:
    config = pipeline.config
    check, summary, points = DataCheck(config), Summary(), Points(config, marks)
    sample, marked, timeline = EvenSample(_SAMPLED_FRAMES), EvenSample(_SAMPLED_FRAMES), _Timeline()
    manoeuvres = [Manoeuvre(mark) for mark in marks] if config.standard else []
    counted = ("consistency", "suspect", "warnings", "standard_status", "drag_status")
    labels = {n: collections.Counter[str]() for n in counted if n in pipeline.columns.positions}
    noise = NoiseWatch(config)

    def watched() -> Iterator[Block]:
        for block in in_pieces(blocks, _POLL):
            check.push(block)
            yield block
            noise.add(pipeline.health())

    for trace in traced(pipeline, watched()):
        frames = trace.frames
        summary.add(frames)
        points.push(frames)
        for name, counter in labels.items():
            counter.update(frames[name].tolist())
        for manoeuvre in manoeuvres:
            manoeuvre.add(trace)
        if marks:
            marked.add(trace.take(np.any([mark.holds(frames) for mark in marks], axis=0)))
        timeline.add(frames)
        sample.add(trace)
    whole = sample.trace()
    if whole is None:
        raise InputError("the recording is too short for a single frame; is its time unit right?")
    check.finish()
    return ReportData(
        pipeline,
        whole,
        marked.trace(),
        Frames.concatenate(timeline.parts),
        summary,
        points.results(),
        manoeuvres,
        check.findings,
        sorted(sorted(timeline.outages)[-_LONGEST_OUTAGES:], key=lambda outage: outage.start),
        noise,
        labels,
        timeline.steps_back,
    )

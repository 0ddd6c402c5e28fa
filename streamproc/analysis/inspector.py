"""The one place where the analyses look inside a running pipeline."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from streamproc._jit.compile import Integers
from streamproc.blocks import Block
from streamproc.engine.program import Program
from streamproc.engine.snapshots import Snapshots
from streamproc.models.plan import Plan
from streamproc.pipeline import Pipeline
from streamproc.signals.status import SECOND


class Inspector:
    """A pipeline holds the samples of at least its last 30 s, since its clock last restarted."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._scheduler = pipeline._scheduler
        self.plan: Plan = self._scheduler.plan

    @property
    def program(self) -> Program:
        """The one that the pipeline runs on its frames."""
        return self._scheduler.results.program

    def watch(self, callback: Callable[[Snapshots], None]) -> None:
        """From now on, show `callback` each batch of frames as the models saw it."""
        self._scheduler.on_batch = callback

    @property
    def now(self) -> float:
        """The latest time stamp."""
        return self._scheduler.aligner.now / SECOND

    @property
    def segment(self) -> int:
        return self._scheduler.segment

    def run(self, program: Program, times: Integers) -> None:
        """Run a program of frames or of ticks on the samples about `times`, as the pipeline did."""
        timing, aligner = self.plan.timing, self._scheduler.aligner
        settings = timing.tick_fits if program.layout is self.plan.ticks else timing.frame_fits
        program.run(aligner.buffers, times, settings(aligner.started))

    def gusts(self, frame: int) -> Any:
        """The `GUSTS` record of one of the last few seconds' frames."""
        ring = self._scheduler.results.gust_meter.gusts
        return ring[frame % len(ring)]

    def readings(self) -> dict[str, float]:
        """The latest sample of each channel that has one, in SI."""
        buffers, names = self._scheduler.aligner.buffers, self.plan.config.channels
        rows = zip(names, buffers.value, buffers.channels["count"], strict=False)
        latest = {name: float(values[count - 1]) for name, values, count in rows if count}
        return {name: value for name, value in latest.items() if math.isfinite(value)}


def in_pieces(blocks: Iterable[Block], seconds: float) -> Iterator[Block]:
    """The same rows, cut wherever the time stamps pass a multiple of `seconds`."""
    for block in blocks:
        cuts = (np.flatnonzero(np.diff(np.floor(block.time / seconds))) + 1).tolist()
        for start, end in zip([0, *cuts], [*cuts, len(block)], strict=True):
            yield block.take(slice(start, end))

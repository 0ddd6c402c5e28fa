"""One unbroken run of samples on its way through a pipeline."""

import math

import numpy as np

from streamproc.blocks import Block
from streamproc.bus.samples import Run
from streamproc.bus.wire import Map
from streamproc.checks import DataCheck
from streamproc.config import Config
from streamproc.frames import Frames
from streamproc.pipeline import Output, Pipeline
from streamproc_services.live.loop import condition

_DAY = 86400.0  # s


class SampleRun:
    """A pipeline, the checks on its input, and what they have found.

    `is_joined_late` says that the run's first samples went to an earlier processor, or to none.
    `reached` is a recent time stamp among the frames that an earlier processor published.
    """

    def __init__(
        self, config: Config, run: Run, is_joined_late: bool, reached: float | None
    ) -> None:
        self.run = run
        self.pipeline = Pipeline(config, origin=run.origin)
        self._lasting: list[Map] = []
        self._alarmed: set[str] = set()
        self.is_ended = False
        self._check = DataCheck(config)
        self._unchecked: list[Block] = []
        self._starts: dict[str, float | None] = dict.fromkeys(Output._fields, run.start)
        self._reached, self._rollover = reached, 0.0
        self._withheld: list[int] = []
        if is_joined_late:
            self.miss_start()

    @property
    def conditions(self) -> list[Map]:
        """What is wrong now."""
        return self._lasting + [condition(*pair) for pair in self._source_alarms().items()]

    def miss_start(self) -> None:
        """Withhold fuel flow: counting from here would give the mass at take-off."""
        if math.isinf(self.pipeline.memory) and not self._withheld:
            config = self.pipeline.config
            flows = [c for name, c in config.channels.items() if name.startswith("fuel_flow")]
            self._withheld = [config.columns.index(name) for c in flows for name in c.column]
            message = "The processor missed the start, so fuel flow cannot give the mass."
            self._lasting.append(condition("fuel_count", message, "critical"))

    def push(self, block: Block) -> Output:
        if self._withheld:
            block.values[:, self._withheld] = np.nan
        self._unchecked.append(block)
        return self.pipeline.push(block)

    def finish(self) -> Output:
        self.is_ended = True
        return self.pipeline.finish()

    def records(self, kind: str, frames: Frames) -> list[Map]:
        """The frames to publish: all but those that only filled the filters before a seek."""
        self._unroll(frames)
        if (start := self._starts[kind]) is not None:
            wanted = frames["elapsed"] >= start - 1e-6
            if not wanted.any():
                return []
            frames, self._starts[kind] = frames.take(slice(int(wanted.argmax()), None)), None
        records: list[Map] = list(frames.records())
        for record in records:
            record["run"], record["replay"] = self.run.name, self.run.is_replay
        return records

    def check(self) -> list[str]:
        """Look through the samples since the last call for classic mistakes.

        Returns the new ones, and any new alarm on a source's timing.
        """
        blocks, self._unchecked = self._unchecked, []
        findings = []
        if blocks:
            stamps = np.concatenate([block.time for block in blocks])
            values = np.concatenate([block.values for block in blocks])
            findings = self._check.push(Block(stamps, blocks[0].names, values))
            if self.is_ended:
                findings += self._check.finish()
        self._lasting += [condition(f"check_{found.channel}", str(found)) for found in findings]
        alarms = self._source_alarms()
        raised = [message for name, message in alarms.items() if name not in self._alarmed]
        self._alarmed = set(alarms)
        return raised + [str(found) for found in findings]

    def _source_alarms(self) -> dict[str, str]:
        active = (alarm for alarm in self.pipeline.source_alarms if alarm.is_active)
        return {f"source_{alarm.channels[0]}": str(alarm) for alarm in active}

    def _unroll(self, frames: Frames) -> None:
        """Add the days by which the source's clock had wrapped before this pipeline saw it."""
        if self._reached is not None:
            self._rollover = max(round((self._reached - frames["timestamp"][0]) / _DAY), 0) * _DAY
            self._reached = None
        if self._rollover:
            for name in ("timestamp", "elapsed"):
                frames[name][:] = np.round(frames[name] + self._rollover, 6)

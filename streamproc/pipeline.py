"""The one engine behind live work, replay and batch processing."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamproc._jit.compile import require_compiler
from streamproc.blocks import Block
from streamproc.config import Config
from streamproc.engine.channels import ChannelHealth, health_of
from streamproc.engine.columns import TIME_COLUMNS
from streamproc.engine.scheduler import Scheduler
from streamproc.engine.warmup import warm_up
from streamproc.errors import InputError
from streamproc.frames import Frames, Schema
from streamproc.models.notes import notes_on
from streamproc.models.plan import make_plan
from streamproc.signals.status import CLOCK_FAULTS, SAMPLE_FAULTS, SECOND


class Output(NamedTuple):
    """The frames that are now complete. Those of `crosscheck` trail `results` by a few seconds."""

    results: Frames
    crosscheck: Frames


class Pipeline:
    """Turns raw samples into frames of results.

    The frames depend on the samples and their time stamps alone: never on the wall clock, on how
    the samples were cut into blocks, or on `threads`. `origin` is the time stamp at which `elapsed`
    is zero, by default the first.
    """

    def __init__(self, config: Config, *, origin: float | None = None, threads: int = 1) -> None:
        if origin is not None and not math.isfinite(origin):
            raise InputError(f"origin must be a time stamp in seconds, not {origin}")
        require_compiler()
        plan = make_plan(config)
        self._scheduler = scheduler = Scheduler(plan, origin, threads)
        self.config = config
        self.methods: tuple[str, ...] = plan.methods
        self.primary_method: str = plan.preferred[0]
        self.notes = notes_on(plan)
        """Corrections that are left out and assumptions that are made, as sentences."""
        self.result_columns = scheduler.results.columns
        self.crosscheck_columns = scheduler.crosscheck.columns
        self.columns = Schema(self.result_columns + self.crosscheck_columns[len(TIME_COLUMNS) :])
        """The columns of `process`."""
        if not scheduler.crosscheck.is_active:
            self.columns = self.result_columns
        lag = plan.timing.crosscheck_lag / plan.timing.grid.rate
        self.crosscheck_delay = plan.timing.latency / SECOND + lag
        is_fast = self.primary_method in plan.flight.needs
        self.delay = plan.timing.latency / SECOND if is_fast else self.crosscheck_delay
        """How far past a frame the time stamps must be before it is complete, in seconds."""
        self.memory = math.inf if scheduler.integrates else scheduler.memory / SECOND
        """A new pipeline that is fed from this many seconds before a frame gives the same frame."""

    def push(self, block: Block) -> Output:
        """Take any number of rows, with any of the columns. Others are ignored."""
        self._scheduler.push(block)
        return self._collect()

    def finish(self) -> Output:
        """The remaining frames, up to the last time stamp. Later samples start a new segment."""
        self._scheduler.finish()
        return self._collect()

    def process(self, blocks: Iterable[Block]) -> Iterator[Frames]:
        """Push all the blocks and finish. Yields results with their cross-check, row by row."""
        for block in blocks:
            self._scheduler.push(block)
            yield from self._joined()
        self._scheduler.finish()
        yield from self._joined()

    def warm_up(self, on_compile: Callable[[], object] | None = None) -> None:
        """Load the kernels, so that the first block does not wait for them.

        If they are not in the cache, `on_compile` is called before they are compiled.
        """
        warm_up(self._scheduler.plan, on_compile)

    @property
    def faults(self) -> dict[str, int]:
        """How many rows and samples were set aside or missed so far, by cause."""
        aligner = self._scheduler.aligner
        samples = aligner.buffers.channels["faults"][: len(self.config.channels)].sum(axis=0)
        counts = [*aligner.clock["faults"][0].tolist(), *samples.tolist()]
        return dict(zip(CLOCK_FAULTS + SAMPLE_FAULTS, counts, strict=True))

    def health(self) -> dict[str, ChannelHealth]:
        """The present state of each configured channel."""
        return health_of(self.config, self._scheduler.aligner, self._scheduler.plan.timing.max_hold)

    def _collect(self) -> Output:
        return Output(
            Frames(self.result_columns, self._scheduler.result_rows.take_all()),
            Frames(self.crosscheck_columns, self._scheduler.crosscheck_rows.take_all()),
        )

    def _joined(self) -> Iterator[Frames]:
        results, crosscheck = self._scheduler.result_rows, self._scheduler.crosscheck_rows
        if self.columns is self.result_columns:
            rows = results.take_all()
        else:
            rows = np.empty((min(len(results), len(crosscheck)), len(self.columns)))
            results.take_into(rows[:, : len(self.result_columns)])
            crosscheck.take_into(rows[:, len(self.result_columns) :], len(TIME_COLUMNS))
        if len(rows):
            yield Frames(self.columns, rows)

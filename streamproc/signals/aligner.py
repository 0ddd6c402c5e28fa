"""Takes in blocks of rows, and holds what is needed to fit every channel at any recent time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.cached_args import cached_args
from streamproc._jit.compile import Array, Integers
from streamproc.blocks import Block
from streamproc.signals.buffers import new_buffers, with_room
from streamproc.signals.clock import screen
from streamproc.signals.decoding import Decoders, decode
from streamproc.signals.noise import measure_noise
from streamproc.signals.status import NEVER


class Aligner:
    """`keep_from` is the oldest time that is still of interest; its owner moves it on."""

    def __init__(
        self,
        columns: list[str],
        decoders: Decoders,
        channels: NDArray[Any],
        clock: NDArray[Any],
        rows_at_once: int,
    ) -> None:
        self.decoders, self.clock = cached_args(decoders), clock
        self._rows_at_once = rows_at_once
        self.buffers = new_buffers(channels, 2 * rows_at_once)
        self.keep_from = self.started = NEVER
        self._now = clock["now"]
        self._columns = columns
        self._sources: dict[tuple[str, ...], Integers] = {}
        self._in_order = np.arange(len(columns))
        self._held: tuple[float, Array] | None = None
        self._fullest = 0

    @property
    def now(self) -> int:
        return self._now.item()

    def take(self, block: Block) -> Iterator[bool]:
        """Put a block in the buffers in parts. After each, yields whether a segment has ended."""
        sources = self._sources_in(block.names)
        for start in range(0, len(block.time), self._rows_at_once):
            stamps = _plain(block.time[start : start + self._rows_at_once])
            values = _plain(block.values[start : start + self._rows_at_once])
            yield from self._take_rows(stamps, values, sources)

    def restart(self) -> None:
        """Forget the samples and the time, but not the counts or the fuel burnt."""
        channels = self.buffers.channels
        channels["dropped"] += channels["count"]
        channels["count"] = self._fullest = self.clock["behind_count"] = 0
        self.clock["now"] = self.clock["doubted"] = self.keep_from = self.started = NEVER
        self.decoders.reading[:] = math.nan
        self._held = None

    def _take_rows(self, stamps: Array, values: Array, sources: Integers) -> Iterator[bool]:
        if self._held is not None:
            stamps = np.append(self._held[0], stamps)
            values = np.vstack([self._held[1], _gathered(values, sources)])
            sources = self._in_order
        while True:
            times = np.empty(len(stamps), np.int64)
            done, held, ended = screen(self.clock, stamps, times, self._held is not None)
            self._held = None
            if held >= 0:
                self._held = stamps[held], _gathered(values[held : held + 1], sources)
            if self.started == NEVER and self.now != NEVER:
                self.started = int(times[times != NEVER][0])
            if self._fullest + done > self.buffers.time.shape[1]:
                self.buffers = with_room(self.buffers, self._rows_at_once + 1, self.keep_from)
            self._fullest = decode(self.decoders, self.buffers, times, times, values, sources)
            measure_noise(self.buffers)
            yield ended
            if not ended:
                return
            stamps, values = stamps[done:], values[done:]

    def _sources_in(self, names: tuple[str, ...]) -> Integers:
        if names not in self._sources:
            if len(self._sources) > 256:
                self._sources.clear()
            places = {name: place for place, name in enumerate(names)}
            self._sources[names] = np.array([places.get(name, -1) for name in self._columns])
        return self._sources[names]


def _plain(array: Array) -> Array:
    """The one layout that the kernels are compiled for."""
    plain = np.ascontiguousarray(array, np.float64)
    return plain if plain.flags.writeable and plain.flags.aligned else plain.copy()


def _gathered(values: Array, sources: Integers) -> Array:
    return np.column_stack([values, np.full(len(values), math.nan)])[:, sources].copy()

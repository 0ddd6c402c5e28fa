"""The course of a test point as the means of equal batches of frames, in bounded memory."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamproc._jit.compile import Array

_MOST_EDGES = 256


class Batches(NamedTuple):
    """The mean time and value of each batch, and how many frames a batch holds."""

    times: Array
    values: Array
    frames: int


@dataclass
class BatchMeans:
    """The running totals of time and value at every `spacing`-th frame. Plain data, to be stored.

    When there are too many, every other one is dropped. That does no arithmetic, so the bits are
    the same however the frames were cut into blocks.
    """

    count: int = 0
    spacing: int = 1
    totals: list[float] = field(default_factory=lambda: [0.0, 0.0])
    edges: list[list[float]] = field(default_factory=lambda: [[0.0, 0.0]])

    def add(self, time: Array, value: Array) -> None:
        running = np.cumsum(np.vstack([self.totals, np.column_stack([time, value])]), axis=0)
        before, self.count, self.totals = self.count, self.count + len(time), running[-1].tolist()
        while self.count // self.spacing > _MOST_EDGES:
            self.edges, self.spacing = self.edges[::2], 2 * self.spacing
        first_edge = self.spacing - before % self.spacing
        self.edges += running[first_edge :: self.spacing].tolist()

    def batches(self, shortest: int, most: int) -> Batches:
        """No more than `most` batches, of `shortest` frames or more. A last part is left out."""
        step = max(-(-shortest // self.spacing), -(-(len(self.edges) - 1) // most), 1)
        frames = step * self.spacing
        times, values = np.diff(np.array(self.edges[::step]), axis=0).T / frames
        return Batches(times, values, frames)

"""What a recording holds: rates, gaps, ranges and suspicious values, found in one pass."""

import collections
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamproc.blocks import Block

Floats = NDArray[np.float64]

# What recorders commonly write for "no value".
_FILLS = (
    -999999,
    -99999,
    -32768,
    -32767,
    -9999,
    -999.9,
    -999,
    999,
    9999,
    32767,
    65535,
    99999,
    999999,
)
_GAP_STEPS = 4.5
_KEPT = 1024
_BINS_PER_OCTAVE = 4


class StampSteps:
    """The steps between the stamps of a column, or of the rows."""

    def __init__(self) -> None:
        self.count = self.repeated = self.backward = 0
        self.first = self.last = self.longest_at = math.nan
        self.longest = 0.0
        # Steps by their size, on a logarithmic scale: how many, and their sum.
        self._counts = collections.Counter[int]()
        self._sums = collections.defaultdict[int, float](float)

    def add(self, time: Floats) -> None:
        if not self.count:
            self.first = float(time[0])
        stamps = np.append(self.last, time) if self.count else time
        steps = np.diff(stamps)
        self.count, self.last = self.count + len(time), float(time[-1])
        self.repeated += int((steps == 0).sum())
        self.backward += int((steps < 0).sum())
        if len(steps) and steps.max() > self.longest:
            self.longest, self.longest_at = float(steps.max()), float(stamps[steps.argmax()])
        forward = steps[(steps > 0) & np.isfinite(steps)]
        sizes, which = np.unique(np.round(np.log2(forward) * _BINS_PER_OCTAVE), return_inverse=True)
        for size, count, total in zip(
            sizes, np.bincount(which), np.bincount(which, forward), strict=True
        ):
            self._counts[int(size)] += int(count)
            self._sums[int(size)] += float(total)

    @property
    def step(self) -> float:
        """The usual step: the mean of those near the median, so that jitter averages out."""
        if not self._counts:
            return math.nan
        sizes = sorted(self._counts)
        running = np.cumsum([self._counts[size] for size in sizes])
        median = sizes[np.searchsorted(running, running[-1] / 2)]
        near = [size for size in sizes if abs(size - median) <= 2]
        return sum(self._sums[size] for size in near) / sum(self._counts[size] for size in near)

    @property
    def rate(self) -> float:
        return 1 / self.step

    @property
    def gaps(self) -> int:
        least = _GAP_STEPS * self.step
        return sum(n for size, n in self._counts.items() if self._sums[size] > n * least)


class ColumnSurvey:
    def __init__(self) -> None:
        self.timing = StampSteps()
        self.low, self.high = math.inf, -math.inf
        self.infinite = self.tiny = self.spikes = 0
        self.longest_unchanged = 0.0
        self._suspects = collections.Counter[float]()
        self._latest = self._changed_at = math.nan
        self._kept, self._stride = np.empty(0), 1

    def add(self, time: Floats, values: Floats) -> None:
        self.infinite += int(np.isinf(values).sum())
        sampled = np.isfinite(values)
        if not sampled.any():
            return
        time, values = time[sampled], values[sampled]
        self._keep(values)
        self.timing.add(time)
        self._follow_changes(time, values)
        self.tiny += int(((values != 0) & (np.abs(values) < 1e-100)).sum())
        is_suspect = np.isin(values, _FILLS) | (np.abs(values) > 1e30)
        if len(self._suspects) < 50:
            self._suspects.update(values[is_suspect].tolist())
        if len(values := values[~is_suspect]):
            self.low, self.high = min(self.low, values.min()), max(self.high, values.max())
            self.spikes += _count_spikes(values)

    def _keep(self, values: Floats) -> None:
        """An evenly thinned sample of the whole column."""
        self._kept = np.append(
            self._kept, values[-self.timing.count % self._stride :: self._stride]
        )
        while len(self._kept) > 2 * _KEPT:
            self._kept, self._stride = self._kept[::2].copy(), 2 * self._stride

    def _follow_changes(self, time: Floats, values: Floats) -> None:
        changes = time[values != np.append(self._latest, values[:-1])]
        edges = np.concatenate([[self._changed_at], changes, time[-1:]])
        self.longest_unchanged = float(np.nanmax([self.longest_unchanged, *np.diff(edges)]))
        self._latest, self._changed_at = values[-1], edges[-2]

    @property
    def fills(self) -> dict[float, int]:
        """The usual fill values that stand well apart from the column's other values."""
        margin = 0.05 * (self.high - self.low) if self.high >= self.low else 0.0
        return {
            value: count
            for value, count in self._suspects.items()
            if not self.low - margin <= value <= self.high + margin
        }

    @property
    def sample(self) -> Floats:
        """Values from all through the column, fills excepted."""
        return self._kept[~np.isin(self._kept, list(self.fills))]

    def remarks(self, duration: float) -> list[str]:
        found = [
            f"{value:g} looks like a fill value ({n}×)" for value, n in list(self.fills.items())[:3]
        ]
        counts = {"infinite": self.infinite, "below 1e-100": self.tiny}
        counts["spike" if self.spikes == 1 else "spikes"] = self.spikes
        found += [f"{count} {what}" for what, count in counts.items() if count]
        if not self.timing.count:
            found.append("empty")
        elif self.low == self.high:
            found.append("constant")
        elif self.longest_unchanged > max(30, 0.25 * duration):
            found.append(f"unchanged for {self.longest_unchanged:.0f} s")
        return found


def _count_spikes(values: Floats) -> int:
    """Single samples that stand far from both neighbours, compared with the usual step."""
    if len(values) < 20:
        return 0
    steps = np.diff(values)
    usual = np.percentile(np.abs(steps), 90)
    height = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:]))
    across = np.abs(values[2:] - values[:-2])
    return int(((height > 20 * usual) & (height > 5 * across)).sum()) if usual else 0


class Survey:
    def __init__(self, blocks: Iterable[Block]) -> None:
        self.rows = StampSteps()
        self.columns = collections.defaultdict[str, ColumnSurvey](ColumnSurvey)
        with np.errstate(all="ignore"):
            for block in blocks:
                self.rows.add(block.time)
                for name, values in zip(block.names, block.values.T, strict=True):
                    self.columns[name].add(block.time, values)

    @property
    def duration(self) -> float:
        return self.rows.last - self.rows.first

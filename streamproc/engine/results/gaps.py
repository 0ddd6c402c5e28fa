"""Short gaps in the results, which the rolling mean bridges with a straight line."""

from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import kernel
from streamproc.signals.status import NEVER, SECOND
from streamproc.signals.timing import Timing

# The valid frames on either side of a gap, and their values.
GAP = np.dtype(
    [("before", np.int64), ("after", np.int64), ("start", np.float64), ("end", np.float64)]
)


class ShortGaps(NamedTuple):
    """`latest` is the gap that would end now: it has the last valid frame and its value."""

    ring: NDArray[Any]
    latest: NDArray[Any]
    noted: NDArray[np.int64]
    most_lost: int


def most_lost_frames(timing: Timing) -> int:
    """How much of a rolling window may be lost: a twentieth, and the edges that a fit adds."""
    window = timing.grid.window
    edges = 2 * timing.half_window / SECOND * timing.grid.rate
    return int(min(window / 20 + edges, window / 5))


def new_gaps(most_lost: int) -> ShortGaps:
    latest = np.array([(NEVER, NEVER, nan, nan)], GAP)
    return ShortGaps(np.repeat(latest, most_lost + 1), latest, np.zeros(1, np.int64), most_lost)


@kernel
def note_frame(gaps: ShortGaps, frame: int, value: float) -> None:
    if isnan(value):
        return
    latest = gaps.latest[0]
    if 1 < frame - latest.before <= gaps.most_lost + 1:
        latest.after, latest.end = frame, value
        gaps.ring[gaps.noted[0] % len(gaps.ring)] = latest
        gaps.noted[0] += 1
    latest.before, latest.start = frame, value


@kernel
def bridged(gaps: ShortGaps, oldest: int) -> tuple[int, float, float]:
    """From frame `oldest` on: the frames bridged, their sum, and Σ of each gap's length squared."""
    frames, summed, squares = 0, 0.0, 0.0
    for back in range(1, len(gaps.ring) + 1):
        gap = gaps.ring[(gaps.noted[0] - back) % len(gaps.ring)]
        if gap.after <= oldest:
            break
        first = max(gap.before + 1, oldest)
        lost, middle = gap.after - first, (first + gap.after - 1) / 2
        part = (middle - gap.before) / (gap.after - gap.before)
        frames, squares = frames + lost, squares + lost**2
        summed += lost * (gap.start + part * (gap.end - gap.start))
    return frames, summed, squares

"""How much of a test point the cross-check compared, and how much of it is in doubt."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from streamproc.frames import Frames
from streamproc.monitoring.flags import is_flagged

_DOUBTS = ("suspect", "disputed")  # as a frame's status or warning
_MOST_CHANGES = 256  # of method, in the few seconds by which the cross-check trails


@dataclass
class ComparisonTally:
    """Counts of a point's frames. Plain data, to be stored.

    Live, a frame's cross-check comes seconds after it, so the method in use is kept until then.
    """

    frames: int = 0
    marked: int = 0  # by their own status or warnings
    checked: int = 0  # valid, and their cross-check has come
    compared: int = 0  # and it held the method in use against another
    doubted: int = 0
    checked_until: float = -math.inf  # elapsed s
    change_times: list[float] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)  # from each change on; "" while invalid

    def add(self, frames: Frames, is_valid: NDArray[np.bool_]) -> None:
        self.frames += len(frames)
        marked = is_flagged(frames, "status", *_DOUBTS) | is_flagged(frames, "warnings", *_DOUBTS)
        self.marked += int(marked.sum())
        methods = np.where(is_valid, frames["method"], "")
        changes = methods != np.r_[self.methods[-1:] or [""], methods[:-1]]
        self.change_times += frames["elapsed"][changes].tolist()
        self.methods += methods[changes].tolist()
        if "consistency" in frames:
            self.add_crosscheck(frames)
        del self.change_times[:-_MOST_CHANGES], self.methods[:-_MOST_CHANGES]

    def add_crosscheck(self, frames: Frames) -> None:
        frames = frames.take(frames["elapsed"] > self.checked_until)
        if not len(frames) or "consistency" not in frames:
            return
        self.checked_until = float(frames["elapsed"][-1])
        changes = np.searchsorted(self.change_times, frames["elapsed"], "right")
        in_use = np.array(["", *self.methods])[changes]
        compared = (in_use != "") & (frames["consistency"] != "unavailable")
        for method in set(self.methods):
            if (mean := f"excess_thrust_mean_{method}") in frames:
                compared &= (in_use != method) | np.isfinite(frames[mean])
        is_ours = (frames["suspect"] == in_use) | (frames["suspect"] == "unknown")
        self.checked += int((in_use != "").sum())
        self.compared += int(compared.sum())
        self.doubted += int((compared & is_ours & (frames["consistency"] == "disagree")).sum())

    def fraction_compared(self, due: int) -> float:
        """`due` valid frames should have had their cross-check by now."""
        whole = max(self.checked, due)
        return self.compared / whole if whole > 0 else math.nan

    def fraction_disputed(self) -> float:
        doubted = self.doubted / self.compared if self.compared else math.nan
        return float(np.fmax(doubted, self.marked / self.frames)) if self.marked else doubted

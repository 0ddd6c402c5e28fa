"""The band of a test point's mean, and how it would narrow if the point were held longer."""

import math
from typing import NamedTuple

import numpy as np

from streamproc._jit.compile import Array
from streamproc.uncertainty.bands import BandSettings, BandWidths, band

_LONGEST_HOLD = 86400.0  # s


class PointBand(NamedTuple):
    """What is known of a point's errors. Variances are of random error, in N²."""

    settings: BandSettings
    fixed: Array  # signed standard deviations by source, which no averaging reduces
    frame_variance: float
    window_variance: float  # of the rolling mean: NaN if that never settled
    window: float  # s
    random_dof: float
    differentiates: bool  # whether the method takes excess thrust from a rate of change

    def after(self, duration: float) -> BandWidths:
        """The band of a mean over so many seconds."""
        noise = np.array([self._variance(duration)]), np.array([self.random_dof])
        return BandWidths(*map(float, band(self.settings, self.fixed, *noise)))

    def hold(self, duration: float, required: float) -> float:
        """Seconds more until the band is within `required`; infinite if it never will be."""
        if self.after(duration).u95 <= required:
            return 0.0
        # Until the rolling mean has settled, all that is known is how long it takes to.
        if math.isnan(self.window_variance):
            floor = self._replace(frame_variance=0.0).after(duration).u95
            return self.window if floor < required else math.inf
        short, long = duration, duration + _LONGEST_HOLD
        if self.after(long).u95 > required:
            return math.inf
        while long - short > 0.01:
            middle = (short + long) / 2
            short, long = (middle, long) if self.after(middle).u95 > required else (short, middle)
        return long - duration

    def _variance(self, duration: float) -> float:
        """The rolling mean's is exact, and beyond that window it falls at least as 1/duration.

        Noise that was differentiated falls as the square, so it rises so in a shorter point.
        """
        if math.isnan(self.window_variance):
            return self.frame_variance
        ratio = self.window / duration
        if ratio > 1 and self.differentiates:
            ratio *= ratio
        return min(self.frame_variance, self.window_variance * ratio)

"""How the variance of a mean falls with its duration, for each way in which an error can last."""

from typing import Literal, NamedTuple

import numpy as np

from streamproc._jit.compile import Array
from streamproc.signals.smoothing import smoothing_taps

_INSTANT = 0.01  # s: a mean over this is as good as one frame
_REACH = 8
_KERNEL = smoothing_taps(_REACH, 1.0)
_KERNEL_OVERLAP = np.correlate(_KERNEL, _KERNEL, "full")
_KERNEL_LAGS = np.arange(1 - len(_KERNEL), len(_KERNEL)) / (2 * _REACH)  # in smoothing windows


class Correlation(NamedTuple):
    """The shape of an error's autocorrelation, without its size.

    A "lasting" error has the autocorrelation exp(-lag / time), as a gust has. A "differentiated"
    one is the rate of change of such an error. `smoothing` is the window, in s, of the slow
    methods' filter if the error has been through it. `white` adds independent noise, whose mean
    over one second has that variance.
    """

    kind: Literal["white", "lasting", "differentiated"]
    time: float = 0.0  # s
    smoothing: float = 0.0
    white: float = 0.0

    def variance_of_integral(self, duration: Array | float) -> Array:
        """Of the error integrated over each duration in s, up to a constant factor."""
        duration = np.asarray(duration, float)
        if not self.smoothing:
            return self._unsmoothed(duration)
        lags = _KERNEL_LAGS * self.smoothing
        shifted = self._unsmoothed(abs(duration[..., None] + lags))
        return (shifted - self._unsmoothed(abs(lags))) @ _KERNEL_OVERLAP

    def variance_of_mean(self, duration: float) -> float:
        """Up to the same factor, which makes an unsmoothed lasting error's variance one.

        >>> round(Correlation("lasting", time=2.0).variance_of_mean(400.0), 3)  # 2 time / duration
        0.01
        """
        return float(self.variance_of_integral(duration)) / duration**2

    def variance_of_frame(self) -> float:
        """Up to the same factor. The kernel is taken at steps, and cannot resolve less than one."""
        return self.variance_of_mean(self.smoothing / (2 * _REACH) or _INSTANT)

    def _unsmoothed(self, duration: Array) -> Array:
        if self.kind == "white":
            return duration
        decayed = -np.expm1(-duration / self.time)
        if self.kind == "differentiated":
            return 2 * decayed + self.white * duration
        return 2 * self.time * (duration - self.time * decayed) + self.white * duration

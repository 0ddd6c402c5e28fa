"""The statistics of turbulence, as a first-order process: the Dryden form along the path."""

import numpy as np

from streamproc._jit.compile import Array


def gust_gain(weights: Array, step: float, correlation_times: Array) -> Array:
    """The variance of `Σ weights · w` for gusts `w` of unit variance, sampled `step` s apart.

    Gusts that are a time `t` apart have the correlation `exp(-|t| / τ)`, where τ is their length
    scale over airspeed. There is a result for each τ in `correlation_times`, in s.
    """
    count = len(weights)
    products = np.fft.irfft(np.abs(np.fft.rfft(weights, 2 * count)) ** 2)[:count]
    products[1:] *= 2
    return np.exp(-np.outer(1 / correlation_times, step * np.arange(count))) @ products

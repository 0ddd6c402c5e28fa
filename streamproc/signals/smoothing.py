"""The filter of the methods that differentiate: one smoothing kernel and its derivatives.

The kernel is `(1 - u²)⁴`. Its n-th derivative is a least-squares fit of degree n under the weight
`(1 - u²)^(4 - n)`, so values, rates and accelerations all have the same bandwidth.
"""

import math

import numpy as np

from streamproc._jit.compile import Array


def smoothing_taps(reach: int, step: float, derivative: int = 0) -> Array:
    """Weights for `2 * reach - 1` points `step` seconds apart. Those `reach` away weigh nothing."""
    u = np.arange(1 - reach, reach) / reach
    powers = np.vander(u, derivative + 1, increasing=True)
    weighted = powers.T * (1 - u**2) ** (4 - derivative)
    highest = np.linalg.solve(weighted @ powers, weighted)[derivative]
    return highest * math.factorial(derivative) / (reach * step) ** derivative


def cubic_taps(reach: int) -> Array:
    """The weights that a frame's fit gives `2 * reach + 1` regular samples, for its value."""
    return np.linalg.pinv(np.vander(np.arange(-reach, reach + 1) / reach, 4, increasing=True))[0]


def smoothing_variance(reach: int, step: float) -> float:
    """The second moment of the kernel, in s²."""
    return (reach * step) ** 2 / 11


def noise_factor(reach: int, step: float, average: Array) -> Array:
    """`F` such that `|a @ F|²` is the variance of `Σ a[n] · n-th derivative` of smoothed noise.

    The noise is white with unit density, and the result is averaged with the weights `average`.
    """
    taps = np.array([np.convolve(smoothing_taps(reach, step, n), average) for n in range(4)])
    return np.linalg.cholesky(taps @ taps.T / step)

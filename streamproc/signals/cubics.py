"""Least squares for a cubic or a line through the samples of a window."""

from math import inf, sqrt
from typing import NamedTuple

from streamproc._jit.compile import Array, Integers, kernel
from streamproc._jit.simd import Simd, is_within, load, load_since, simd_range, total, where
from streamproc.signals.buffers import unwrapped
from streamproc.signals.status import SECOND
from streamproc.signals.windows import Window


class Shape(NamedTuple):
    """What follows from the times of a window's samples alone, besides the inverse."""

    gain: tuple[tuple[float, float, float, float], ...]
    per_second: float
    per_weight: float  # the count of samples over the sum of their weights
    most_misfit: float  # in variances


@kernel
def taper(u: Simd) -> Simd:
    """The weight of a sample in a smooth fit, at `u` from -1 to 1 across the window."""
    return (1 - u * u) * (1 - u * u)


@kernel
def _weighed(times: Integers, k: int, centre: int, half: int, tapered: bool) -> tuple[Simd, Simd]:
    """Where a SIMD vector of samples lies in the window, from -1 to 1, and their weights."""
    u = load_since(times, k, centre) * (1 / half)
    return u, where(is_within(k, len(times)), taper(u) if tapered else 1.0, 0.0)


@kernel
def _moments(times: Integers, centre: int, half: int, tapered: bool) -> tuple[float, ...]:
    """Weighted sums of `u^k`."""
    m0 = m1 = m2 = m3 = m4 = m5 = m6 = 0.0
    for k in simd_range(len(times)):
        u, w = _weighed(times, k, centre, half, tapered)
        u2 = u * u
        m0, m1, m2, m3 = m0 + w, m1 + w * u, m2 + w * u2, m3 + w * u2 * u
        m4, m5, m6 = m4 + w * u2 * u2, m5 + w * u2 * u2 * u, m6 + w * u2 * u2 * u2
    return total(m0), total(m1), total(m2), total(m3), total(m4), total(m5), total(m6)


@kernel
def _invert(m: tuple[float, ...], terms: int, inverse: Array) -> None:
    """The inverse of the normal matrix, by the Schur complement of its upper left quarter."""
    per = 1 / (m[0] * m[2] - m[1] * m[1])
    a00, a01, a11 = m[2] * per, -m[1] * per, m[0] * per
    p00, p01 = a00 * m[2] + a01 * m[3], a00 * m[3] + a01 * m[4]
    p10, p11 = a01 * m[2] + a11 * m[3], a01 * m[3] + a11 * m[4]
    d00 = d01 = d11 = 0.0
    if terms == 4:
        s00, s01 = m[4] - m[2] * p00 - m[3] * p10, m[5] - m[2] * p01 - m[3] * p11
        s11 = m[6] - m[3] * p01 - m[4] * p11
        per = 1 / (s00 * s11 - s01 * s01)
        d00, d01, d11 = s11 * per, -s01 * per, s00 * per
    q00, q01 = p00 * d00 + p01 * d01, p00 * d01 + p01 * d11
    q10, q11 = p10 * d00 + p11 * d01, p10 * d01 + p11 * d11
    inverse[0, 0], inverse[1, 1] = a00 + q00 * p00 + q01 * p01, a11 + q10 * p10 + q11 * p11
    inverse[0, 1] = inverse[1, 0] = a01 + q00 * p10 + q01 * p11
    inverse[0, 2] = inverse[2, 0] = -q00
    inverse[0, 3] = inverse[3, 0] = -q01
    inverse[1, 2] = inverse[2, 1] = -q10
    inverse[1, 3] = inverse[3, 1] = -q11
    inverse[2, 3] = inverse[3, 2] = d01
    inverse[2, 2], inverse[3, 3] = d00, d11


@kernel
def _gains(
    inverse: Array, k: int, factor: float, per_second: float
) -> tuple[float, float, float, float]:
    return (
        inverse[k, 0] * factor,
        inverse[k, 1] * factor * per_second,
        inverse[k, 2] * factor * per_second**2,
        inverse[k, 3] * factor * per_second**3,
    )


@kernel
def shape_of(times: Integers, centre: int, window: Window, tapered: bool, inverse: Array) -> Shape:
    moments = _moments(times, centre, window.half, tapered)
    _invert(moments, window.terms, inverse)
    per_second, dof = SECOND / window.half, len(times) - window.terms
    gain = (
        _gains(inverse, 0, 1.0, per_second),
        _gains(inverse, 1, per_second, per_second),
        _gains(inverse, 2, 2 * per_second**2, per_second),
    )
    # Chance alone exceeds this bound on chi-square less than once in ten thousand windows.
    most_misfit = dof + 2 * sqrt(9.2 * dof) + 18.4 if dof > 0 else inf
    return Shape(gain, per_second, len(times) / moments[0], most_misfit)


@kernel
def _projections(
    times: Integers, values: Array, centre: int, half: int, tapered: bool, circular: bool
) -> tuple[float, ...]:
    """Weighted sums of `y u^k` and `y²`, with y taken from the last sample to keep its figures."""
    b0 = b1 = b2 = b3 = square = 0.0
    for k in simd_range(len(times)):
        u, w = _weighed(times, k, centre, half, tapered)
        y = unwrapped(load(values, k) - values[len(values) - 1], circular)
        wy, u2 = w * y, u * u
        b0, b1, b2, b3 = b0 + wy, b1 + wy * u, b2 + wy * u2, b3 + wy * u2 * u
        square += wy * y
    return total(b0), total(b1), total(b2), total(b3), total(square)


@kernel
def _coefficient(inverse: Array, k: int, b: tuple[float, ...]) -> float:
    return (inverse[k, 0] * b[0] + inverse[k, 1] * b[1]) + (
        inverse[k, 2] * b[2] + inverse[k, 3] * b[3]
    )


@kernel
def solve(
    times: Integers,
    values: Array,
    centre: int,
    half: int,
    tapered: bool,
    circular: bool,
    inverse: Array,
) -> tuple[float, float, float, float]:
    """The value at the centre, the coefficients of `u` and `u²`, and the weighted residual."""
    b = _projections(times, values, centre, half, tapered, circular)
    a0, a1 = _coefficient(inverse, 0, b), _coefficient(inverse, 1, b)
    a2, a3 = _coefficient(inverse, 2, b), _coefficient(inverse, 3, b)
    return (
        values[len(values) - 1] + a0,
        a1,
        a2,
        b[4] - (a0 * b[0] + a1 * b[1]) - (a2 * b[2] + a3 * b[3]),
    )

"""Mach number, airspeeds and temperature from a pitot-static system, ideal gas (section IV)."""

from math import sqrt

from streamproc._jit.compile import Real, kernel
from streamproc._jit.dual import value_of
from streamproc.physics.constants import A0, GAMMA, P0, RHO0
from streamproc.physics.validity import zero_like

IDEAL_GAS_LIMIT = 2.0
"""The Mach number above which constant heat capacities no longer do."""

_SONIC_RATIO = 1.2**3.5
_RAYLEIGH = 1.2**3.5 * 6**2.5


@kernel
def stagnation_temperature_ratio(mach: Real, recovery: Real) -> Real:
    """Temperature at a probe with this recovery factor, over ambient."""
    return 1 + 0.2 * recovery * mach**2


@kernel
def mach_from_probe_temperature(apparent_mach: Real, recovery: Real) -> Real:
    """Mach number, from true airspeed over the speed of sound at the probe's temperature."""
    return apparent_mach / sqrt(2 - stagnation_temperature_ratio(apparent_mach, recovery))


@kernel
def pitot_ratio(mach: Real) -> Real:
    """Pitot over ambient pressure; behind a normal shock above Mach 1 (eq. IV-8)."""
    square = mach**2
    if mach <= 1:
        base = 1 + 0.2 * square
        return base**2 * base * sqrt(base)
    base = square / (7 * square - 1)
    return _RAYLEIGH * square * base**2 * sqrt(base)


@kernel
def pitot_slope(mach: Real) -> Real:
    """The derivative of `pitot_ratio` with Mach number."""
    square = mach**2
    if mach <= 1:
        return pitot_ratio(mach) * 1.4 * mach / (1 + 0.2 * square)
    return pitot_ratio(mach) * 7 * (2 * square - 1) / (mach * (7 * square - 1))


@kernel
def mach_number(ratio: Real) -> Real:
    """The Mach number with this `pitot_ratio`; zero for a ratio of one or less (eq. IV-23, 26)."""
    if ratio <= 1:
        return zero_like(ratio)
    if ratio <= _SONIC_RATIO:
        return sqrt(5 * (ratio ** (2 / 7) - 1))
    target = value_of(ratio)
    mach = sqrt(0.7767 * (target - 0.6))
    for _ in range(3):
        mach -= (pitot_ratio(mach) - target) / pitot_slope(mach)
    # Only the last of Newton's steps needs to carry the partial derivatives.
    return mach - (pitot_ratio(mach) - ratio) / pitot_slope(mach)


@kernel
def impact_pressure(calibrated: Real) -> Real:
    """Impact pressure at a calibrated airspeed (eq. IV-9, 10)."""
    return P0 * (pitot_ratio(calibrated / A0) - 1)


@kernel
def impact_slope(calibrated: Real) -> Real:
    """The derivative of `impact_pressure` with airspeed."""
    return P0 / A0 * pitot_slope(calibrated / A0)


@kernel
def calibrated_airspeed(impact: Real) -> Real:
    """The inverse of `impact_pressure`."""
    return A0 * mach_number(impact / P0 + 1)


@kernel
def dynamic_pressure(pressure: Real, mach: Real) -> Real:
    return GAMMA / 2 * pressure * mach**2


@kernel
def equivalent_airspeed(dynamic: Real) -> Real:
    return sqrt(2 / RHO0 * dynamic)

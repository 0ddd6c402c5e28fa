"""Lag in the pressure lines, and the static source's position error (section IV)."""

from streamproc._jit.compile import Real, kernel
from streamproc.physics.constants import P0
from streamproc.physics.pitot import impact_pressure, pitot_ratio


@kernel
def undo_line_lag(pressure: Real, rate: Real, sea_level_lag: Real, viscosity_ratio: Real) -> Real:
    """Pressure at the port of a line with first-order lag, from that read at its other end."""
    return pressure + sea_level_lag * viscosity_ratio * (P0 / pressure) * rate


@kernel
def ambient_by_coefficient(static: Real, total: Real, pressure_coefficient: Real) -> Real:
    """Ambient pressure, given the static source's error over the indicated impact pressure."""
    return static - pressure_coefficient * (total - static)


@kernel
def ambient_by_mach(total: Real, corrected_mach: Real) -> Real:
    """Ambient pressure, given the corrected Mach number. The pitot has no position error."""
    return total / pitot_ratio(corrected_mach)


@kernel
def ambient_by_airspeed(total: Real, corrected_airspeed: Real) -> Real:
    """Ambient pressure, given the calibrated airspeed. The pitot has no position error."""
    return total - impact_pressure(corrected_airspeed)

"""The 1962 standard atmosphere to 61 km, which is that of 1976 up to 51 km (section III).

Altitudes are geopotential. The lowest layer goes on below sea level; above the top is NaN.
"""

from math import exp, log, nan, sqrt

from streamproc._jit.compile import Real, kernel
from streamproc._jit.dual import value_of
from streamproc.physics.constants import G0, GAMMA, P0, R_AIR, T0

_BASES = (0.0, 11e3, 20e3, 32e3, 47e3, 52e3, 61e3)
_LAPSES = (-6.5e-3, 0.0, 1e-3, 2.8e-3, 0.0, -2e-3, nan)
_SUTHERLAND = 110.4  # K


@kernel
def _pressure_ratio(rise: Real, base_temperature: float, lapse: float) -> Real:
    """Pressure at `rise` above the base of a layer, over that at the base (eq. III-12 to 15)."""
    if lapse == 0:
        return exp(-G0 / (R_AIR * base_temperature) * rise)
    return (1 + lapse / base_temperature * rise) ** (-G0 / (R_AIR * lapse))


def _base_conditions() -> tuple[tuple[float, ...], tuple[float, ...]]:
    temperatures, pressures = [T0], [P0]
    for base, top, lapse in zip(_BASES, _BASES[1:], _LAPSES, strict=False):
        pressures.append(pressures[-1] * _pressure_ratio(top - base, temperatures[-1], lapse))
        temperatures.append(temperatures[-1] + lapse * (top - base))
    return tuple(temperatures), tuple(pressures)


_TEMPERATURES, _PRESSURES = _base_conditions()


@kernel
def _layer(altitude: float) -> int:
    layer = 0
    while layer < 6 and altitude > _BASES[layer + 1]:
        layer += 1
    return layer


@kernel
def lapse_rate(altitude: Real) -> float:
    """The rise of standard temperature with altitude, K/m: negative in the troposphere."""
    return _LAPSES[_layer(value_of(altitude))]


@kernel
def standard_temperature(altitude: Real) -> Real:
    layer = _layer(value_of(altitude))
    return _TEMPERATURES[layer] + _LAPSES[layer] * (altitude - _BASES[layer])


@kernel
def standard_pressure(altitude: Real) -> Real:
    layer = _layer(value_of(altitude))
    rise = altitude - _BASES[layer]
    return _PRESSURES[layer] * _pressure_ratio(rise, _TEMPERATURES[layer], _LAPSES[layer])


@kernel
def pressure_altitude(pressure: Real) -> Real:
    """The altitude at which the standard atmosphere has this pressure (eq. IV-1 to 4)."""
    layer = 0
    while layer < 6 and pressure < _PRESSURES[layer + 1] * (1 - 1e-15):
        layer += 1
    ratio, temperature, lapse = pressure / _PRESSURES[layer], _TEMPERATURES[layer], _LAPSES[layer]
    if lapse == 0:
        return _BASES[layer] - R_AIR * temperature / G0 * log(ratio)
    return _BASES[layer] + temperature / lapse * (ratio ** (-R_AIR * lapse / G0) - 1)


@kernel
def density(pressure: Real, temperature: Real) -> Real:
    return pressure / (R_AIR * temperature)


@kernel
def pressure_gradient(pressure: Real, temperature: Real) -> Real:
    """The hydrostatic change of pressure with geopotential altitude."""
    return -G0 * density(pressure, temperature)


@kernel
def speed_of_sound(temperature: Real) -> Real:
    return sqrt(GAMMA * R_AIR * temperature)


@kernel
def viscosity_ratio(temperature: Real) -> Real:
    """Viscosity over that at standard sea level, by Sutherland's law."""
    ratio = temperature / T0
    return ratio * sqrt(ratio) * (T0 + _SUTHERLAND) / (temperature + _SUTHERLAND)


@kernel
def nonstandard_altitude(altitude: Real, pressure: Real, temperature: Real) -> Real:
    """Geopotential altitude from pressure altitude, by `dH = (T / T_standard) dH_pressure`.

    It assumes standard pressure at sea level, and the same temperature offset all the way down.
    """
    offset = temperature - standard_temperature(altitude)
    return altitude + offset * (R_AIR / G0) * log(P0 / pressure)

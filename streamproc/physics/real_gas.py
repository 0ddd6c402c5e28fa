"""Pitot pressure and temperature in air whose heat capacity varies with temperature.

Nitrogen and oxygen vibrate as harmonic oscillators and do not dissociate, which holds to Mach 5.
The shock obeys eq. IV-30 to 32.
"""

from math import exp, log, sqrt
from typing import NamedTuple

from streamproc._jit.compile import Real, kernel
from streamproc.physics.constants import R_AIR
from streamproc.physics.validity import zero_like

REAL_GAS_LIMIT = 5.0
"""The Mach number up to which these relations have been checked."""

_OSCILLATORS = ((0.7808, 3353.0), (0.2095, 2239.0))  # mole fraction, vibrational temperature K


class Gas(NamedTuple):
    """Properties per unit of the gas constant. Entropy is that at a fixed pressure."""

    heat_capacity: Real
    enthalpy: Real
    entropy: Real


@kernel
def gas_at(temperature: Real) -> Gas:
    heat_capacity = 3.5 + zero_like(temperature)
    enthalpy, entropy = 3.5 * temperature, 3.5 * log(temperature)
    for fraction, vibration in _OSCILLATORS:
        x = vibration / temperature
        excited = 1 / (exp(x) - 1)
        heat_capacity += fraction * x**2 * excited * (1 + excited)
        enthalpy += fraction * vibration * excited
        entropy += fraction * (x * excited + log(1 + excited))
    return Gas(heat_capacity, enthalpy, entropy)


@kernel
def heated(temperature: Real, energy: Real) -> Real:
    """The temperature after adding `energy`, J/kg, to the enthalpy."""
    target = gas_at(temperature).enthalpy + energy / R_AIR
    for _ in range(4):
        gas = gas_at(temperature)
        temperature += (target - gas.enthalpy) / gas.heat_capacity
    return temperature


@kernel
def real_speed_of_sound(temperature: Real) -> Real:
    heat_capacity = gas_at(temperature).heat_capacity
    return sqrt(heat_capacity / (heat_capacity - 1) * R_AIR * temperature)


@kernel
def real_pitot_ratio(airspeed: Real, temperature: Real) -> Real:
    """Pitot over ambient pressure: a normal shock if there is one, then isentropic compression."""
    ambient = gas_at(temperature)
    mean_capacity, behind, jump = ambient.heat_capacity, temperature, 1 + zero_like(temperature)
    # The shock relations of an ideal gas are exact with the mean heat capacity across the shock.
    for _ in range(6):
        ratio = mean_capacity / (mean_capacity - 1)
        mach_squared = airspeed**2 / (ratio * R_AIR * temperature)
        if mach_squared <= 1.0001:
            break
        jump = 1 + 2 * ratio / (ratio + 1) * (mach_squared - 1)
        behind = temperature * jump * (ratio - 1 + 2 / mach_squared) / (ratio + 1)
        mean_capacity = (gas_at(behind).enthalpy - ambient.enthalpy) / (behind - temperature)
    total = heated(temperature, airspeed**2 / 2)
    return jump * exp(gas_at(total).entropy - gas_at(behind).entropy)

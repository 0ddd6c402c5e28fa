"""Climb schedules, and the motion that excess thrust gives along them (sections VI and VIII).

Altitudes are pressure altitudes, and a slope is a derivative with respect to one.
"""

from math import cos, log, sin, sqrt

from streamproc._jit.compile import Real, kernel
from streamproc.physics import atmosphere, earth
from streamproc.physics.constants import A0, G0, P0
from streamproc.physics.pitot import impact_pressure, mach_number, pitot_ratio, pitot_slope
from streamproc.physics.vectors import Vector, add, dot, scale, subtract


@kernel
def calibrated_break_altitude(calibrated: Real, mach: Real) -> Real:
    """Where a calibrated airspeed reaches a Mach number (eq. VI-4, 6 and 7)."""
    return atmosphere.pressure_altitude(impact_pressure(calibrated) / (pitot_ratio(mach) - 1))


@kernel
def equivalent_break_altitude(equivalent: Real, mach: Real) -> Real:
    """Where an equivalent airspeed reaches a Mach number (eq. VI-11)."""
    return atmosphere.pressure_altitude(P0 * (equivalent / (A0 * mach)) ** 2)


@kernel
def sound_speed_slope(altitude: Real, temperature: Real) -> Real:
    """Eq. VI-35."""
    lapse = atmosphere.lapse_rate(altitude)
    return atmosphere.speed_of_sound(temperature) * lapse / (2 * temperature)


@kernel
def log_pressure_slope(altitude: Real) -> Real:
    """Eq. VI-43 and 45."""
    return atmosphere.pressure_gradient(1.0, atmosphere.standard_temperature(altitude))


@kernel
def mach_at_calibrated(calibrated: Real, altitude: Real) -> tuple[Real, Real]:
    """Mach number and its slope at a constant calibrated airspeed (eq. VI-13 to 17, 23, 27)."""
    impact_ratio = impact_pressure(calibrated) / atmosphere.standard_pressure(altitude)
    mach = mach_number(impact_ratio + 1)
    return mach, -impact_ratio * log_pressure_slope(altitude) / pitot_slope(mach)


@kernel
def mach_at_equivalent(equivalent: Real, altitude: Real) -> tuple[Real, Real]:
    """Mach number and its slope at a constant equivalent airspeed (eq. VI-10)."""
    mach = equivalent / A0 * sqrt(P0 / atmosphere.standard_pressure(altitude))
    return mach, -mach / 2 * log_pressure_slope(altitude)


@kernel
def true_airspeed_slope(mach: Real, mach_slope: Real, altitude: Real, temperature: Real) -> Real:
    """Eq. VI-19, which gives eq. 24, 28 and 32 to 34."""
    sound = atmosphere.speed_of_sound(temperature)
    return mach * sound_speed_slope(altitude, temperature) + sound * mach_slope


@kernel
def potential_share(airspeed: Real, per_energy: Real) -> Real:
    """The part of a gain in energy height that is altitude, from `dV/dH_E` (eq. VIII-9)."""
    return 1 - airspeed / G0 * per_energy


@kernel
def energy_acceleration_factor(airspeed: Real, per_energy: Real, local_gravity: Real) -> Real:
    """Rate of climb over specific excess power, from `dV/dH_E` (eq. VIII-7).

    It is one over the acceleration factor of eq. VIII-2, and stays finite in level flight.
    """
    return G0 / local_gravity * potential_share(airspeed, per_energy)


@kernel
def wings_level_load_factor(
    planet: earth.Planet, place: earth.Place, velocity: Vector, pitch_rate: Real
) -> Real:
    """`nz` along a path whose climb angle grows at `pitch_rate`, in still air (eq. V-64)."""
    force = earth.coriolis(planet, place.latitude, velocity)
    force = add(force, earth.curvature(planet, place.latitude, place.height, velocity))
    force = subtract(force, earth.gravity(planet, place.latitude, place.height))
    level, speed = sqrt(velocity.x**2 + velocity.y**2), sqrt(dot(velocity, velocity))
    tilt = velocity.z / level
    up = scale(Vector(velocity.x * tilt, velocity.y * tilt, -level), 1 / speed)
    return (dot(force, up) + speed * pitch_rate) / G0


@kernel
def path_velocity(airspeed: Real, climb_angle: Real, heading: Real) -> Vector:
    level = airspeed * cos(climb_angle)
    return Vector(level * cos(heading), level * sin(heading), -airspeed * sin(climb_angle))


@kernel
def time_to_gain(energy_height: Real, first_power: Real, last_power: Real) -> Real:
    """Eq. VIII-12, 13 and 19 over a step in which specific excess power changes linearly."""
    if abs(last_power - first_power) < 1e-6 * first_power:
        return 2 * energy_height / (first_power + last_power)
    return energy_height * log(last_power / first_power) / (last_power - first_power)


@kernel
def ground_distance_ratio(radius: Real, height: Real) -> Real:
    """Distance over the earth's surface for each metre flown level (eq. VIII-15)."""
    return radius / (radius + height)


@kernel
def standard_fuel_flow(flow: Real, thrust_ratio: Real, temperature_ratio: Real) -> Real:
    """At constant corrected specific consumption. The ratios are standard over test."""
    return flow * thrust_ratio * sqrt(temperature_ratio)

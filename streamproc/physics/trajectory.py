"""Specific force and energy from the motion of the aircraft (eq. V-63, V-75, V-80 to 85)."""

from math import cos, sin, sqrt

from streamproc._jit.compile import Real, kernel
from streamproc.physics.constants import G0
from streamproc.physics.validity import zero_like
from streamproc.physics.vectors import Signal, Vector, cross, dot, norm, scale, subtract


@kernel
def tapeline_climb(altitude: Signal, temperature_ratio: Signal, local_gravity: Real) -> Signal:
    """Rate of climb and its own rate, from pressure altitude: `g dh = g0 (T / T_standard) dH`.

    Eq. V-70 leaves out the temperature ratio, and so holds on a standard day only.
    """
    stretch = G0 / local_gravity
    rate = temperature_ratio.value * altitude.acceleration + temperature_ratio.rate * altitude.rate
    return Signal(
        stretch * temperature_ratio.value * altitude.rate, stretch * rate, zero_like(rate)
    )


@kernel
def air_motion(airspeed: Signal, climb: Signal, heading: Signal) -> tuple[Vector, Vector]:
    """Velocity through the air in local axes, and the rates of its components.

    `climb` is the rate of climb through the air, and `heading` that of the airspeed vector.
    """
    level = sqrt(airspeed.value**2 - climb.value**2)
    level_rate = (airspeed.value * airspeed.rate - climb.value * climb.rate) / level
    north, east, turn = cos(heading.value), sin(heading.value), level * heading.rate
    return (
        Vector(level * north, level * east, -climb.value),
        Vector(level_rate * north - turn * east, level_rate * east + turn * north, -climb.rate),
    )


@kernel
def along_and_across(force: Vector, air_velocity: Vector) -> tuple[Real, Real]:
    """A specific force in local axes, split into its parts along the airspeed vector and across.

    Motion does not show the bank, so the second is the whole of the rest. It is negative when it
    points below the horizon by more than 45°, as in a push-over.
    """
    speed = norm(air_velocity)
    along = dot(force, air_velocity) / speed
    across = norm(cross(force, air_velocity)) / speed
    downward = force.z - along * air_velocity.z / speed
    return along, -across if downward > sqrt(0.5) * across else across


@kernel
def smoothing_loss(force: Vector, jerk: Vector, velocity: Vector, acceleration: Vector) -> Real:
    """What the force along the path loses, per s² of the filter's variance, in a turning path.

    The smoothed product of force and direction is not the product of the smoothed two. This is the
    second-order term of the difference, from velocity and acceleration through the air.
    """
    speed = norm(velocity)
    forward = scale(velocity, 1 / speed)
    speeding = dot(acceleration, forward)
    turning = scale(subtract(acceleration, scale(forward, speeding)), 1 / speed)
    bend = dot(force, forward) * dot(turning, turning) / 2 + speeding / speed * dot(force, turning)
    return dot(jerk, turning) - bend


@kernel
def acceleration_factor(
    airspeed: Real, acceleration: Real, climb_rate: Real, local_gravity: Real
) -> Real:
    """Specific excess power over rate of climb, in still air (eq. V-85)."""
    return (local_gravity + airspeed * acceleration / climb_rate) / G0


@kernel
def specific_excess_power(longitudinal_force: Real, airspeed: Real) -> Real:
    """`nx · V`, from the specific force along the path (eq. V-82)."""
    return longitudinal_force * airspeed / G0


@kernel
def energy_height(altitude: Real, airspeed: Real) -> Real:
    return altitude + airspeed**2 / (2 * G0)

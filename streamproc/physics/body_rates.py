"""Body rates for an aircraft without gyros."""

from math import cos, sin

from streamproc._jit.compile import Real, kernel
from streamproc.physics.accelerometers import Rotation
from streamproc.physics.constants import G0
from streamproc.physics.validity import zero_like
from streamproc.physics.vectors import Signal, Vector


@kernel
def rotation_from_attitude(roll: Signal, pitch: Signal, heading: Signal) -> Rotation:
    """Euler's kinematic equations, and their derivatives in time."""
    sin_roll, cos_roll = sin(roll.value), cos(roll.value)
    sin_pitch, cos_pitch = sin(pitch.value), cos(pitch.value)
    turn = heading.rate * cos_pitch
    turn_rate = heading.acceleration * cos_pitch - heading.rate * pitch.rate * sin_pitch
    q = pitch.rate * cos_roll + turn * sin_roll
    r = turn * cos_roll - pitch.rate * sin_roll
    return Rotation(
        Vector(roll.rate - heading.rate * sin_pitch, q, r),
        Vector(
            roll.acceleration - heading.acceleration * sin_pitch - turn * pitch.rate,
            pitch.acceleration * cos_roll + turn_rate * sin_roll + roll.rate * r,
            turn_rate * cos_roll - pitch.acceleration * sin_roll - roll.rate * q,
        ),
    )


@kernel
def upright_share(vertical_acceleration: Real, normal_force: Real) -> Real:
    """`cos γ cos B`: the share of the normal specific force that points up (eq. V-162)."""
    # With hardly any lift, the path says nothing about bank.
    if abs(normal_force) < 0.3 * G0:
        return 1 + zero_like(vertical_acceleration)
    share = (G0 + vertical_acceleration) / normal_force
    return share / abs(share) if abs(share) > 1 else share


@kernel
def rotation_from_path(alpha: Signal, normal: Signal, airspeed: Real, upright: Real) -> Rotation:
    """Pitch rate from the flight path, without sideslip or roll rate (eq. V-148 with 157).

    The path does not tell a left bank from a right one, so roll and yaw rate are left at zero.
    """
    none = zero_like(airspeed)
    rate = alpha.rate + (normal.value - G0 * upright) / airspeed
    acceleration = alpha.acceleration + normal.rate / airspeed
    return Rotation(Vector(none, rate, none), Vector(none, acceleration, none))

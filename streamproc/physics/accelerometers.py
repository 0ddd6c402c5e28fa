"""From an accelerometer's reading to the specific force at the cg (section V)."""

from typing import NamedTuple

from streamproc._jit.compile import Real, kernel
from streamproc.physics.vectors import Vector, add, cross, in_pitched_axes


class Rotation(NamedTuple):
    """Angular velocity and acceleration, in body axes."""

    rates: Vector
    acceleration: Vector


@kernel
def undo_misalignment(reading: Vector, nose_up: Real) -> Vector:
    """A reading in body axes, from a sensor whose x axis points `nose_up` (eq. V-123, 124)."""
    return in_pitched_axes(reading, -nose_up)


@kernel
def lever_arm_acceleration(position: Vector, rotation: Rotation) -> Vector:
    """What rotation adds to the specific force at `position` from the cg (eq. V-136, 137)."""
    centripetal = cross(rotation.rates, cross(rotation.rates, position))
    return add(cross(rotation.acceleration, position), centripetal)

"""The forces of an engine, and the moments on a rigid aircraft (the KTH report, eq. 1 to 4)."""

from math import cos, sin
from typing import NamedTuple

from streamproc._jit.compile import Real, kernel
from streamproc.physics.vectors import Vector, add, cross


class Inertia(NamedTuple):
    """About the cg, in body axes. The products are `∫xy dm` and its like."""

    xx: Real
    yy: Real
    zz: Real
    xy: Real
    xz: Real
    yz: Real


@kernel
def thrust_axis(incidence: Real, toe: Real) -> Vector:
    """The unit vector of a thrust line that is tilted nose-up and turned to the right."""
    level = cos(incidence)
    return Vector(level * cos(toe), level * sin(toe), -sin(incidence))


@kernel
def _times(i: Inertia, a: Vector) -> Vector:
    return Vector(
        i.xx * a.x - i.xy * a.y - i.xz * a.z,
        i.yy * a.y - i.xy * a.x - i.yz * a.z,
        i.zz * a.z - i.xz * a.x - i.yz * a.y,
    )


@kernel
def turning_moment(inertia: Inertia, rates: Vector, acceleration: Vector, rotors: Vector) -> Vector:
    """The moment about the cg that this motion takes, given the rotors' angular momentum."""
    momentum = add(_times(inertia, rates), rotors)
    return add(_times(inertia, acceleration), cross(rates, momentum))

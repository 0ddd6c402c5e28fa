"""Excess thrust itself, and the lift that goes with it (FTC-TD-71-1, section V)."""

from streamproc._jit.compile import Real, kernel
from streamproc.physics.vectors import Vector, body_to_wind, dot


@kernel
def force_along_path(specific_force: Vector, direction: Vector) -> Real:
    """`ax = f · V̂`: the part of the specific force at the cg along the airspeed vector, in m/s².

    `direction` is the unit airspeed vector, in the same axes as the force. This is eq. V-131 with
    sideslip added, and is exact at any angle of attack and sideslip.
    """
    return dot(specific_force, direction)


@kernel
def excess_thrust(mass: Real, along_path: Real) -> Real:
    """`Fex = m ax = W nx`: thrust less drag along the airspeed vector, in N.

    `mass` is in kg, and `along_path` is the specific force along the airspeed vector in m/s². It
    holds in any manoeuvre of a rigid aircraft. A specific force already takes in gravity and the
    earth's rotation, so there is no term for either.
    """
    return mass * along_path


@kernel
def lift(mass: Real, specific_force: Vector, direction: Vector) -> Real:
    """`L = W nz`, with `nz` in wind axes, in N and positive up. It includes thrust's part of it."""
    return -mass * body_to_wind(specific_force, direction).z

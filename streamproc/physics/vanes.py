"""From the angles of a boom's vanes to the direction of flight at the cg (section V)."""

from math import pi, sqrt

from streamproc._jit.compile import Real, kernel
from streamproc.physics.constants import RHO0
from streamproc.physics.vectors import Signal, Vector, dot, scale, subtract


@kernel
def vane_frequency(reference_hertz: Real, reference_pressure: Real, dynamic_pressure: Real) -> Real:
    """Natural frequency in rad/s, which goes with the root of dynamic pressure."""
    return 2 * pi * reference_hertz * sqrt(dynamic_pressure / reference_pressure)


@kernel
def vane_damping(sea_level_damping: Real, density: Real) -> Real:
    """Damping ratio, which goes with the root of density (eq. V-97)."""
    return sea_level_damping * sqrt(density / RHO0)


@kernel
def undo_vane_lag(angle: Signal, frequency: Real, damping: Real) -> Real:
    """Flow angle at a second-order vane (eq. V-111). Frequency in rad/s."""
    return angle.value + (2 * damping * angle.rate + angle.acceleration / frequency) / frequency


@kernel
def flight_direction(tan_alpha: Real, tan_flank: Real, swing: Vector) -> Vector:
    """The unit airspeed vector at the cg, from the flow angles at the vanes.

    `swing` is the vanes' own velocity, `ω × position`, over true airspeed. This is eq. V-122 for
    all three rates and without its small-angle steps.
    """
    flow = Vector(1.0, tan_flank, tan_alpha)
    square, along = dot(flow, flow), dot(flow, swing)
    # The length of the flow vector for which `flow - swing` is a unit vector.
    length = (along + sqrt(along**2 + square * (1 - dot(swing, swing)))) / square
    return subtract(scale(flow, length), swing)

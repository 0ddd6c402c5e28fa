"""From the angles of a boom's vanes to the direction of flight at the cg (section V)."""

from math import pi, sqrt

from streamproc._jit.compile import Real, kernel
from streamproc.physics.constants import G0, RHO0
from streamproc.physics.interpolation import Surface, on_surface
from streamproc.physics.vectors import Signal, Vector, cross, dot, scale, subtract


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
def boom_bending(angle_per_g: Real, normal_force: Real) -> Real:
    """`Δα = k nz`: what the boom's bending under inertial load hides of alpha, in rad.

    `angle_per_g` is `k`, from a static calibration with weights, and `normal_force` is the upward
    specific force at the cg in body axes, in m/s² (FTC-TD-71-1, section V, "Boom Bending"). It
    holds while the boom is elastic and the load changes slowly beside its first mode. Bending by
    air loads is left out.
    """
    return angle_per_g * normal_force / G0


@kernel
def upwash(
    calibration: Surface, mach: Real, lift: Real, dynamic_pressure: Real, wing_area: Real
) -> Real:
    """`Δα = table(M, CL)` with `CL = L / (q S)`: the correction for upwash at the vane, in rad.

    It is added to the vane's angle, so it is negative where the wing and the nose turn the flow
    up (FTC-TD-71-1, section V, "Upwash"). It holds in steady flow, over the Mach numbers and lift
    coefficients that were calibrated. Beyond them the table's end values are used.
    """
    return on_surface(calibration, mach, lift / (dynamic_pressure * wing_area))


@kernel
def vane_velocity_ratio(rates: Vector, position: Vector, airspeed: Real) -> Vector:
    """`ω × r / V`: the vanes' velocity about the cg, over true airspeed.

    `rates` are the body rates in rad/s, and `position` is that of the vanes from the cg, in m.
    """
    return scale(cross(rates, position), 1 / airspeed)


@kernel
def undo_body_rates(tan_alpha: Real, tan_flank: Real, velocity_ratio: Vector) -> Vector:
    """The pitch-rate correction: from the flow angles at the vanes, the unit airspeed vector.

    The vanes see `V + ω × r`, and this solves that for the direction of `V` at the cg. With pitch
    rate `q` alone and the vanes a length `l` ahead, it is eq. V-122,
    `Δα = atan(l q cos α / (V - l q sin α))`. It holds for all three rates, for flow angles within
    90°, and while `velocity_ratio`, from `vane_velocity_ratio`, is shorter than one.
    """
    flow = Vector(1.0, tan_flank, tan_alpha)
    square, along = dot(flow, flow), dot(flow, velocity_ratio)
    # The length of the flow vector for which `flow - velocity_ratio` is a unit vector.
    length = (along + sqrt(along**2 + square * (1 - dot(velocity_ratio, velocity_ratio)))) / square
    return subtract(scale(flow, length), velocity_ratio)

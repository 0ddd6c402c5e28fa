"""The direction of flight at a point, from the vanes on a boom."""

from math import tan
from typing import NamedTuple

from streamproc._jit.compile import Real, kernel
from streamproc._jit.dual import value_of
from streamproc.models.aircraft.state import Corrections, FlightState
from streamproc.models.slots import ABSENT, Slots, adjusted, read, read_signal, read_vector
from streamproc.physics import atmosphere, vanes
from streamproc.physics.constants import G0
from streamproc.physics.interpolation import Surface, on_surface
from streamproc.physics.vectors import Vector, body_to_wind, cross, scale


class VaneSetup(NamedTuple):
    alpha: int
    beta: int
    position: int
    frequency: int
    damping: int
    reference_pressure: int
    bending: int
    upwash: int
    upwash_table: Surface
    wing_area: int


class VaneReadings(NamedTuple):
    """The flow at the vanes with their lag undone, and their own velocity over true airspeed."""

    alpha: Real
    tan_flank: Real
    swing: Vector
    dynamics: float  # what undoing the lag added to alpha


@kernel
def read_vanes(slots: Slots, vane: VaneSetup, aircraft: FlightState) -> VaneReadings:
    air = aircraft.air
    reading, sideways = read_signal(slots, vane.alpha), read_signal(slots, vane.beta)
    alpha, flank = reading.value, sideways.value
    if vane.frequency:
        reference = read(slots, vane.reference_pressure)
        frequency = vanes.vane_frequency(
            read(slots, vane.frequency), reference, air.dynamic_pressure
        )
        density = atmosphere.density(air.pressure, air.temperature)
        damping = vanes.vane_damping(read(slots, vane.damping), density)
        alpha = vanes.undo_vane_lag(reading, frequency, damping)
        flank = vanes.undo_vane_lag(sideways, frequency, damping)
    still = read(slots, ABSENT)
    swing = Vector(still, still, still)
    if vane.position:
        swing = scale(
            cross(aircraft.rotation.rates, read_vector(slots, vane.position)), 1 / air.airspeed
        )
        # Without a sideslip vane, the sideslip that is taken as zero is that at the cg.
        swing = Vector(swing.x, swing.y if vane.beta else still, swing.z)
    return VaneReadings(alpha, tan(flank), swing, value_of(alpha) - value_of(reading.value))


@kernel
def by_vanes(
    slots: Slots, vane: VaneSetup, aircraft: FlightState, readings: VaneReadings, force: Vector
) -> tuple[Vector, Corrections]:
    """The unit airspeed vector, given the specific force that bends the boom and makes upwash."""
    air, bending = aircraft.air, read(slots, vane.bending) * force.z / -G0
    alpha = readings.alpha + bending
    # Upwash depends on lift, which depends a little on alpha: each pass gains two figures.
    direction, upwash = readings.swing, 0 * alpha
    for attempt in range(3 if vane.upwash else 1):
        if attempt:
            lift = -aircraft.mass * body_to_wind(force, direction).z
            lift_coefficient = lift / (air.dynamic_pressure * read(slots, vane.wing_area))
            upwash = adjusted(
                slots, vane.upwash, on_surface(vane.upwash_table, air.mach, lift_coefficient)
            )
        direction = vanes.flight_direction(tan(alpha + upwash), readings.tan_flank, readings.swing)
    at_vane = value_of(alpha) + value_of(upwash)
    return direction, Corrections(
        readings.dynamics, value_of(bending), value_of(upwash), at_vane, 0.0, 0.0
    )

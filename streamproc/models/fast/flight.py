"""The model of one frame: air data, and excess thrust by each method that needs no derivative."""

from math import asin, atan2, isnan, radians
from typing import NamedTuple

from streamproc._jit.compile import Real, entry, kernel
from streamproc._jit.dual import value_of
from streamproc.models.aircraft.air_data import (
    Air,
    AirSetup,
    MassSetup,
    air_at,
    calibrated,
    mass_at,
)
from streamproc.models.aircraft.flow_angles import VaneSetup, by_vanes, read_vanes
from streamproc.models.aircraft.rotation import RotationSetup, rotation_at
from streamproc.models.aircraft.state import Corrections, FlightState
from streamproc.models.aircraft.winds import WindSetup, estimated_height, needs_height, wind_at
from streamproc.models.fast.flight_outputs import (
    DetailOutputs,
    Solution,
    StateOutputs,
    write_air_data,
    write_aircraft,
    write_corrections,
    write_solution,
)
from streamproc.models.methods import INERTIAL, VANE_ACCELEROMETER
from streamproc.models.slots import (
    ABSENT,
    Batch,
    DualBatch,
    Slots,
    evaluation_count,
    read,
    read_vector,
    slots_at,
    write,
    write_value,
)
from streamproc.physics import accelerometers, atmosphere
from streamproc.physics.accelerometers import Rotation
from streamproc.physics.constants import G0
from streamproc.physics.earth import Planet
from streamproc.physics.vectors import (
    Attitude,
    Vector,
    dot,
    local_to_body,
    norm,
    scale,
    subtract,
    values_of,
)

UNRANKED = 9
_SMALL_SIDESLIP = radians(1)  # within it, lateral acceleration hardly reaches excess thrust


class Accelerometer(NamedTuple):
    x: int
    y: int
    z: int
    position: int
    misalignment: int


class InertialSetup(NamedTuple):
    attitude: tuple[int, int, int]
    velocity: tuple[int, int, int]
    height: int
    wind: WindSetup
    planet: Planet
    latitude: float


class FlightSetup(NamedTuple):
    """The three tuples have an entry for each fast method; one that does not run has no output."""

    mass: MassSetup
    air: AirSetup
    rotation: RotationSetup
    vane: VaneSetup
    vane_accelerometer: Accelerometer
    body_accelerometer: Accelerometer
    inertial: InertialSetup
    minimum_airspeed: float
    excess_thrust: tuple[int, int, int]
    method_error: tuple[int, int, int]
    rank: tuple[int, int, int]
    state: StateOutputs
    details: DetailOutputs


@kernel
def _at_cg(
    slots: Slots, sensor: Accelerometer, turned: Real, rotation: Rotation
) -> tuple[Vector, Vector]:
    """The specific force at the cg, and what the lever arm added. `turned` is nose-up."""
    reading = Vector(read(slots, sensor.x), read(slots, sensor.y), -read(slots, sensor.z))
    aligned = accelerometers.undo_misalignment(reading, read(slots, sensor.misalignment) + turned)
    if sensor.position == ABSENT:
        return aligned, Vector(0.0, 0.0, 0.0)
    lever = accelerometers.lever_arm_acceleration(read_vector(slots, sensor.position), rotation)
    force = subtract(aligned, lever)
    return Vector(force.x, force.y if sensor.y else aligned.y, force.z), values_of(lever)


@kernel
def _by_navigation(slots: Slots, setup: InertialSetup, air: Air) -> tuple[Vector, Real]:
    """The unit airspeed vector and the airspeed, from ground velocity, wind and attitude."""
    height = read(slots, setup.height)
    if needs_height(setup.wind) and (setup.height == ABSENT or isnan(height)):
        height = estimated_height(setup.planet, air, setup.latitude)
    north, east, down = setup.velocity
    ground = Vector(read(slots, north), read(slots, east), read(slots, down))
    roll, pitch, heading = setup.attitude
    attitude = Attitude(read(slots, roll), read(slots, pitch), read(slots, heading))
    velocity = local_to_body(subtract(ground, wind_at(slots, setup.wind, height)), attitude)
    airspeed = norm(velocity)
    return scale(velocity, 1 / airspeed), airspeed


@kernel
def flight(slots: Slots, setup: FlightSetup) -> None:
    mass, shows_details = mass_at(slots, setup.mass), setup.details.energy_height != ABSENT
    air = air_at(slots, setup.air, mass)
    aircraft = FlightState(mass, air, rotation_at(slots, setup.rotation, air))
    altitude = atmosphere.pressure_altitude(air.pressure)
    write_aircraft(slots, setup.state, aircraft, altitude)
    write_value(slots, setup.details.calibrated_airspeed, calibrated(air))
    parked = slots.outputs[setup.details.calibrated_airspeed] < setup.minimum_airspeed
    if shows_details:
        write_air_data(slots, setup.details, air, value_of(altitude))
    write_value(slots, setup.details.too_slow_to_fly, 1.0 if parked else 0.0)

    level = read(slots, ABSENT)
    body, body_lever = _at_cg(slots, setup.body_accelerometer, level, aircraft.rotation)
    readings, best = read_vanes(slots, setup.vane, aircraft), UNRANKED
    for method in range(len(setup.excess_thrust)):
        if parked or setup.excess_thrust[method] == ABSENT:
            continue
        force, lever, sensor = body, body_lever, setup.body_accelerometer
        if method == VANE_ACCELEROMETER:
            # The pair points along the bent, lagging vane, and the bending depends on its reading.
            sensor, normal = setup.vane_accelerometer, read(slots, setup.vane_accelerometer.z)
            for _ in range(2):
                droop = (
                    read(slots, setup.vane.alpha) + read(slots, setup.vane.bending) * normal / G0
                )
                force, lever = _at_cg(slots, sensor, -droop, aircraft.rotation)
                normal = -force.z
            blind = isnan(body.y) and abs(slots.inputs[setup.vane.beta]) < _SMALL_SIDESLIP
            force = Vector(force.x, level if blind else body.y, force.z)
        if method == INERTIAL:
            direction, airspeed = _by_navigation(slots, setup.inertial, air)
            sizes = Corrections(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            if airspeed < setup.minimum_airspeed:
                write_value(slots, setup.details.too_slow_to_fly, 1.0)
                continue
            if shows_details:
                x, y, z = values_of(direction)
                write_value(slots, setup.details.inertial_alpha, atan2(z, x))
                write_value(slots, setup.details.inertial_beta, asin(y))
        else:
            direction, sizes = by_vanes(slots, setup.vane, aircraft, readings, force)
            airspeed = air.airspeed + 0 * air.pressure
        along = dot(force, direction) + read(slots, setup.method_error[method]) + 0 * airspeed
        write(slots, setup.excess_thrust[method], mass * along)
        if setup.rank[method] < best and not isnan(value_of(mass) * value_of(along)):
            best = setup.rank[method]
            moved = -value_of(mass) * dot(lever, values_of(direction))
            sizes = Corrections(
                sizes[0], sizes[1], sizes[2], sizes[3], slots.inputs[sensor.misalignment], moved
            )
            solution = Solution(force, direction, airspeed, sizes)
            write_value(slots, setup.state.method, float(method))
            lift = write_solution(slots, setup.state, solution, along, mass)
            if shows_details:
                alpha = slots.outputs[setup.state.alpha]
                write_corrections(slots, setup.details, sizes, alpha, lift, method)


@entry
def run_flight(batch: Batch | DualBatch, setup: FlightSetup) -> None:
    for index in range(evaluation_count(batch)):
        flight(slots_at(batch, index), setup)

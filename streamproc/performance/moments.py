"""The aerodynamic moments, from the aircraft's motion (the KTH report, eq. 4 and 5)."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from streamproc.engine.flight_outputs import StateOutputs
from streamproc.engine.points import (
    ABSENT,
    Batch,
    DualBatch,
    Point,
    adjusted,
    point_at,
    point_count,
    read,
    read_vector,
    recall,
    recall_vector,
    write,
)
from streamproc.performance.jets import AXIAL, RAM
from streamproc.physics.kernel import Array, Integers, Real, entry, kernel
from streamproc.physics.loads import Inertia, thrust_axis, turning_moment
from streamproc.physics.tables import Curve, on_curve
from streamproc.physics.vectors import Vector, add, cross, scale, subtract


class MassTable(NamedTuple):
    """A row of `values`, and one of `slots`, for each of MASS_PROPERTIES."""

    masses: Array
    values: Array
    slots: Integers


class MomentSetup(NamedTuple):
    """`aerodynamic` is the force to recall; `cg_x` and those after it are outputs."""

    engines: NDArray[Any]
    mass_table: MassTable
    reference_point: int
    wing_area: int
    span: int
    chord: int
    state: StateOutputs
    aerodynamic: int
    cg_x: int
    rolling: int
    pitching: int
    yawing: int


@kernel
def _at_mass(point: Point, table: MassTable, first: int, mass: Real) -> Vector:
    """Three rows of the table, from `first` on."""
    return Vector(
        _row(point, table, first, mass),
        _row(point, table, first + 1, mass),
        _row(point, table, first + 2, mass),
    )


@kernel
def _row(point: Point, table: MassTable, row: int, mass: Real) -> Real:
    return adjusted(point, table.slots[row], on_curve(Curve(table.masses, table.values[row]), mass))


@kernel
def _engines(point: Point, setup: MomentSetup, cg: Vector) -> tuple[Vector, Vector]:
    """Their moment about the cg, and the angular momentum of their rotors."""
    moment = rotors = read_vector(point, ABSENT)
    direction = recall_vector(point, setup.state.direction)
    for engine in setup.engines:
        axis = thrust_axis(read(point, engine.incidence), read(point, engine.toe))
        spin = read(point, engine.rotor_momentum)
        if engine.spool_speed:
            spin *= read(point, engine.spool_speed)
        rotors = add(rotors, scale(axis, spin))
        if engine.position:
            nozzle = subtract(read_vector(point, engine.position), cg)
            moment = add(moment, cross(nozzle, scale(axis, recall(point, engine.mean + AXIAL))))
        if engine.inlet_position:
            inlet = subtract(read_vector(point, engine.inlet_position), cg)
            ram = scale(direction, recall(point, engine.mean + RAM))
            moment = subtract(moment, cross(inlet, ram))
    return moment, rotors


@kernel
def _moments(point: Point, setup: MomentSetup) -> None:
    state, mass = setup.state, recall(point, setup.state.mass)
    cg = _at_mass(point, setup.mass_table, 0, mass)
    xx, yy, zz = _at_mass(point, setup.mass_table, 3, mass)
    xy, xz, yz = _at_mass(point, setup.mass_table, 6, mass)
    of_engines, rotors = _engines(point, setup, cg)
    rates = recall_vector(point, state.rates)
    acceleration = recall_vector(point, state.angular_acceleration)
    total = turning_moment(Inertia(xx, yy, zz, xy, xz, yz), rates, acceleration, rotors)
    arm = subtract(cg, read_vector(point, setup.reference_point))
    moment = add(subtract(total, of_engines), cross(arm, recall_vector(point, setup.aerodynamic)))
    force = recall(point, state.dynamic_pressure) * read(point, setup.wing_area)
    write(point, setup.cg_x, cg.x)
    write(point, setup.rolling, moment.x / (force * read(point, setup.span)))
    # The three share a status, so the pitching moment is withheld with the others.
    write(point, setup.pitching, (moment.y + 0 * moment.x) / (force * read(point, setup.chord)))
    write(point, setup.yawing, moment.z / (force * read(point, setup.span)))


@entry
def run_moments(batch: Batch | DualBatch, setup: MomentSetup) -> None:
    for index in range(point_count(batch)):
        _moments(point_at(batch, index), setup)

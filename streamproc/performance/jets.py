"""What one method says of one engine, and the two simplest methods: a channel and a table."""

from math import sqrt
from typing import NamedTuple

from streamproc.engine.flight_outputs import StateOutputs
from streamproc.engine.points import (
    Batch,
    DualBatch,
    Point,
    adjusted,
    point_at,
    point_count,
    read,
    recall,
    show,
    write,
)
from streamproc.physics import atmosphere, pitot
from streamproc.physics.constants import P0, T0
from streamproc.physics.grid import Grid, is_off_grid, on_grid
from streamproc.physics.kernel import Real, entry, kernel

REASONS = ("transient", "outside_table")
TRANSIENT, OUTSIDE_TABLE = 0.0, 1.0

# A jet is four outputs in a row. Where only net thrust is known it is all axial, with no ram drag.
AXIAL, RAM, NET, REASON = range(4)


class Running(NamedTuple):
    """An engine's thrust factor, and how far its throttle and spool speed have lately moved."""

    factor: int
    throttle_movement: int
    spool_movement: int
    steady_within: float


class MeasuredSetup(NamedTuple):
    axial: int
    ram: int
    running: Running
    jet: int


class ThrustTable(NamedTuple):
    """The grid holds axial thrust and, if there is a `ram` slot, ram drag."""

    grid: Grid
    axial: int
    ram: int
    corrected: bool


class TableSetup(NamedTuple):
    table: ThrustTable
    throttle: int
    spool_speed: int
    running: Running
    state: StateOutputs
    jet: int


class Condition(NamedTuple):
    """What an engine table may depend on."""

    throttle: Real
    spool_speed: Real
    mach: Real
    pressure_altitude: Real
    pressure: Real
    temperature: Real


@kernel
def is_steady(point: Point, running: Running) -> bool:
    throttle, spool = point.inputs[running.throttle_movement], point.inputs[running.spool_movement]
    return throttle <= running.steady_within and spool <= running.steady_within


@kernel
def write_jet(point: Point, running: Running, jet: int, axial: Real, ram: Real) -> None:
    if is_steady(point, running):
        factor = read(point, running.factor)
        write(point, jet + AXIAL, factor * axial)
        write(point, jet + RAM, factor * ram)
        write(point, jet + NET, factor * (axial - ram))
    else:
        show(point, jet + REASON, TRANSIENT)


@kernel
def inlet_temperature_ratio(temperature: Real, mach: Real) -> Real:
    """Free-stream total temperature over standard sea-level temperature."""
    return temperature * pitot.stagnation_temperature_ratio(mach, 1.0) / T0


@kernel
def from_table(point: Point, table: ThrustTable, at: Condition) -> tuple[Real, Real, bool]:
    """Axial thrust and ram drag, and whether the condition lies outside the table."""
    state = (  # in the order of EngineTable.AXES
        at.throttle,
        at.spool_speed,
        at.spool_speed / sqrt(inlet_temperature_ratio(at.temperature, at.mach)),
        at.mach,
        at.pressure_altitude,
        at.temperature - atmosphere.standard_temperature(at.pressure_altitude),
    )
    axial = adjusted(point, table.axial, on_grid(table.grid, 0, state))
    ram = adjusted(point, table.ram, on_grid(table.grid, 1, state)) if table.ram else 0 * axial
    if table.corrected:
        axial, ram = axial * at.pressure / P0, ram * at.pressure / P0
    return axial, ram, is_off_grid(table.grid, state)


@entry
def run_measured(batch: Batch | DualBatch, setup: MeasuredSetup) -> None:
    for index in range(point_count(batch)):
        point = point_at(batch, index)
        write_jet(point, setup.running, setup.jet, read(point, setup.axial), read(point, setup.ram))


@entry
def run_table(batch: Batch | DualBatch, setup: TableSetup) -> None:
    for index in range(point_count(batch)):
        point, state = point_at(batch, index), setup.state
        condition = Condition(
            read(point, setup.throttle),
            read(point, setup.spool_speed),
            recall(point, state.mach),
            recall(point, state.pressure_altitude),
            recall(point, state.pressure),
            recall(point, state.temperature),
        )
        axial, ram, outside = from_table(point, setup.table, condition)
        if outside:
            show(point, setup.jet + REASON, OUTSIDE_TABLE)
        else:
            write_jet(point, setup.running, setup.jet, axial, ram)

"""What one method says of one engine, and the two simplest methods: a channel and a table."""

from math import sqrt
from typing import NamedTuple

from streamproc._jit.compile import Real, entry, kernel
from streamproc.models.fast.flight_outputs import StateOutputs
from streamproc.models.slots import (
    Batch,
    DualBatch,
    Slots,
    adjusted,
    evaluation_count,
    read,
    read_output,
    slots_at,
    write,
    write_value,
)
from streamproc.physics import atmosphere, pitot
from streamproc.physics.constants import P0, T0
from streamproc.physics.grid_interpolation import GridTable, is_off_grid, on_grid
from streamproc.physics.validity import zero_like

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

    grid: GridTable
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


class EngineCondition(NamedTuple):
    """What an engine table may depend on."""

    throttle: Real
    spool_speed: Real
    mach: Real
    pressure_altitude: Real
    pressure: Real
    temperature: Real


@kernel
def is_steady(slots: Slots, running: Running) -> bool:
    throttle, spool = slots.inputs[running.throttle_movement], slots.inputs[running.spool_movement]
    return throttle <= running.steady_within and spool <= running.steady_within


@kernel
def write_jet(slots: Slots, running: Running, jet: int, axial: Real, ram: Real) -> None:
    if is_steady(slots, running):
        factor = read(slots, running.factor)
        write(slots, jet + AXIAL, factor * axial)
        write(slots, jet + RAM, factor * ram)
        write(slots, jet + NET, factor * (axial - ram))
    else:
        write_value(slots, jet + REASON, TRANSIENT)


@kernel
def inlet_temperature_ratio(temperature: Real, mach: Real) -> Real:
    """Free-stream total temperature over standard sea-level temperature."""
    return temperature * pitot.stagnation_temperature_ratio(mach, 1.0) / T0


@kernel
def from_table(slots: Slots, table: ThrustTable, at: EngineCondition) -> tuple[Real, Real, bool]:
    """Axial thrust and ram drag, and whether the condition lies outside the table."""
    state = (  # in the order of EngineTable.AXES
        at.throttle,
        at.spool_speed,
        at.spool_speed / sqrt(inlet_temperature_ratio(at.temperature, at.mach)),
        at.mach,
        at.pressure_altitude,
        at.temperature - atmosphere.standard_temperature(at.pressure_altitude),
    )
    axial = adjusted(slots, table.axial, on_grid(table.grid, 0, state))
    ram = (
        adjusted(slots, table.ram, on_grid(table.grid, 1, state)) if table.ram else zero_like(axial)
    )
    if table.corrected:
        axial, ram = axial * at.pressure / P0, ram * at.pressure / P0
    return axial, ram, is_off_grid(table.grid, state)


@entry
def run_measured(batch: Batch | DualBatch, setup: MeasuredSetup) -> None:
    for index in range(evaluation_count(batch)):
        slots = slots_at(batch, index)
        write_jet(slots, setup.running, setup.jet, read(slots, setup.axial), read(slots, setup.ram))


@entry
def run_table(batch: Batch | DualBatch, setup: TableSetup) -> None:
    for index in range(evaluation_count(batch)):
        slots, state = slots_at(batch, index), setup.state
        condition = EngineCondition(
            read(slots, setup.throttle),
            read(slots, setup.spool_speed),
            read_output(slots, state.mach),
            read_output(slots, state.pressure_altitude),
            read_output(slots, state.pressure),
            read_output(slots, state.temperature),
        )
        axial, ram, outside = from_table(slots, setup.table, condition)
        if outside:
            write_value(slots, setup.jet + REASON, OUTSIDE_TABLE)
        else:
            write_jet(slots, setup.running, setup.jet, axial, ram)

"""A measured coefficient against the user's table of it (the KTH report, eq. 20)."""

from math import isnan
from typing import NamedTuple

from streamproc._jit.compile import Integers, Real, entry, kernel
from streamproc.config.airframe import CoefficientTable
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
from streamproc.physics.grid_interpolation import GridTable, is_off_grid, on_grid

VARIABLES = (*CoefficientTable.AXES, "roll_rate", "pitch_rate", "yaw_rate")
VERDICTS = ("unavailable", "inside", "outside", "outside_table")
_INSIDE, _OUTSIDE, _OUTSIDE_TABLE = 1.0, 2.0, 3.0


class Variables(NamedTuple):
    """Where to find the `VARIABLES` that the flight's state lacks."""

    lift_coefficient: int
    cg_x: int
    controls: tuple[int, int, int, int]
    span: int
    chord: int


class ModelSetup(NamedTuple):
    """Each row of `derivatives` is a place in `VARIABLES` and the slot of its factor."""

    grid: GridTable
    table: int
    derivatives: Integers
    variables: Variables
    state: StateOutputs
    measured: int
    model: int
    difference: int
    verdict: int


@kernel
def _variables(slots: Slots, state: StateOutputs, other: Variables) -> tuple[Real, ...]:
    elevator, aileron, rudder, flap = other.controls
    twice_speed = 2 * read_output(slots, state.airspeed)
    lateral = read(slots, other.span) / twice_speed
    return (
        read_output(slots, state.mach),
        read_output(slots, state.pressure_altitude),
        read_output(slots, state.alpha),
        read_output(slots, state.beta),
        read_output(slots, other.lift_coefficient),
        read_output(slots, other.cg_x),
        read(slots, elevator),
        read(slots, aileron),
        read(slots, rudder),
        read(slots, flap),
        read_output(slots, state.rates) * lateral,
        read_output(slots, state.rates + 1) * read(slots, other.chord) / twice_speed,
        read_output(slots, state.rates + 2) * lateral,
    )


@entry
def run_model(batch: Batch | DualBatch, setup: ModelSetup) -> None:
    for index in range(evaluation_count(batch)):
        slots = slots_at(batch, index)
        variables = _variables(slots, setup.state, setup.variables)
        if is_off_grid(setup.grid, variables):
            write_value(slots, setup.verdict, _OUTSIDE_TABLE)
            continue
        model = adjusted(slots, setup.table, on_grid(setup.grid, 0, variables))
        for term in range(len(setup.derivatives)):
            factor = read(slots, setup.derivatives[term, 1])
            model += factor * variables[setup.derivatives[term, 0]]
        write(slots, setup.model, model)
        write(slots, setup.difference, read_output(slots, setup.measured) - model)


@entry
def run_verdicts(batch: Batch | DualBatch, checks: Integers) -> None:
    """Each row of `checks` is a difference, the slot of its U95, and the verdict to write."""
    for row in range(batch.rows):
        for k in range(len(checks)):
            size, u95 = abs(batch.outputs[row, checks[k, 0]]), batch.inputs[row, checks[k, 1]]
            if not isnan(size + u95):
                batch.outputs[row, checks[k, 2]] = _INSIDE if size <= u95 else _OUTSIDE

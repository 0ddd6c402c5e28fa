"""A measured coefficient against the user's table of it (the KTH report, eq. 20)."""

from math import isnan
from typing import NamedTuple

from streamproc.config.airframe import CoefficientTable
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
from streamproc.physics.grid import Grid, is_off_grid, on_grid
from streamproc.physics.kernel import Integers, Real, entry, kernel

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

    grid: Grid
    table: int
    derivatives: Integers
    variables: Variables
    state: StateOutputs
    measured: int
    model: int
    difference: int
    verdict: int


@kernel
def _variables(point: Point, state: StateOutputs, other: Variables) -> tuple[Real, ...]:
    elevator, aileron, rudder, flap = other.controls
    twice_speed = 2 * recall(point, state.airspeed)
    lateral = read(point, other.span) / twice_speed
    return (
        recall(point, state.mach),
        recall(point, state.pressure_altitude),
        recall(point, state.alpha),
        recall(point, state.beta),
        recall(point, other.lift_coefficient),
        recall(point, other.cg_x),
        read(point, elevator),
        read(point, aileron),
        read(point, rudder),
        read(point, flap),
        recall(point, state.rates) * lateral,
        recall(point, state.rates + 1) * read(point, other.chord) / twice_speed,
        recall(point, state.rates + 2) * lateral,
    )


@entry
def run_model(batch: Batch | DualBatch, setup: ModelSetup) -> None:
    for index in range(point_count(batch)):
        point = point_at(batch, index)
        variables = _variables(point, setup.state, setup.variables)
        if is_off_grid(setup.grid, variables):
            show(point, setup.verdict, _OUTSIDE_TABLE)
            continue
        model = adjusted(point, setup.table, on_grid(setup.grid, 0, variables))
        for term in range(len(setup.derivatives)):
            factor = read(point, setup.derivatives[term, 1])
            model += factor * variables[setup.derivatives[term, 0]]
        write(point, setup.model, model)
        write(point, setup.difference, recall(point, setup.measured) - model)


@entry
def run_verdicts(batch: Batch | DualBatch, checks: Integers) -> None:
    """Each row of `checks` is a difference, the slot of its U95, and the verdict to write."""
    for row in range(batch.rows):
        for k in range(len(checks)):
            size, u95 = abs(batch.outputs[row, checks[k, 0]]), batch.inputs[row, checks[k, 1]]
            if not isnan(size + u95):
                batch.outputs[row, checks[k, 2]] = _INSIDE if size <= u95 else _OUTSIDE

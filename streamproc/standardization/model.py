"""One frame's excess thrust at standard conditions: a model for each engine, then one for drag."""

from math import cos, isnan, sin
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
from streamproc.performance import jets
from streamproc.physics import atmosphere
from streamproc.physics import standardization as series
from streamproc.physics.constants import G0
from streamproc.physics.dual import value_of
from streamproc.physics.grid import Grid, is_off_grid, on_grid
from streamproc.physics.kernel import Real, entry, kernel
from streamproc.physics.standardization import Condition, Curvatures, Slopes, Thrust, Trim
from streamproc.physics.tables import Curve, on_curve

# The engines are moved to standard one condition at a time, and thrust is kept after each.
STEPS = FLOWN, TEMPERATURE, MACH, PRESSURE, POWER = range(5)
INCREMENTS = (
    "temperature",
    "mach",
    "pressure",
    "power",
    "weight",
    "load_factor",
    "cg",
    "second_order",
)
TABLE_VARIABLES = ("incidence", "mach", "cg_x", "pressure_altitude", "flap")
"""Of the aerodynamic tables. Incidence is lift coefficient for drag, and alpha for lift."""

_LEAST_LIFT_SLOPE = 0.5  # per radian: any flatter and lift no longer tells alpha


class Wanted(NamedTuple):
    """The slots of the standard conditions. NaN in one leaves that condition as it was flown."""

    temperature_offset: int
    mach: int
    pressure_altitude: int
    throttle: int
    spool_speed: int
    mass: int
    load_factor: int


class EngineSetup(NamedTuple):
    """Adds one engine to `thrusts`, the first of three outputs for each step."""

    table: jets.ThrustTable
    throttle: int
    spool_speed: int
    running: jets.Running
    incidence: int
    toe: int
    is_first: bool
    wanted: Wanted
    state: StateOutputs
    thrusts: int
    reason: int


class Outputs(NamedTuple):
    excess_thrust: int
    first_order: int
    second_order: int
    increments: int
    remainder: int
    test_thrust: int
    standard_thrust: int
    cg: int
    reason: int


class Lookup(NamedTuple):
    """Each table of the grid goes to an output, from `first` on."""

    grid: Grid
    error: int
    first: int
    is_needed: bool


class StandardSetup(NamedTuple):
    """`polar` gives CD, its `Slopes` and its `Curvatures`; `lift_curve` CL and its slopes.

    With `lenient` above zero there is a result even where there is a reason against one.
    """

    polar: Lookup
    lift_curve: Lookup
    standard_drag: Lookup
    flap: int
    wing_area: int
    test_cg: Curve
    test_cg_error: int
    standard_cg: Curve
    standard_cg_error: int
    second_order: bool
    thrust_factor: int
    drag_factor: int
    fuel_flow_factor: int
    adds_remainder: int
    truncation_error: int
    lenient: int
    wanted: Wanted
    state: StateOutputs
    thrusts: int
    out: Outputs


@kernel
def _or_flown(point: Point, slot: int, flown: Real) -> Real:
    return flown if isnan(point.inputs[slot]) else read(point, slot)


@kernel
def _engine(point: Point, setup: EngineSetup) -> None:
    state, wanted = setup.state, setup.wanted
    throttle, spool_speed = read(point, setup.throttle), read(point, setup.spool_speed)
    mach, altitude = recall(point, state.mach), recall(point, state.pressure_altitude)
    offset = recall(point, state.temperature) - atmosphere.standard_temperature(altitude)
    angle = recall(point, state.alpha) + read(point, setup.incidence)
    factor = read(point, setup.running.factor)
    toed = factor * cos(read(point, setup.toe))
    along, across = toed * cos(angle), toed * sin(angle)
    gross, ram, outside = 0 * mach, 0 * mach, False
    for step in range(POWER + 1):
        if step == TEMPERATURE:
            offset = _or_flown(point, wanted.temperature_offset, offset)
        elif step == MACH:
            mach = _or_flown(point, wanted.mach, mach)
        elif step == PRESSURE:
            altitude = _or_flown(point, wanted.pressure_altitude, altitude)
        elif step == POWER:
            throttle = _or_flown(point, wanted.throttle, throttle)
            spool_speed = _or_flown(point, wanted.spool_speed, spool_speed)
        if step == FLOWN or _is_set(point, wanted, step):
            pressure = atmosphere.standard_pressure(altitude)
            temperature = atmosphere.standard_temperature(altitude) + offset
            at = jets.Condition(throttle, spool_speed, mach, altitude, pressure, temperature)
            gross, ram, outside = jets.from_table(point, setup.table, at)
        if outside:
            show(point, setup.reason, jets.OUTSIDE_TABLE)
        for part, force in enumerate((gross * along, gross * across, ram * factor)):
            output = setup.thrusts + 3 * step + part
            write(point, output, force if setup.is_first else force + recall(point, output))
    if not jets.is_steady(point, setup.running):
        show(point, setup.reason, jets.TRANSIENT)


@kernel
def _is_set(point: Point, wanted: Wanted, step: int) -> bool:
    """`Wanted` begins in the order of the steps."""
    by_spool_speed = step == POWER and not isnan(point.inputs[wanted.spool_speed])
    return by_spool_speed or not isnan(point.inputs[wanted[step - 1]])


@kernel
def _thrust_after(point: Point, setup: StandardSetup, step: int) -> Thrust:
    first = setup.thrusts + 3 * step
    return Thrust(recall(point, first), recall(point, first + 1), recall(point, first + 2))


@kernel
def _look_up(
    point: Point, setup: StandardSetup, lookup: Lookup, incidence: Real, at: Condition
) -> None:
    altitude = atmosphere.pressure_altitude(at.pressure)
    state = incidence, at.mach, at.cg, altitude, read(point, setup.flap)
    for table in range(len(lookup.grid.tables)):
        value = on_grid(lookup.grid, table, state)
        # An error that shifts a table leaves its derivatives as they are.
        unshifted = read(point, lookup.error) if table else 0 * value
        write(point, lookup.first + table, adjusted(point, lookup.error, value) - unshifted)
    if lookup.is_needed and is_off_grid(lookup.grid, state):
        show(point, setup.out.reason, jets.OUTSIDE_TABLE)


@kernel
def _slopes(point: Point, first: int) -> Slopes:
    return Slopes(recall(point, first), recall(point, first + 1), recall(point, first + 2))


@kernel
def _trim(point: Point, setup: StandardSetup, test: Condition) -> Trim:
    area, thrust = read(point, setup.wing_area), _thrust_after(point, setup, FLOWN)
    lift, alpha = (
        series.lift_coefficient(test, area, thrust.across),
        recall(point, setup.state.alpha),
    )
    for is_polar in range(2):
        lookup = setup.polar if is_polar else setup.lift_curve
        _look_up(point, setup, lookup, lift if is_polar else alpha, test)
    per_alpha, per_mach, per_cg = _slopes(point, setup.lift_curve.first + 1)
    per_lift = 1 / per_alpha if per_alpha > _LEAST_LIFT_SLOPE else 0 * per_alpha
    first = setup.polar.first
    pure, mixed = _slopes(point, first + 4), _slopes(point, first + 7)
    return Trim(
        test,
        area,
        thrust,
        lift,
        recall(point, first),
        _slopes(point, first + 1),
        Curvatures(pure[0], pure[1], pure[2], mixed[0], mixed[1], mixed[2]),
        Slopes(per_lift, -per_lift * per_mach, -per_lift * per_cg),
    )


@kernel
def _conditions(point: Point, setup: StandardSetup) -> tuple[Condition, Condition]:
    """As flown, and standard."""
    state, wanted = setup.state, setup.wanted
    mass, mach = recall(point, state.mass), recall(point, state.mach)
    pressure, load_factor = recall(point, state.pressure), recall(point, state.nz_wind)
    cg = adjusted(point, setup.test_cg_error, on_curve(setup.test_cg, mass))
    test = Condition(G0 * mass, mach, pressure, load_factor, cg)
    mass = _or_flown(point, wanted.mass, mass)
    if not isnan(point.inputs[wanted.pressure_altitude]):
        pressure = atmosphere.standard_pressure(read(point, wanted.pressure_altitude))
    return test, Condition(
        G0 * mass,
        _or_flown(point, wanted.mach, mach),
        pressure,
        _or_flown(point, wanted.load_factor, load_factor),
        adjusted(point, setup.standard_cg_error, on_curve(setup.standard_cg, mass)),
    )


@kernel
def _standardize(point: Point, setup: StandardSetup) -> None:
    out = setup.out
    test, standard = _conditions(point, setup)
    trim, thrust = _trim(point, setup, test), _thrust_after(point, setup, POWER)

    # What the series is after: the change in the tables, with the aircraft trimmed anew.
    lift, net = series.retrim(trim, standard, thrust)
    _look_up(point, setup, setup.standard_drag, lift, standard)
    drag = recall(point, setup.standard_drag.first)
    whole = net - drag * series.reference_force(standard, trim.wing_area)
    whole -= trim.thrust.along - trim.thrust.ram_drag
    whole += trim.drag_coefficient * series.reference_force(test, trim.wing_area)
    measured = recall(point, setup.state.excess_thrust)
    refused = not isnan(point.outputs[out.reason]) and point.inputs[setup.lenient] <= 0
    if refused or isnan(measured + whole):
        return

    of_thrust, of_drag = read(point, setup.thrust_factor), read(point, setup.drag_factor)
    by_drag, cost = series.first_order_increments(trim, standard), series.cost_of_lift(trim)
    none = 0 * cost
    second = series.second_order_increment(trim, standard) if setup.second_order else none
    drags = (
        none, by_drag.mach, by_drag.pressure, none,
        by_drag.weight, by_drag.load_factor, by_drag.cg, second,
    )  # fmt: skip
    corrected, remainder = measured, whole
    for index in range(len(drags)):
        by_thrust = none
        if index < POWER:
            before, after = (
                _thrust_after(point, setup, index),
                _thrust_after(point, setup, index + 1),
            )
            by_thrust = series.thrust_increment(before, after, cost)
        increment = of_thrust * by_thrust + of_drag * drags[index]
        show(point, out.increments + index, value_of(increment))
        corrected += increment
        remainder -= by_thrust + drags[index]
    remainder *= of_drag
    show(point, out.first_order, value_of(corrected - of_drag * second))
    show(point, out.second_order, value_of(corrected))
    show(point, out.remainder, value_of(remainder))
    flown_thrust = series.net_thrust(trim.thrust)
    standard_thrust = flown_thrust + of_thrust * (series.net_thrust(thrust) - flown_thrust)
    show(point, out.test_thrust, value_of(flown_thrust))
    show(point, out.standard_thrust, value_of(standard_thrust))
    show(point, out.cg, value_of(standard.cg))
    added = point.inputs[setup.adds_remainder] + read(point, setup.truncation_error)
    write(point, out.excess_thrust, corrected + added * remainder)


@entry
def run_engine(batch: Batch | DualBatch, setup: EngineSetup) -> None:
    for index in range(point_count(batch)):
        _engine(point_at(batch, index), setup)


@entry
def run_standard(batch: Batch | DualBatch, setup: StandardSetup) -> None:
    for index in range(point_count(batch)):
        _standardize(point_at(batch, index), setup)

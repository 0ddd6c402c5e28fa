"""The engines' thrust taken together, and the aerodynamic force that is left when it is removed."""

from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.config.propulsion import THRUST_METHODS
from streamproc.engine.flight_outputs import StateOutputs
from streamproc.engine.points import (
    ABSENT,
    Batch,
    DualBatch,
    Point,
    point_at,
    point_count,
    read,
    recall,
    recall_vector,
    show,
    write,
)
from streamproc.performance.jets import AXIAL, NET, RAM, REASON
from streamproc.physics.constants import G0
from streamproc.physics.kernel import Integers, Real, entry, kernel
from streamproc.physics.loads import thrust_axis
from streamproc.physics.vectors import Vector, add, body_to_wind, dot, scale, subtract

_METHODS = len(THRUST_METHODS)
_LEAST_LIMIT = 1e-6  # N; methods with no error at all then count alike

ENGINE = np.dtype(
    [
        ("jets", np.int64, _METHODS),  # by method, or ABSENT
        ("limits", np.int64, _METHODS),  # the slot of each one's U95, if there is a choice
        ("mean", np.int64),  # the jet that is their weighted mean
        ("incidence", np.int64),
        ("toe", np.int64),
        ("position", np.int64),
        ("inlet_position", np.int64),
        ("rotor_momentum", np.int64),
        ("spool_speed", np.int64),
    ],
    align=True,
)


class ForceOutputs(NamedTuple):
    """`total` is a jet, as is each of `by_method`. `aerodynamic` is the first of a vector."""

    total: int
    by_method: Integers
    fuel_consumption: int
    drag: int
    lift: int
    drag_coefficient: int
    lift_coefficient: int
    axial_force_coefficient: int
    side_force_coefficient: int
    normal_force_coefficient: int
    aerodynamic: int


class ForceSetup(NamedTuple):
    engines: NDArray[Any]
    fuel_flows: Integers
    wing_area: int
    lateral: int
    state: StateOutputs
    out: ForceOutputs


@kernel
def _pass_reason(point: Point, source: int, target: int) -> None:
    if not isnan(point.outputs[source + REASON]):
        show(point, target + REASON, point.outputs[source + REASON])


@kernel
def _weighted_mean(point: Point, engine: Any) -> tuple[Real, Real]:
    """Axial thrust and ram drag, over the methods that have a value (Ascough, eq. 20, 21)."""
    axial, ram, weights = read(point, ABSENT), read(point, ABSENT), 0.0
    for method in range(_METHODS):
        jet, limit = engine.jets[method], point.inputs[engine.limits[method]]
        if jet and not isnan(point.outputs[jet + NET] + limit):
            weight = 1 / (limit + _LEAST_LIMIT) ** 2
            axial += weight * recall(point, jet + AXIAL)
            ram += weight * recall(point, jet + RAM)
            weights += weight
        elif jet:
            _pass_reason(point, jet, engine.mean)
    share = 1 / weights if weights else nan
    return axial * share, ram * share


@kernel
def _write_totals(point: Point, jet: int, axial: Real, ram: Real) -> None:
    write(point, jet + AXIAL, axial)
    write(point, jet + RAM, ram)
    write(point, jet + NET, axial - ram)


@kernel
def _thrust(point: Point, setup: ForceSetup, direction: Vector) -> Vector:
    """Writes the thrust of each engine and of all, and returns their force in body axes."""
    zero = read(point, ABSENT)
    force, axial, ram = Vector(zero, zero, zero), zero, zero
    for engine in setup.engines:
        own_axial, own_ram = _weighted_mean(point, engine)
        _write_totals(point, engine.mean, own_axial, own_ram)
        if isnan(own_axial):
            _pass_reason(point, engine.mean, setup.out.total)
        axis = thrust_axis(read(point, engine.incidence), read(point, engine.toe))
        force = add(force, scale(axis, own_axial))
        axial, ram = axial + own_axial, ram + own_ram
    _write_totals(point, setup.out.total, axial, ram)
    return subtract(force, scale(direction, ram))


@kernel
def _total_by_method(point: Point, engines: NDArray[Any], method: int, total: int) -> None:
    net = read(point, ABSENT)
    for engine in engines:
        net += recall(point, engine.jets[method] + NET)
        _pass_reason(point, engine.jets[method], total)
    write(point, total + NET, net)


@kernel
def _summaries(point: Point, setup: ForceSetup) -> None:
    for method in range(_METHODS):
        if setup.out.by_method[method]:
            _total_by_method(point, setup.engines, method, setup.out.by_method[method])
    fuel, net = read(point, ABSENT), recall(point, setup.out.total + NET)
    for slot in setup.fuel_flows:
        fuel += read(point, slot)
    if net > 0:
        write(point, setup.out.fuel_consumption, fuel / net)


@kernel
def _forces(point: Point, setup: ForceSetup) -> None:
    state, out = setup.state, setup.out
    direction, sensed = recall_vector(point, state.direction), recall_vector(point, state.force)
    thrust = _thrust(point, setup, direction)
    _summaries(point, setup)
    # The part along the path is that of excess thrust, which also holds the method's own error.
    along = recall(point, state.nx_wind) * G0
    sensed = add(sensed, scale(direction, along - dot(sensed, direction)))
    force = subtract(scale(sensed, recall(point, state.mass)), thrust)
    in_wind = body_to_wind(force, direction)
    per_force = 1 / (recall(point, state.dynamic_pressure) * read(point, setup.wing_area))
    # Excess thrust can do without a failed lateral accelerometer, but side force cannot.
    side = force.y + 0 * read(point, setup.lateral)
    write(point, out.aerodynamic, force.x)
    write(point, out.aerodynamic + 1, side)
    write(point, out.aerodynamic + 2, force.z)
    write(point, out.drag, -in_wind.x)
    write(point, out.lift, -in_wind.z)
    write(point, out.drag_coefficient, -in_wind.x * per_force)
    write(point, out.lift_coefficient, -in_wind.z * per_force)
    write(point, out.axial_force_coefficient, -force.x * per_force)
    write(point, out.side_force_coefficient, side * per_force)
    write(point, out.normal_force_coefficient, -force.z * per_force)


@entry
def run_forces(batch: Batch | DualBatch, setup: ForceSetup) -> None:
    for index in range(point_count(batch)):
        _forces(point_at(batch, index), setup)

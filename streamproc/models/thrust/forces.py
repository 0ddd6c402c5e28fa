"""The engines' thrust taken together, and the aerodynamic force that is left when it is removed."""

from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Integers, Real, entry, kernel
from streamproc.config.propulsion import THRUST_METHODS
from streamproc.models.fast.flight_outputs import StateOutputs
from streamproc.models.slots import (
    ABSENT,
    Batch,
    DualBatch,
    Slots,
    evaluation_count,
    read,
    read_output,
    read_output_vector,
    slots_at,
    write,
    write_value,
)
from streamproc.models.thrust.jets import AXIAL, NET, RAM, REASON
from streamproc.physics.constants import G0
from streamproc.physics.loads import thrust_axis
from streamproc.physics.validity import valid_if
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
def _pass_reason(slots: Slots, source: int, target: int) -> None:
    if not isnan(slots.outputs[source + REASON]):
        write_value(slots, target + REASON, slots.outputs[source + REASON])


@kernel
def _weighted_mean(slots: Slots, engine: Any) -> tuple[Real, Real]:
    """Axial thrust and ram drag, over the methods that have a value (Ascough, eq. 20, 21)."""
    axial, ram, weights = read(slots, ABSENT), read(slots, ABSENT), 0.0
    for method in range(_METHODS):
        jet, limit = engine.jets[method], slots.inputs[engine.limits[method]]
        if jet and not isnan(slots.outputs[jet + NET] + limit):
            weight = 1 / (limit + _LEAST_LIMIT) ** 2
            axial += weight * read_output(slots, jet + AXIAL)
            ram += weight * read_output(slots, jet + RAM)
            weights += weight
        elif jet:
            _pass_reason(slots, jet, engine.mean)
    share = 1 / weights if weights else nan
    return axial * share, ram * share


@kernel
def _write_totals(slots: Slots, jet: int, axial: Real, ram: Real) -> None:
    write(slots, jet + AXIAL, axial)
    write(slots, jet + RAM, ram)
    write(slots, jet + NET, axial - ram)


@kernel
def _thrust(slots: Slots, setup: ForceSetup, direction: Vector) -> Vector:
    """Writes the thrust of each engine and of all, and returns their force in body axes."""
    zero = read(slots, ABSENT)
    force, axial, ram = Vector(zero, zero, zero), zero, zero
    for engine in setup.engines:
        own_axial, own_ram = _weighted_mean(slots, engine)
        _write_totals(slots, engine.mean, own_axial, own_ram)
        if isnan(own_axial):
            _pass_reason(slots, engine.mean, setup.out.total)
        axis = thrust_axis(read(slots, engine.incidence), read(slots, engine.toe))
        force = add(force, scale(axis, own_axial))
        axial, ram = axial + own_axial, ram + own_ram
    _write_totals(slots, setup.out.total, axial, ram)
    return subtract(force, scale(direction, ram))


@kernel
def _total_by_method(slots: Slots, engines: NDArray[Any], method: int, total: int) -> None:
    net = read(slots, ABSENT)
    for engine in engines:
        net += read_output(slots, engine.jets[method] + NET)
        _pass_reason(slots, engine.jets[method], total)
    write(slots, total + NET, net)


@kernel
def _summaries(slots: Slots, setup: ForceSetup) -> None:
    for method in range(_METHODS):
        if setup.out.by_method[method]:
            _total_by_method(slots, setup.engines, method, setup.out.by_method[method])
    fuel, net = read(slots, ABSENT), read_output(slots, setup.out.total + NET)
    for slot in setup.fuel_flows:
        fuel += read(slots, slot)
    if net > 0:
        write(slots, setup.out.fuel_consumption, fuel / net)


@kernel
def _forces(slots: Slots, setup: ForceSetup) -> None:
    state, out = setup.state, setup.out
    direction, sensed = (
        read_output_vector(slots, state.direction),
        read_output_vector(slots, state.force),
    )
    thrust = _thrust(slots, setup, direction)
    _summaries(slots, setup)
    # The part along the path is that of excess thrust, which also holds the method's own error.
    along = read_output(slots, state.nx_wind) * G0
    sensed = add(sensed, scale(direction, along - dot(sensed, direction)))
    force = subtract(scale(sensed, read_output(slots, state.mass)), thrust)
    in_wind = body_to_wind(force, direction)
    per_force = 1 / (read_output(slots, state.dynamic_pressure) * read(slots, setup.wing_area))
    # Excess thrust can do without a failed lateral accelerometer, but side force cannot.
    side = valid_if(force.y, read(slots, setup.lateral))
    write(slots, out.aerodynamic, force.x)
    write(slots, out.aerodynamic + 1, side)
    write(slots, out.aerodynamic + 2, force.z)
    write(slots, out.drag, -in_wind.x)
    write(slots, out.lift, -in_wind.z)
    write(slots, out.drag_coefficient, -in_wind.x * per_force)
    write(slots, out.lift_coefficient, -in_wind.z * per_force)
    write(slots, out.axial_force_coefficient, -force.x * per_force)
    write(slots, out.side_force_coefficient, side * per_force)
    write(slots, out.normal_force_coefficient, -force.z * per_force)


@entry
def run_forces(batch: Batch | DualBatch, setup: ForceSetup) -> None:
    for index in range(evaluation_count(batch)):
        _forces(slots_at(batch, index), setup)

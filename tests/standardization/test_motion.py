"""Integration along a standard path, against equations of motion solved in time."""

import math

import ambiance
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from streamproc import InputError
from streamproc.config.standard_day import Standard
from streamproc.physics.earth import WGS84
from streamproc.standardization.schedules import LevelAcceleration, climb_schedule
from streamproc.standardization.standard_flight import Course, StationForces

G0, MASS, RADIUS = 9.80665, 9000.0, 6356766.0
LATITUDE = math.radians(45.5425)  # where sea-level gravity is standard, as ambiance has it
TABLE = {
    "pressure_altitude": {"unit": "m", "values": [0, 4000, 9000]},
    "true_airspeed": {"unit": "m/s", "values": [150, 200, 215]},
}
DIVE = {
    "pressure_altitude": {"unit": "m", "values": [0, 7000, 6000, 8000]},
    "true_airspeed": {"unit": "m/s", "values": [200, 230, 330, 340]},
    "match": "energy_height",
}


def aircraft(altitude, mass, load_factor):
    thrust = 45e3 * np.exp(-altitude / 11e3)
    return StationForces(thrust - 6e3 - 5e-7 * (load_factor * mass * G0) ** 2, 2.5e-5 * thrust)


def settled(schedule, last, model=aircraft, heading=0.0):
    course = Course(schedule.path(last), WGS84, LATITUDE, heading)
    guess = course.unloaded(MASS)
    return course.path, *course.settle(lambda at: model(course.path.altitude, *at), guess)


@pytest.mark.parametrize(
    "keys",
    [
        {"calibrated_airspeed": "300 kt", "mach": 0.7},
        {"equivalent_airspeed": "300 kt", "mach": 0.7},
        TABLE,
        DIVE,
    ],
)
def test_a_climb_takes_the_time_distance_and_fuel_of_newtons_law(keys):
    schedule = climb_schedule(Standard(climb=keys | {"step": "50 m"}))
    path, motion, loading = settled(schedule, 13000 if keys is DIVE else 9000)

    def rates(position, state):
        below, at, above = (schedule.station(position + step) for step in (-0.01, 0, 0.01))
        air = ambiance.Atmosphere(ambiance.Atmosphere.geop2geom_height(at.altitude))
        gravity, height = air.grav_accel[0], air.h[0]
        rise = (above.altitude - below.altitude) / 0.02 * G0 / gravity
        gain = (above.airspeed - below.airspeed) / 0.02
        mass, load_factor = MASS - state[3], np.interp(position, path.position, loading.load_factor)
        thrust, flow = aircraft(at.altitude, mass, load_factor)
        time = mass * (gain + gravity * rise / at.airspeed) / thrust
        level = math.sqrt((at.airspeed * time) ** 2 - rise**2)
        return time, level, level * RADIUS / (RADIUS + height), flow * time

    truth = solve_ivp(rates, path.position[[0, -1]], np.zeros(4), rtol=1e-6, max_step=300).y[:, -1]
    found = [motion.time, motion.air_distance, motion.ground_distance, motion.fuel_used]
    assert [values[-1] for values in found] == pytest.approx(truth, rel=4e-4)
    assert found[2][-1] / found[1][-1] == pytest.approx(truth[2] / truth[1], rel=1e-5)
    assert motion.mass == pytest.approx(MASS - motion.fuel_used)
    heights = ambiance.Atmosphere.geop2geom_height(path.altitude)
    assert motion.rate_of_climb[30] == pytest.approx(
        np.gradient(heights, motion.time)[30], rel=2e-4
    )
    assert motion.acceleration[30] == pytest.approx(
        np.gradient(path.airspeed, motion.time)[30], rel=2e-4
    )


def test_load_factor_follows_the_climb_angle_and_its_rate_but_not_the_corner():
    schedule = climb_schedule(Standard(climb={"calibrated_airspeed": "300 kt", "mach": 0.7}))
    path, motion, loading = settled(schedule, 9000)
    turning = path.airspeed * np.gradient(motion.climb_angle, motion.time, edge_order=2) / G0
    gravity = (RADIUS / (RADIUS + path.altitude)) ** 2 - path.airspeed**2 / RADIUS / G0
    away = abs(path.altitude - schedule.break_altitude) > 200
    expected = gravity * np.cos(motion.climb_angle) + turning
    assert turning[away].min() < -0.02
    assert loading.load_factor[away] == pytest.approx(expected[away], abs=5e-4)
    assert loading.load_factor.max() < 1


def test_on_a_hot_day_the_same_pressure_altitude_is_further_up():
    keys = {"climb": {"mach": 0.6}}
    path, motion, _ = settled(climb_schedule(Standard(**keys, temperature_offset="25 K")), 6000)
    standard = 288.15 - 0.0065 * path.altitude
    stretch = (standard + 25) / standard * (1 + path.altitude / RADIUS) ** 2
    height = np.trapezoid(stretch, path.altitude)
    assert np.trapezoid(motion.rate_of_climb, motion.time) == pytest.approx(height, rel=2e-4)


def level(start):
    standard = Standard(acceleration={"pressure_altitude": "12 km", "start_mach": start})
    return LevelAcceleration(standard, {"pressure_altitude": np.zeros(1)})


def test_a_level_acceleration_on_constant_thrust_obeys_the_rocket_equation():
    def rocket(altitude, *_):
        return StationForces(30e3 + 0 * altitude, 4.0 + 0 * altitude)

    path, motion, _ = settled(level(0.6), 1.6, rocket)
    burnt = MASS * (1 - np.exp(-(path.airspeed - path.airspeed[0]) * 4 / 30e3))
    assert motion.fuel_used == pytest.approx(burnt, rel=1e-4)
    assert motion.time == pytest.approx(burnt / 4, rel=1e-4)
    assert not motion.rate_of_climb.any()


def test_flying_east_takes_less_lift_than_flying_west():
    (path, _, east), (_, _, west) = (
        settled(level(1.9), 2.0, heading=math.radians(heading)) for heading in (90, 270)
    )
    eotvos = 2 * 7.292115e-5 * path.airspeed * math.cos(LATITUDE) / G0
    assert west.load_factor - east.load_factor == pytest.approx(2 * eotvos, rel=1e-6)


@pytest.mark.parametrize(
    ("thrust", "flow", "message"),
    [
        (lambda n: np.where(n > 0.95, 60e3, 10e3), 1, "do not converge in 60 iterations: at "),
        (lambda n: 100e3 + 0 * n, 1, "at 0 m and Mach 0.600 the schedule cannot be held"),
        (lambda n: -1 + 0 * n, 1, "no excess thrust"),
        (lambda n: 1e3 + 0 * n, 50, "more fuel has been burnt"),
    ],
)
def test_a_climb_that_has_no_solution_is_refused(thrust, flow, message):
    def model(altitude, mass, load_factor):
        return StationForces(thrust(load_factor), flow + 0 * mass)

    with pytest.raises(InputError, match=message):
        settled(climb_schedule(Standard(climb={"mach": 0.6})), 3000, model)

"""The kernels at the heart of the product, each against geometry or the report's own equation."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from streamproc.physics import vanes
from streamproc.physics.excess_thrust import excess_thrust, force_along_path, lift
from streamproc.physics.interpolation import Surface
from streamproc.physics.vectors import Vector

G0 = 9.80665


def test_the_boom_bends_by_its_gain_for_each_g():
    assert vanes.boom_bending(0.001, 3 * G0) == pytest.approx(0.003)
    assert vanes.boom_bending(0.001, -G0) == pytest.approx(-0.001)


def test_upwash_is_read_at_the_lift_coefficient_and_held_beyond_the_table():
    table = Surface(np.array([0.4, 0.8]), np.array([0.0, 1.0]), np.array([[0, -0.04], [0, -0.02]]))
    assert vanes.upwash(table, 0.5, 100e3, 10e3, 20.0) == pytest.approx(-0.5 * 0.035)
    assert vanes.upwash(table, 1.2, 900e3, 10e3, 20.0) == pytest.approx(-0.02)


@pytest.mark.parametrize("alpha", [-0.1, 0.0, 0.3])
def test_the_pitch_rate_correction_is_equation_122(alpha):
    length, q, airspeed = 7.62, math.radians(5), 152.4
    at_vane = math.atan2(airspeed * math.sin(alpha) - length * q, airspeed * math.cos(alpha))
    ratio = vanes.vane_velocity_ratio(Vector(0, q, 0), Vector(length, 0, 0), airspeed)
    x, _, z = vanes.undo_body_rates(math.tan(at_vane), 0.0, ratio)
    printed = math.atan(length * q * math.cos(alpha) / (airspeed - length * q * math.sin(alpha)))
    assert math.atan2(z, x) - at_vane == pytest.approx(printed, rel=1e-12)
    assert math.degrees(printed) == pytest.approx(0.25, abs=0.012)


def test_all_three_rates_are_undone():
    velocity, rates, position = np.array([[90, 8, 20], [1.0, -0.3, 0.2], [8, 1, -0.5]])
    u, v, w = velocity + np.cross(rates, position)
    speed = np.linalg.norm(velocity)
    ratio = vanes.vane_velocity_ratio(Vector(*rates), Vector(*position), speed)
    assert vanes.undo_body_rates(w / u, v / u, ratio) == pytest.approx(velocity / speed)


def test_excess_thrust_is_thrust_less_drag_whatever_the_lift_and_side_force():
    mass, alpha, beta, thrust, drag, side, lifted = 9000.0, 0.2, -0.1, 50e3, 20e3, 4e3, 260e3
    to_body = Rotation.from_euler("YZ", [-alpha, beta])
    direction = Vector(*to_body.apply([1, 0, 0]))
    force = Vector(*(to_body.apply([-drag, side, -lifted]) + np.array([thrust, 0, 0])) / mass)
    found = excess_thrust(mass, force_along_path(force, direction))
    assert found == pytest.approx(thrust * math.cos(alpha) * math.cos(beta) - drag)
    assert lift(mass, force, direction) == pytest.approx(lifted + thrust * math.sin(alpha))

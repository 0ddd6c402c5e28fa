"""The Taylor series against an analytic aircraft that is trimmed again exactly."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from streamproc.physics import drag_series as series
from streamproc.physics.drag_series import Curvatures, DragCondition, Slopes, Thrust, Trim

AREA, INCIDENCE = 28.0, 0.05
NAMES = ("weight", "mach", "pressure", "load_factor", "cg", "temperature", "power")
TEST = np.array([95e3, 0.7, 33e3, 1.3, 0.1, 240.0, 0.8])
OFFSET = np.array([-9e3, 0.05, 4e3, -0.25, 0.15, -14.0, 0.1])
DIRECTIONS = {"all": OFFSET} | dict(zip(NAMES, np.diag(OFFSET), strict=True))


def polar(cl, mach, cg):
    wave = 0.002 * math.exp(6 * (mach - 0.7) + cl)
    return (
        0.018 + wave + (0.11 + 0.08 * mach**2) * cl**2 + 0.03 * (cl + mach) * math.sin(cg + 1) ** 3
    )


def alpha(cl, mach, cg):
    return cl * math.sqrt(1 - 0.5 * mach**2) / 4.2 + 0.1 * cl * cg


def engine(state, angle):
    _, mach, pressure, _, _, temperature, power = state
    gross = 2.1 * pressure * (1 + mach**2) * power**1.5 * (240 / temperature) ** 0.8
    return Thrust(gross * math.cos(angle), gross * math.sin(angle), 0.4 * gross * mach)


def trimmed(state, simplified):
    """Excess thrust, lift coefficient and thrust angle."""
    weight, mach, pressure, load_factor, cg, *_ = state
    force = 0.7 * pressure * mach**2 * AREA

    def angle(cl):
        return 0.0 if simplified else alpha(cl, mach, cg) + INCIDENCE

    def unbalanced(cl):
        return force * cl + engine(state, angle(cl)).across - load_factor * weight

    cl = brentq(unbalanced, -2, 2, xtol=1e-15)
    thrust = engine(state, angle(cl))
    return thrust.along - thrust.ram_drag - force * polar(cl, mach, cg), cl, angle(cl)


def slope(function, axis, step=2e-4):
    shift = np.eye(3)[axis] * step
    return lambda *at: (function(*(at + shift)) - function(*(at - shift))) / (2 * step)


def trim_at_test(simplified):
    _, cl, angle = trimmed(TEST, simplified)
    at = cl, TEST[1], TEST[4]
    pairs = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
    return Trim(
        DragCondition(*TEST[:5]),
        AREA,
        engine(TEST, angle),
        cl,
        polar(*at),
        Slopes(*(slope(polar, axis, 1e-6)(*at) for axis in range(3))),
        Curvatures(*(slope(slope(polar, i), j)(*at) for i, j in pairs)),
        Slopes(*(0.0 if simplified else slope(alpha, axis, 1e-6)(*at) for axis in range(3))),
    )


def error(offset, order, simplified):
    measured, _, angle = trimmed(TEST, simplified)
    trim, standard = trim_at_test(simplified), DragCondition(*(TEST + offset)[:5])
    thrust = engine(TEST + offset, angle)
    corrected = measured + sum(series.first_order_increments(trim, standard))
    corrected += series.thrust_increment(trim.thrust, thrust, series.cost_of_lift(trim))
    if order == 2:
        corrected += series.second_order_increment(trim, standard)
    return corrected - trimmed(TEST + offset, simplified)[0]


def power_of_offset(direction, order, simplified):
    far, near = (error(DIRECTIONS[direction] * s, order, simplified) for s in (0.1, 0.05))
    return math.log2(far / near)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_first_order_error_falls_with_the_square_of_the_offset(direction):
    assert power_of_offset(direction, 1, simplified=False) == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("direction", ["all", *NAMES[:5]])
def test_second_order_error_falls_with_the_cube_in_the_simplified_equations(direction):
    assert power_of_offset(direction, 1, simplified=True) == pytest.approx(2, abs=0.03)
    assert power_of_offset(direction, 2, simplified=True) == pytest.approx(3, abs=0.05)


def test_second_order_terms_help_in_the_full_equations_too():
    assert abs(error(OFFSET, 2, False)) < abs(error(OFFSET, 1, False)) / 3


def test_trimming_again_is_close_even_at_a_large_offset():
    state = TEST + 2 * OFFSET
    exact, exact_lift, _ = trimmed(state, False)
    thrust = engine(state, trimmed(TEST, False)[2])
    lift, net = series.retrim(trim_at_test(False), DragCondition(*state[:5]), thrust)
    drag = 0.7 * state[2] * state[1] ** 2 * AREA * polar(lift, state[1], state[4])
    assert lift == pytest.approx(exact_lift, abs=0.002)
    assert net - drag == pytest.approx(exact, abs=3e-4 * TEST[0])

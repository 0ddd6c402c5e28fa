import cmath
import math

import numba
import numpy as np
import pytest
from scipy.stats import t

from streamproc._jit.dual import LANES
from streamproc.models.slots import DualBatch, evaluation_count, read, slots_at, write
from streamproc.physics.accelerometers import undo_misalignment
from streamproc.physics.vectors import Vector
from streamproc.uncertainty.coverage import student_t95
from support import published

FORMULA = """
def formula(a, b):
    total = sin(a) * cos(b) - tan(a / b) + asin(a * a) / sqrt(b) + atan(2 - a) * exp(-b)
    total += log(b) ** 3 + b**a + 1.5**a + b**-0.3
    total *= 1 / a
    return total
"""


def test_dual_numbers_agree_with_complex_steps_in_every_sweep():
    real, stepped = dict(vars(math)), dict(vars(cmath))
    exec(FORMULA, real)
    exec(FORMULA, stepped)
    formula = numba.njit(real["formula"], no_cpython_wrapper=True, no_cfunc_wrapper=True)

    @numba.njit
    def run(batch):
        for index in range(evaluation_count(batch)):
            slots = slots_at(batch, index)
            a, b = read(slots, 0), read(slots, 1)
            write(slots, 0, formula(a, b))
            write(slots, 1, math.atan2(a, -b) + abs(-a))

    a, b, lanes = 0.4, 1.7, [3, LANES + 9]
    partials = np.zeros((1, 2, 2 * LANES))
    run(
        DualBatch(
            np.array([[a, b]]), np.zeros((1, 2)), 1, np.array(lanes), partials, np.ones(2, int), 2
        )
    )
    slopes = [stepped["formula"](*x).imag / 1e-30 for x in ((a + 1e-30j, b), (a, b + 1e-30j))]
    assert partials[0, 0, lanes] == pytest.approx(slopes, rel=1e-13)
    assert partials[0, 1, lanes] == pytest.approx([1 - b / (a * a + b * b), a / (a * a + b * b)])
    assert np.count_nonzero(partials) == 4


def test_misalignment_matches_the_published_example():
    also = published("ftc-misalignment")["also_computed"]
    x, _, z = undo_misalignment(Vector(0.0, 0.0, -1.0), math.radians(1))
    assert (x, -z) == pytest.approx((also["nx"], also["nz"]), abs=5e-7)


def test_students_t_is_that_of_scipy():
    dof = np.geomspace(1, 1e6, 200)
    assert [student_t95(n) for n in dof] == pytest.approx(t.ppf(0.975, dof), rel=2e-6)

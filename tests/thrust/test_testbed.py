import numpy as np
import pytest

import nozzles
from streamproc.calibration.testbed import BedPoint, calibrate_nozzle
from streamproc.config.error_sources import ErrorSource
from streamproc.config.propulsion import Nozzle

RATIOS = np.tile([1.4, 1.9, 2.4, 2.9, 3.4], 4)
RUNS = np.repeat(range(4), 5)


def calibrate(readings, *errors):
    rows = zip(RUNS, *readings.values(), strict=True)
    points = [BedPoint("", str(run), dict(zip(readings, row, strict=True))) for run, *row in rows]
    return calibrate_nozzle(points, Nozzle(), errors, 2)


def error(target, kind="systematic"):
    return ErrorSource(name=target, affects=[target], limit="1 %", kind=kind)


def test_perfect_points_give_the_true_curves_and_no_error():
    found = calibrate(nozzles.bed_points(RATIOS))
    thrust = nozzles.thrust_coefficient(found.pressure_ratio)
    flow = nozzles.discharge_coefficient(found.pressure_ratio)
    np.testing.assert_allclose(found.curves, [thrust, flow, thrust / flow], rtol=1e-9)
    assert (found.common, found.own) == ({}, [])


@pytest.mark.parametrize("name", list(nozzles.bed_points(RATIOS)))
def test_a_bed_error_shifts_the_curves_as_a_refit_with_that_error_does(name):
    readings = nozzles.bed_points(RATIOS)
    found = calibrate(readings, error(name))
    moved = calibrate(readings | {name: readings[name] * 1.0001})
    curves = [np.polyfit(moved.pressure_ratio, curve, 6) for curve in moved.curves]
    change = [np.polyval(curve, found.pressure_ratio) for curve in curves] - found.curves
    np.testing.assert_allclose(found.common[name], 100 * change, atol=3e-5)


def test_an_error_that_is_new_on_each_of_four_runs_is_halved():
    found = calibrate(nozzles.bed_points(RATIOS), error("nozzle_area", "per_flight"))
    expected = np.repeat([[0.005], [0.005], [0]], 9, axis=1)
    np.testing.assert_allclose(found.limit / found.curves, expected, atol=1e-7)


def test_the_limit_from_scatter_covers_net_thrust_although_the_curves_share_their_scatter():
    random, covered, limits, errors = np.random.default_rng(0), [], [], []
    influence = np.array([2.0, -1.3, 0])  # Ascough's typical values
    for _ in range(150):
        readings = nozzles.bed_points(RATIOS)
        readings["nozzle_area"] *= 1 + random.normal(0, 0.01, 20) + random.normal(0, 0.002, 4)[RUNS]
        readings["gross_thrust"] *= 1 + random.normal(0, 0.001, 20)
        found = calibrate(readings)
        true = [nozzles.thrust_coefficient(2.4), nozzles.discharge_coefficient(2.4), 1]
        errors.append(influence @ (found.curves[:, 4] - true))
        limits.append(np.linalg.norm([influence @ shift[:, 4] for shift in found.own]))
        covered.append(abs(errors[-1]) < limits[-1])
    assert np.mean(covered) > 0.92
    # Independent curves would give 3.4 times the true limit.
    assert np.median(limits) < 1.5 * 2 * np.std(errors)

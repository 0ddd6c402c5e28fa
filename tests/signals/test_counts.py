"""The one calibration of raw counts, against NumPy's polynomial and interpolation."""

import numpy as np
import pytest

from streamproc.config.channels import MEASUREMENTS, Channel
from streamproc.signals.samples.counts import calibrate_column, si_scaling

COUNTS = np.array([-1.0, 0.0, 150.0, 200.0, 399.0, 400.0, 401.0, np.nan])


def test_a_polynomial_is_given_from_its_constant_up():
    readings = calibrate_column(COUNTS, Channel(column="A", polynomial=[1, 0.01, 1e-5]))
    np.testing.assert_allclose(readings, np.polyval([1e-5, 0.01, 1], COUNTS), rtol=1e-15)


def test_a_table_holds_up_to_its_ends_and_no_further():
    raw, value = [0, 200, 400], [0, 1, 5]
    readings = calibrate_column(COUNTS, Channel(column="A", table={"raw": raw, "value": value}))
    np.testing.assert_allclose(readings, np.interp(COUNTS, raw, value, np.nan, np.nan), rtol=1e-15)


def test_a_fill_is_known_in_either_precision_and_the_counts_are_left_alone():
    counts = np.array([-99.9, np.float32(-99.9), -99.8])
    readings = calibrate_column(counts, Channel(column="A", fill=-99.9))
    np.testing.assert_array_equal(readings, [np.nan, np.nan, -99.8])
    assert np.isfinite(counts).all()


def test_offset_and_valid_range_are_in_the_channels_unit():
    channel = Channel(column="T", unit="degF", scale=0.9, offset=32, valid_range=(-40, 212))
    scaling = si_scaling(channel, MEASUREMENTS["total_temperature"])
    assert scaling == pytest.approx((0.5, 273.15, 233.15, 373.15))

"""A method that the others outvote stops giving the result, and a dispute is never silent."""

import numpy as np
import pytest

from flown import aircraft, during, miss_in_g, reduced, rms, rows, without
from support import flight_samples


def faulty(column, step, start=15, end=np.inf):
    """Seventy seconds of the fighter, with a step in one sensor."""
    samples = flight_samples("fighter", start=50, end=120)
    samples[column][rows(samples, start, end)] += step
    return samples


def warned(frames, word):
    return np.array([word in warnings.split() for warnings in frames["warnings"]])


def test_the_result_falls_back_and_returns_only_when_the_method_has_agreed_for_a_while():
    frames = reduced(aircraft("fighter"), faulty("FPA_NX", 0.02, end=35))
    aside = during(frames, 25, 47)
    assert set(aside["method"]) == {"body_accelerometer"} and warned(aside, "set_aside").all()
    assert rms(miss_in_g("fighter", aside)) < 0.002
    assert set(during(frames, 41, 47)["consistency"]) == {"agree"}
    for part in during(frames, 1, 15), during(frames, 52, 69):
        assert set(part["method"]) == {"vane_accelerometer"} and set(part["warnings"]) == {""}


def test_all_that_follows_from_excess_thrust_falls_back_with_it():
    table, samples = aircraft("fighter"), faulty("FPA_NX", 0.02)
    fallen = during(reduced(table, samples), 30, 69)
    table["processing"]["primary_method"] = "body_accelerometer"
    chosen = during(reduced(table, samples), 30, 69)
    for name in ("excess_thrust_mean", "specific_excess_power", "nx_wind", "alpha_u95"):
        assert fallen[name] == pytest.approx(chosen[name], rel=1e-9, abs=1e-9)


def test_a_setting_keeps_the_suspect_method_with_a_warning():
    table = aircraft("fighter")
    table["processing"]["suspect_method"] = "keep"
    frames = during(reduced(table, faulty("FPA_NX", 0.02)), 25, 69)
    assert set(frames["method"]) == {"vane_accelerometer"} and warned(frames, "suspect").all()
    assert np.mean(miss_in_g("fighter", frames)) == pytest.approx(0.02, abs=0.002)


def test_a_suspect_method_with_no_stand_in_has_a_band_that_reaches_the_others():
    table = aircraft("fighter")
    table["processing"]["fallback_methods"] = []
    frames = during(reduced(table, faulty("FPA_NX", 0.02)), 28, 69)
    assert warned(frames, "suspect").all()
    assert frames["excess_thrust_u95"] / frames["mass"] / 9.80665 == pytest.approx(0.02, abs=0.003)


def test_a_failed_body_accelerometer_takes_both_its_methods_with_it():
    table = aircraft("fighter")
    table["processing"]["primary_method"] = "inertial"
    table["processing"]["fallback_methods"] = ["body_accelerometer", "vane_accelerometer"]
    frames = during(reduced(table, faulty("NX", 0.02)), 26, 66)
    assert set(frames["method"]) == {"vane_accelerometer"} and not warned(frames, "disputed").any()


@pytest.mark.parametrize("primary", ["body_accelerometer", "energy"])
def test_when_nobody_can_tell_the_frame_says_so_and_its_band_covers_both(primary):
    table, samples = without(aircraft("bizjet"), "radar_range"), flight_samples("bizjet", end=30)
    table["processing"]["primary_method"] = primary
    samples["Alpha"][:] += 1
    frames = during(reduced(table, samples), 16, 26)
    assert set(frames["method"]) == {primary} and warned(frames, "disputed").all()
    apart = frames["excess_thrust_mean_energy"] - frames["excess_thrust_mean_body_accelerometer"]
    assert frames["excess_thrust_u95"] == pytest.approx(np.abs(apart), rel=0.2)
    assert np.min(frames["share_dispute_between_methods"]) > 80


def test_with_its_stand_in_dead_a_suspect_method_gives_no_result():
    table, samples = aircraft("fighter"), faulty("FPA_NX", 0.02)
    table["processing"]["fallback_methods"] = ["inertial"]
    samples["THETA"][rows(samples, 35)] = np.nan
    frames = during(reduced(table, samples), 36, 69)
    assert set(frames["status"]) == {"suspect"} and np.isnan(frames["excess_thrust"]).all()

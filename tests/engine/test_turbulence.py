"""Gusts are measured from the flight, and a sensor's fault is not taken for them."""

import numpy as np
import pytest
from scipy.signal import lfilter

from flown import aircraft, configured, during, reduced, rms, rows, unchanged, without
from steady_flight import AIRSPEED, MACH, MASS, STATE, installation
from streamproc import Block, Frames, Pipeline, parse_config
from streamproc.physics.gusts import gust_gain
from support import flight_samples


def first_order(count, step, lasts, seed=0):
    keep = np.exp(-step / lasts)
    return lfilter(
        [np.sqrt(1 - keep**2)], [1, -keep], np.random.default_rng(seed).normal(size=count)
    )


def level_flight(gusts, accelerometers=True):
    """With no excess thrust, through gusts along the path, by the energy method."""
    time = np.arange(len(gusts)) / 20
    state = STATE | {"alpha": 0.0, "nx": 0.0}
    columns = {name: np.full(len(time), x) for name, x in state.items()}
    columns["mach"] = MACH * (1 + gusts / AIRSPEED)
    text = installation("", {}).replace('= "body_accelerometer"', '= "energy"')
    if not accelerometers:
        text = text.replace("nx = ", "# nx = ")
    blocks = [Block.from_columns(time, columns)]
    return Frames.concatenate(Pipeline(parse_config(text)).process(blocks))


def test_the_gain_of_a_filter_is_that_found_by_filtering():
    weights = np.array([1.0, 0, 0, -2, 0, 0, 1])
    found = np.convolve(first_order(400_000, 0.5, 3.0), weights, "valid").var()
    assert gust_gain(weights, 0.5, np.array([3.0])) == pytest.approx([found], rel=0.02)


@pytest.mark.parametrize("accelerometers", [True, False])
@pytest.mark.parametrize(("sigma", "lasts"), [(0.1, 2.0), (2.0, 1.0), (1.0, 5.0)])
def test_the_energy_methods_band_is_that_of_the_gusts(sigma, lasts, accelerometers):
    frames = during(
        level_flight(sigma * first_order(24_000, 0.05, lasts), accelerometers), 20, 1190
    )
    for name in "excess_thrust", "excess_thrust_mean":
        assert rms(2 * frames[name] / frames[f"{name}_u95"]) == pytest.approx(1, abs=0.2)
    assert np.median(frames["gust_intensity"]) == pytest.approx(sigma, rel=0.25)
    assert np.median(frames["share_turbulence"]) > 90


def test_the_band_opens_as_soon_as_rough_air_is_met():
    gusts = first_order(2400, 0.05, 2.0) * np.where(np.arange(2400) < 1800, 0.02, 1.0)
    frames = level_flight(gusts)
    assert np.max(during(frames, 20, 85)["excess_thrust_u95"]) < 0.1 * MASS
    rough = during(frames, 90, 100)
    assert np.mean(np.abs(rough["excess_thrust"]) < rough["excess_thrust_u95"]) > 0.8


@pytest.mark.parametrize(("flight", "sigma"), [("chop", 0.5), ("bumpy", 0.9)])
def test_the_intensity_is_that_of_the_simulated_air(flight, sigma):
    found = during(unchanged(flight, "clean"), 12, 350)["gust_intensity"]
    assert rms(found) == pytest.approx(sigma, rel=0.15)


@pytest.mark.parametrize("flight", ["fighter", "bizjet"])
def test_manoeuvres_in_still_air_are_not_gusts(flight):
    assert np.percentile(during(unchanged(flight, "recorded"), 10, 235)["gust_intensity"], 90) == 0


@pytest.mark.parametrize(("column", "step"), [("FPA_NX", 0.02), ("AOA", 1.0), ("PT", 0.1)])
def test_a_steady_fault_is_not_gusts(column, step):
    samples = flight_samples("fighter", start=60, end=118)
    samples[column][rows(samples, 25)] += step
    assert np.max(during(reduced(aircraft("fighter"), samples), 38, 55)["gust_intensity"]) < 0.03


def test_without_air_data_a_note_says_that_no_band_covers_gusts():
    table = without(aircraft("chop"), "total_pressure")
    table["processing"]["primary_method"] = "inertial"
    table["error"] = [e for e in table["error"] if "total_pressure" not in e["affects"]]
    pipeline = Pipeline(configured(table))
    assert "gust_intensity" not in pipeline.columns.names
    assert any("turbulence cannot be measured" in note for note in pipeline.notes)

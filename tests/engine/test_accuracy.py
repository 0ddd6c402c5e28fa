"""Noise-free flights against the simulator's own sum of forces."""

import numpy as np
import pytest

from flown import (
    G0,
    aircraft,
    during,
    miss_in_g,
    reduced,
    rms,
    truth_at,
    unchanged,
    with_columns,
    without,
)
from simulation import load_flight, simulate
from streamproc import Block
from support import FLIGHTS, flight_samples
from validation.simulated import (
    SLOW_METHODS,
    air_data_error,
    error_without_gyros,
    errors_against,
    errors_without_noise,
)

BOTH = pytest.mark.parametrize("flight", ["fighter", "bizjet"])


def assert_methods_are_right(errors):
    limits = {"energy": 0.00015, "position": 0.00013}
    for method, error in errors.items():
        assert error < limits.get(method, 0.00006), method


@BOTH
def test_air_data_and_alpha_match_the_truth(flight):
    limits = {"mach": 2e-6, "alpha [deg]": 1e-4, "pressure_altitude [m]": 0.02, "nz_wind": 2e-4}
    for header, limit in (limits | {"true_airspeed [m/s]": 0.001}).items():
        assert air_data_error(flight, header) < limit, header


@pytest.mark.parametrize(("flight", "count"), [("fighter", 5), ("bizjet", 3)])
def test_every_method_matches_the_truth(flight, count):
    errors = errors_without_noise(flight)
    assert len(errors) == count
    assert_methods_are_right(errors)


@pytest.mark.parametrize("flight", ["fighter", "bizjet"])
def test_across_the_date_line_in_the_south_and_in_a_turn_through_north(flight):
    card, table = load_flight(FLIGHTS / flight)
    card |= {
        "duration": 50.0,
        "settle": 20,
        "roller_coasters": [],
        "climb_deg": [[0, 3]],
        "rate": 25,
    }
    card |= {"throttle": [[0, 0.7]], "bank_deg": [[0, 0], [4, 0], [10, 35]], "clock": 86380.0}
    card["slow"] = {name: 1 if every < 5 else 5 for name, every in card["slow"].items()}
    card["start"] |= {"ic/lat-geod-deg": -52.0, "ic/long-gc-deg": -179.97, "ic/psi-true-deg": 335}
    table["processing"]["rate"] = "25 Hz"
    table["wind"]["direction"]["values"] = [270] * 5
    if flight == "bizjet":
        table["radar"] |= {"latitude": "-52.1 deg", "longitude": "180 deg"}
    flown = simulate(card, table)
    for crossing in ("heading", "longitude"):
        assert np.abs(np.diff(flown.state[crossing])).max() > 6, crossing
    frames = reduced(table, Block.from_columns(*flown.block("clean")))
    errors = errors_against(frames, flown.truth["excess_thrust [N]"], flown.truth["mass [kg]"])
    assert errors.keys() == errors_without_noise(flight).keys()
    assert_methods_are_right(errors)
    assert "disagree" not in frames["consistency"]


@BOTH
def test_the_slow_methods_give_normal_load_factor_and_climb(flight):
    frames = during(unchanged(flight, "clean"), 68, 82)
    for method in SLOW_METHODS:
        assert rms(frames[f"nz_{method}"] - truth_at(flight, frames, "nz_wind")) < 0.003
        power = frames[f"climb_rate_{method}"] * frames[f"acceleration_factor_{method}"]
        gusts = frames["wind_gradient_nx"] * frames["true_airspeed"]
        assert rms(power + gusts - frames[f"specific_excess_power_{method}"]) < 0.3
    if flight == "fighter":
        climb = -flight_samples(flight, "clean", 68, 82)["VD"]
        assert rms(frames["climb_rate_position"] - climb) < 0.05
        assert rms(frames["climb_rate_energy"] - climb) < 0.1


def test_the_inertial_method_gives_alpha_and_sideslip_without_a_vane():
    table = without(aircraft("fighter"), "alpha", "beta")
    del table["processing"]["primary_method"]
    frames = during(reduced(table, flight_samples("fighter", "clean")), 2, 238)
    assert set(frames["method"]) == {"inertial"}
    assert rms(frames["alpha_inertial"] - truth_at("fighter", frames, "alpha [deg]")) < 0.005
    assert (
        rms(frames["beta_inertial"] - during(unchanged("fighter", "clean"), 2, 238)["beta"]) < 0.005
    )


def test_height_on_a_non_standard_day_is_found_from_air_data():
    table = without(aircraft("fighter"), "height")
    samples = flight_samples("fighter", "clean", 60, 100)
    frames = reduced(table, samples)
    known = np.isfinite(samples["HAE"] + frames["tapeline_altitude"])
    # The simulator holds its temperature offset at equal height, not at equal pressure altitude.
    miss, uncorrected = (
        rms((frames[f"{n}_altitude"] - samples["HAE"])[known]) for n in ("tapeline", "pressure")
    )
    assert miss < uncorrected / 10


def test_wind_from_channels_gives_what_the_sounding_does():
    table, samples = aircraft("fighter"), flight_samples("fighter", "clean", 55, 100)
    sounding = table.pop("wind")
    speed, direction = (
        np.array(sounding["speed"]["values"]),
        np.radians(sounding["direction"]["values"]),
    )
    north, east = (
        np.interp(samples["HAE"], sounding["height"]["values"], -speed * part(direction))
        for part in (np.cos, np.sin)
    )
    columns = {"N": north, "E": east, "S": np.hypot(north, east), "D": np.arctan2(-east, -north)}
    expected = during(reduced(aircraft("fighter"), samples), 4, 40)
    for channels in (
        {"wind_north": {"column": "N", "unit": "kt"}, "wind_east": {"column": "E", "unit": "kt"}},
        {
            "wind_speed": {"column": "S", "unit": "kt"},
            "wind_direction": {"column": "D", "unit": "rad"},
        },
    ):
        changed = table | {"channels": table["channels"] | channels}
        frames = during(reduced(changed, with_columns(samples, **columns)), 4, 40)
        assert set(frames["wind_source"]) == {"channels"}
        for name in ("excess_thrust_inertial", "excess_thrust_energy", "excess_thrust_position"):
            assert rms(frames[name] - expected[name]) < 2


def test_an_unknown_wind_is_a_warning_and_widens_the_band():
    table = aircraft("fighter")
    del table["wind"]
    table["processing"]["primary_method"] = "energy"
    frames = during(reduced(table, flight_samples("fighter", "clean", 60, 90)), 4, 26)
    assert set(frames["warnings"]) == {"calm_wind smoothed"}
    miss = frames["excess_thrust"] - truth_at("fighter", frames, "excess_thrust [N]")
    declared = during(unchanged("fighter", "clean"), 64, 86)["excess_thrust_energy_u95"]
    assert rms(miss) > rms(declared)
    assert np.all(frames["excess_thrust_u95"] > 0.01 * frames["mass"] * G0)


@pytest.mark.parametrize(
    ("lost", "limit"),
    [((), 0.00008), (("roll", "pitch"), 0.00035)],
    ids=["attitude", "flight path"],
)
def test_body_rates_are_computed_when_there_are_no_gyros(lost, limit):
    assert error_without_gyros(*lost) < limit
    samples = flight_samples("fighter", "clean", 110, 190)
    table = without(aircraft("fighter"), "roll_rate", "pitch_rate", "yaw_rate", *lost)
    del table["vane"]["position"], table["body_accelerometer"]["position"]
    uncorrected = during(reduced(table, samples), 5, 75)
    assert rms(miss_in_g("fighter", uncorrected, "excess_thrust_body_accelerometer")) > 0.002


@pytest.mark.parametrize("method", ["vane_accelerometer", "body_accelerometer"])
def test_the_corrections_add_up_to_what_was_done(method):
    table, samples = aircraft("fighter"), flight_samples("fighter", "clean", 118, 150)
    table["processing"]["primary_method"] = method
    frames = during(reduced(table, samples), 2, 30)
    samples = flight_samples("fighter", "clean", 120, 148)
    parts = {
        result: sum(frames[n] for n in frames.columns.names if n.startswith(f"{result}_correction"))
        for result in ("alpha", "excess_thrust")
    }
    assert rms(frames["alpha"] - parts["alpha"] - samples["AOA"]) < 0.001
    # Each size is of first order, so their products with one another are left over.
    vane = np.radians(samples["AOA"])
    raw = samples["NX"] * np.cos(vane) - samples["NZ"] * np.sin(vane)
    raw = (samples["FPA_NX"] if method == "vane_accelerometer" else raw) * frames["mass"] * G0
    assert rms(frames["excess_thrust"] - parts["excess_thrust"] - raw) < 0.05 * rms(
        parts["excess_thrust"]
    )

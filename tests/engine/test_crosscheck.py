from collections import defaultdict

import numpy as np
import pytest

from flown import (
    G0,
    aircraft,
    configured,
    during,
    miss_in_g,
    reduced,
    rms,
    rows,
    trailing_mean,
    truth_at,
    unchanged,
    without,
)
from streamproc import Pipeline
from streamproc.uncertainty.consensus import consensus
from support import flight_samples
from validation.simulated import error_in_sigmas, methods_of, runs_with_every_source, true_mean


@pytest.mark.parametrize("kind", ["clean", "recorded"])
@pytest.mark.parametrize("flight", ["fighter", "bizjet"])
def test_a_sound_flight_raises_no_flag(flight, kind):
    assert set(during(unchanged(flight, kind), 10, 235)["consistency"]) == {"agree"}


@pytest.mark.parametrize("start", [30, 70, 110, 130, 205])
@pytest.mark.parametrize(
    ("column", "step", "suspect"),
    [
        ("AOA", 0.5, "body_accelerometer"),
        ("AOA", -0.5, "body_accelerometer"),
        ("FPA_NX", 0.012, "vane_accelerometer"),
    ],
)
def test_a_step_in_a_sensor_is_flagged_within_ten_seconds(start, column, step, suspect):
    samples, pipeline = (
        flight_samples("fighter", start=start - 12, end=start + 10),
        Pipeline(configured(aircraft("fighter"))),
    )
    samples[column][rows(samples, 12)] += step
    checks = pipeline.push(samples).crosscheck
    flagged = checks.take(checks["consistency"] == "disagree")
    assert len(flagged) and flagged["elapsed"][0] > 11 and set(flagged["suspect"]) == {suspect}
    assert len(flagged) > 5 and not flagged[f"weight_{suspect}"][5:].any()


def test_of_two_methods_that_disagree_neither_is_believed():
    table, samples = without(aircraft("bizjet"), "radar_range"), flight_samples("bizjet", end=24)
    samples["Alpha"][:] += 1
    frames = during(reduced(table, samples), 12, 20)
    assert (
        set(frames["suspect"]) == {"unknown"} and np.isnan(frames["excess_thrust_combined"]).all()
    )


@pytest.mark.parametrize("flight", ["fighter", "bizjet"])
def test_the_combined_band_is_the_narrowest_once_each_method_bears_its_reduction_error(flight):
    """The combined band includes the allowance of docs/methods.md. A method's own band does not."""
    frames = during(unchanged(flight, "recorded"), 12, 228)
    for method in methods_of(frames):
        allowance = {"energy": 0.0004, "position": 0.0002}.get(method, 0.0001) * frames["mass"] * G0
        own = np.hypot(frames[f"excess_thrust_mean_{method}_u95"], 2 * allowance)
        assert np.all(frames["excess_thrust_combined_u95"] < own), method


def test_in_a_climb_the_combination_is_nearer_the_truth_than_any_method_and_its_band_is_right():
    errors, scores = defaultdict(list), []
    for run in runs_with_every_source("fighter"):
        climb, true = (run["elapsed"] >= 68) & (run["elapsed"] < 84), true_mean("fighter", run)
        for name in ["combined", *(f"mean_{method}" for method in methods_of(run))]:
            errors[name].append((run[f"excess_thrust_{name}"] - true)[climb])
        scores.append(error_in_sigmas(run, "excess_thrust_combined", true)[climb])
    combined = rms(errors.pop("combined"))
    assert len(errors) == 5 and combined < min(map(rms, errors.values()))
    assert rms(scores) == pytest.approx(1, abs=0.06)


def combine(values, covariance):
    weights, size = np.empty(len(values)), len(values)
    return consensus(
        np.array(values), np.array(covariance), 2**size - 1, weights, np.empty((size, size))
    ), weights


def test_without_shared_errors_the_combination_is_ascoughs_weighted_mean():
    limits = np.array([1.0, 2.0, 4.0])
    (mean, _, _), weights = combine([10.0, 12.0, 7.0], np.diag(limits**2))
    assert weights == pytest.approx(limits**-2 / np.sum(limits**-2))
    assert mean == pytest.approx(np.average([10, 12, 7], weights=limits**-2))


def test_a_shared_error_cancels_from_a_difference():
    (_, furthest, distance), weights = combine([0.0, 0.0, 6.0], np.eye(3) + 100)
    assert weights == pytest.approx([1 / 3] * 3)
    assert (furthest, distance) == (2, pytest.approx(6 / np.sqrt(1.5)))


def test_methods_take_over_in_turn_and_hand_back():
    samples = flight_samples("fighter", "clean", 60, 110)
    for column, start in {"FPA_NX": 5, "AOA": 10, "NX": 15, "PT": 27}.items():
        samples[column][rows(samples, start, 43.5)] = np.nan
    frames = reduced(aircraft("fighter"), samples)
    spans = {
        (1, 4.8): "vane_accelerometer", (5, 9.8): "body_accelerometer", (10, 14.8): "inertial",
        (15, 24): "energy", (27, 38): "position", (43.8, 49): "vane_accelerometer",
    }  # fmt: skip
    for span, method in spans.items():
        part = during(frames, *span)
        assert set(part["method"]) == {method} and set(part["status"]) == {"ok"}
        assert all(("fallback" in w) == (method != "vane_accelerometer") for w in part["warnings"])
        assert rms(miss_in_g("fighter", part)) < 0.001
        ticks = part.take(np.rint(part["timestamp"] * 50) % 5 == 0)
        assert ticks["excess_thrust_u95"] == pytest.approx(ticks[f"excess_thrust_{method}_u95"])


def test_the_slow_methods_never_delay_a_fast_result():
    samples, pipeline = flight_samples("bizjet", end=24), Pipeline(configured(aircraft("bizjet")))
    samples["Ax"][rows(samples, 6, 6.3) | rows(samples, 10, 19.5)] = np.nan
    delays = {"body_accelerometer": [], "energy": [], "": []}
    for row in range(len(samples)):
        for frame in pipeline.push(samples.take(slice(row, row + 1))).results.records():
            delays[frame["method"]].append(samples.time[row] - frame["timestamp"])
    assert max(delays["body_accelerometer"]) < 0.25
    assert (
        len(delays["energy"]) > 4 * 40 and max(delays["energy"]) < pipeline.crosscheck_delay + 0.03
    )


@pytest.mark.parametrize("method", ["energy", "position", "inertial"])
def test_any_method_can_be_the_primary_one(method):
    table = aircraft("fighter")
    table["processing"]["primary_method"] = method
    frames = during(reduced(table, flight_samples("fighter", "clean", 60, 90)), 8, 26)
    assert set(frames["method"]) == {method} and set(frames["mean_status"]) == {"ok"}
    assert np.array_equal(frames["excess_thrust"], frames[f"excess_thrust_{method}"])
    mean = trailing_mean(frames["excess_thrust"], 200)
    assert rms((frames["excess_thrust_mean"] - mean)[200:]) < 1
    shares = sum(frames[name] for name in frames.columns.names if name.startswith("share_"))
    assert shares == pytest.approx(100)


def test_the_energy_method_says_what_it_does_without():
    table = without(aircraft("bizjet"), "radar_range", "heading")
    samples = flight_samples("bizjet", "clean", 185, 215)
    frames = during(reduced(table, samples), 5, 25)
    assert set(frames["energy_terms"]) == {"no_latitude_or_heading"}
    assert rms(miss_in_g("bizjet", frames, "excess_thrust_energy")) < 0.001
    table = without(aircraft("bizjet"), "radar_range") | {"earth": {"latitude": "48.4 deg"}}
    frames = during(reduced(table, samples), 5, 25)
    assert set(frames["energy_terms"]) == {"all"}
    assert rms(frames["nz_energy"] - truth_at("bizjet", frames, "nz_wind")) < 0.0003
    assert (
        rms(
            frames["earth_rotation_nz"]
            - during(unchanged("bizjet", "clean"), 190, 210)["earth_rotation_nz"]
        )
        < 1e-5
    )


def test_losing_the_height_channel_gives_no_false_wind_gradient():
    samples = flight_samples("fighter", "clean", 60, 85)
    samples["HAE"][:] += 150
    base = reduced(aircraft("fighter"), samples)
    samples["HAE"][rows(samples, 12)] = np.nan
    frames = reduced(aircraft("fighter"), samples)
    assert np.nanmax(np.abs(frames["nx_energy"] - base["nx_energy"])) < 0.02
    assert set(during(frames, 16, 22)["status_energy"]) == {"ok"}
    assert frames["status_energy"][600] == "settling"


def test_position_alone_knows_that_a_parked_aircraft_is_not_flying():
    table, samples = aircraft("fighter"), flight_samples("fighter", "clean", end=12)
    kept = ("time", "latitude", "longitude", "height", "mass")
    table = {"aircraft": table["aircraft"], "processing": {"rate": "50 Hz"}} | {
        "channels": {name: table["channels"][name] for name in kept}
    }
    assert set(during(reduced(table, samples), 4, 8)["method"]) == {"position"}
    for column in ("LAT", "LON", "HAE"):
        samples[column][:] = samples[column][0]
    assert set(during(reduced(table, samples), 4, 8)["status"]) == {"low_airspeed"}

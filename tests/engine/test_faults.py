"""Whatever goes wrong, a frame is either right or flagged, and the pipeline recovers."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from flown import (
    aircraft,
    configured,
    during,
    miss_in_g,
    reduced,
    rms,
    rows,
    same_bits,
    with_columns,
)
from streamproc import Block, Frames, Pipeline
from support import flight_samples


def alone(flight="fighter"):
    table = aircraft(flight)
    table["processing"]["fallback_methods"] = []
    return table


def run(samples, table=None):
    pipeline = Pipeline(configured(table or alone()))
    frames = Frames.concatenate(pipeline.process([samples]))
    return frames, {kind: count for kind, count in pipeline.faults.items() if count}


def quiet():
    return flight_samples("fighter", "clean", 100, 118)


def invalid_times(frames):
    frames = during(frames, 1, 17)
    bad = frames["status"] != "ok"
    assert (
        np.isnan(frames["excess_thrust"][bad]).all()
        and np.isnan(frames["excess_thrust_u95"][bad]).all()
    )
    assert np.abs(miss_in_g("fighter", frames.take(~bad))).max() < 0.001
    return frames["elapsed"][bad]


@pytest.mark.parametrize("value", [np.inf, -9999.0])
def test_a_sample_out_of_range_spoils_only_the_frames_whose_window_holds_it(value):
    samples = quiet()
    samples["FPA_NX"][400] = value
    frames, faults = run(samples)
    assert invalid_times(frames) == pytest.approx(np.arange(393, 408) / 50)
    assert (frames["status"][400], frames["status_channel"][400]) == ("out_of_range", "vane_nx")
    assert faults == {"out_of_range": 1}
    assert np.isnan(frames["excess_thrust_mean"][393:408]).all()
    assert set(frames["warnings"][408:607]) == {"bridged"} and frames["warnings"][607] == ""
    whole = run(quiet())[0]["excess_thrust_mean"]
    assert frames["excess_thrust_mean"][408:607] == pytest.approx(whole[408:607], abs=0.1)


def test_a_lost_sample_is_fitted_around():
    samples = quiet()
    samples.values[[400, 500, 501], :-1] = np.nan
    assert len(invalid_times(run(samples)[0])) == 0


def test_a_dropout_is_a_flagged_gap():
    samples = quiet()
    frames, faults = run(samples.take(~rows(samples, 8, 10)))
    gap = invalid_times(frames)
    assert gap[0] > 7.8 and gap[-1] < 10.7 and set(during(frames, 8.1, 9.9)["status"]) == {"stale"}
    assert faults["dropout"] > 0 and len(frames) == len(samples)


def test_a_channel_that_never_comes_is_named():
    samples = quiet()
    samples["AOA"][:] = np.nan
    frames = during(run(samples)[0], 2, 17)
    assert set(frames["status"]) == {"missing"} and set(frames["status_channel"]) == {"alpha"}
    assert np.isfinite(frames["mach"]).all()


def test_an_accelerometer_that_is_sampled_too_slowly_is_refused():
    samples = quiet()
    samples["FPA_NX"][np.arange(len(samples)) % 50 > 0] = np.nan
    assert "ok" not in (status := during(run(samples)[0], 5, 17)["status"]) and "too_slow" in status


def test_mass_is_carried_forward_but_not_for_ever():
    samples = quiet()
    samples["GW"][rows(samples, 5.5)] = np.nan
    assert invalid_times(run(samples)[0])[0] == pytest.approx(10.02)


@pytest.mark.parametrize("method", ["excess_thrust", "excess_thrust_mean", "excess_thrust_energy"])
def test_a_spike_that_is_let_through_widens_the_band_to_cover_it(method):
    samples, base, unscreened = quiet(), run(quiet())[0], alone()
    for name in ("total_pressure", "vane_nx"):
        unscreened["channels"][name]["skip_checks"] = "wild_point"
    samples["PT" if method.endswith("energy") else "FPA_NX"][400] += 2.0
    frames = run(samples, unscreened)[0]
    miss = np.nan_to_num(np.abs(frames[method] - base[method]))
    assert miss.max() > 2 * np.nanmax(base[f"{method}_u95"])
    assert not np.any(miss > frames[f"{method}_u95"])


@pytest.mark.parametrize(
    ("shift", "fault"),
    [
        (1e6, "bad_time"),
        (0.5, "bad_time"),
        (np.nan, "bad_time"),
        (-1.0, "late"),
        (-5e4, "late"),
    ],
)
def test_one_corrupt_stamp_costs_one_row(shift, fault):
    samples = quiet()
    samples.time[401] += shift
    frames, faults = run(samples)
    assert faults == {fault: 1}
    assert same_bits(frames, run(samples.take(np.arange(len(samples)) != 401))[0])


@pytest.mark.parametrize(
    ("count", "shift"),
    [(2, 47.5), (2, 0.5), (10, 1.0), (50, 47.5), (50, 1e6), (2, -47.5), (50, -47.5), (50, -1e6)],
)
def test_a_run_of_corrupt_stamps_costs_its_own_rows(count, shift):
    samples, spoilt = quiet(), np.arange(401, 401 + count)
    samples.time[spoilt] += shift
    frames, faults = run(samples)
    assert faults["bad_time" if shift > 0 else "late"] == count and len(frames) == len(samples)
    assert same_bits(frames, run(samples.take(np.delete(np.arange(len(samples)), spoilt)))[0])


@pytest.mark.parametrize("first", [0, 450, 899])
def test_two_corrupt_stamps_add_no_frames_at_either_end_or_just_after_a_dropout(first):
    samples = quiet()
    samples.time[first : first + 2] += 47.5
    kept = np.delete(np.arange(len(samples)), np.arange(300, 445))
    sound = kept[(kept < first) | (kept > first + 1)]
    assert same_bits(run(samples.take(kept))[0], run(samples.take(sound))[0])


def test_a_stream_of_one_row_a_second_is_not_kept_waiting_and_bears_two_corrupt_stamps():
    samples = flight_samples("fighter", "clean", 0, 40).take(slice(None, None, 50))
    samples.time[20:22] += 30
    pipeline = Pipeline(configured(alone()))
    newest = [
        pipeline.push(samples.take(slice(row, row + 1))).results["elapsed"].max(initial=0)
        for row in range(len(samples))
    ]
    for row in (*range(10, 20), *range(30, 41)):
        assert newest[row] == pytest.approx(row - pipeline.delay, abs=0.021)
    assert pipeline.faults["bad_time"] == 2


def test_a_corrupt_first_stamp_does_not_set_the_clock():
    samples = quiet()
    samples.time[0] += 1e5
    assert same_bits(run(samples)[0], run(samples.take(slice(1, None)))[0])


def test_a_repeated_row_is_counted_and_changes_nothing():
    samples = quiet()
    frames, faults = run(samples.take(np.insert(np.arange(len(samples)), 402, 401)))
    assert set(faults) == {"repeated"} and same_bits(frames, run(samples)[0])


@pytest.mark.parametrize("step", [-1000.0, -3.0, -1.0, 30.0, 1e7])
def test_results_resume_within_three_seconds_of_a_step_in_the_clock(step):
    samples = quiet()
    samples.time[400:] += step
    frames, faults = run(samples)
    after = frames.take(frames["segment"] == frames["segment"][-1])
    valid = after["timestamp"][(after["status"] == "ok")]
    assert np.sum(valid > samples.time[400]) > (10 - 3) * 50
    assert np.sum(frames["status"] == "ok") < len(samples) and faults


@pytest.mark.parametrize("period", [86400, 365 * 86400])
def test_the_clock_runs_on_through_midnight_and_new_year(period):
    samples = quiet()
    time = samples.time - samples.time[400] + period
    through = run(Block(time, samples.names, samples.values))[0]
    frames, faults = run(Block(time % period, samples.names, samples.values))
    assert not faults and same_bits(frames, through)


def test_a_step_back_after_midnight_does_not_lose_the_day():
    samples = quiet()
    time = samples.time - samples.time[100] + 86400
    time[600:] -= 5
    through = run(Block(time, samples.names, samples.values))[0]
    frames = run(Block(time % 86400, samples.names, samples.values))[0]
    assert frames["segment"][-1] == 1 and same_bits(frames, through)


def test_jittered_stamps_with_their_own_samples_stay_accurate():
    samples = flight_samples("fighter", "clean", 118, 150)
    elapsed = samples.time - samples.time[0]
    moved = elapsed + np.random.default_rng(2).uniform(-0.008, 0.008, len(samples))
    columns = {}
    for name in samples.names:
        known = np.isfinite(samples[name])
        columns[name] = np.where(
            known, CubicSpline(elapsed[known], samples[name][known])(moved), np.nan
        )
    frames = during(reduced(alone(), Block.from_columns(samples.time[0] + moved, columns)), 1, 31)
    assert rms(miss_in_g("fighter", frames)) < 0.0002


def test_on_the_ground_there_is_no_result():
    samples = quiet()
    frames = during(
        run(with_columns(samples, PT=samples["PS"] - 0.001), aircraft("fighter"))[0], 3, 15
    )
    for name in ("status", "status_inertial", "status_energy", "status_position"):
        assert set(frames[name]) == {"low_airspeed"}
    assert np.isnan(frames["excess_thrust"]).all()


def test_health_reports_rate_age_noise_and_a_frozen_channel():
    samples, pipeline = flight_samples("fighter", end=20), Pipeline(configured(alone()))
    samples["NY"][rows(samples, 15)] = 0.01
    samples["NZ"][rows(samples, 18.01)] = np.nan
    samples["NX"][:] += np.random.default_rng(0).normal(0, 0.01, len(samples))
    pipeline.push(samples)
    health = pipeline.health()
    assert (health["total_temperature"].rate, health["ny"].unchanged_for) == (10, 5)
    assert (health["nz"].status, health["nz"].age) == ("stale", 2)
    assert health["nx"].declared_noise == pytest.approx(0.002)
    assert health["nx"].noise == pytest.approx(0.0102, rel=0.2)

import math

import numpy as np
import pytest

from analyses import FIGHTER, FIGHTER_FLIGHT, answer, error_table, printed
from streamproc import Frames, InputError, Pipeline, parse_config
from streamproc.analysis.flight_montecarlo import check_frame, seek, validate
from streamproc.uncertainty import Sampling
from support import flight_config, flight_samples

FAST = [f"excess_thrust_{m}" for m in ("vane_accelerometer", "body_accelerometer", "inertial")]
SLOW = ["excess_thrust_energy", "excess_thrust_position"]
# Turning the wind is a sine of the error, which first order takes for a straight line.
LOST_WIND = error_table("Old sounding", "wind.direction", "90 deg")


def fighter(extra="", method="vane_accelerometer"):
    settings = f'primary_method = "{method}"\nconvention = "gum"'
    text = FIGHTER.read_text().replace('primary_method = "vane_accelerometer"', settings)
    return parse_config(text + extra)


def at(config, elapsed, names, sampling):
    """The runs, and the frame that the pipeline publishes."""
    samples = flight_samples("fighter", start=max(elapsed - 10, 0), end=elapsed + 6)
    pipeline = Pipeline(config)
    frame = seek(pipeline, [samples], min(elapsed, 10))
    runs = validate(pipeline, frame["timestamp"][0], names, sampling)
    frames = Frames.concatenate(Pipeline(config).process([samples]))
    (published,) = frames.take(frames["timestamp"] == frame["timestamp"]).records()
    assert [column.name for column, _ in runs] == names
    return [run for _, run in runs], published


@pytest.mark.parametrize(
    ("elapsed", "names"),
    [(8, FAST), (40, FAST), (75, FAST + SLOW), (124, FAST), (215, [*FAST, "alpha", "mach"])],
    ids=["trim", "supersonic", "zoom climb", "roller coaster", "wind-up turn"],
)
def test_monte_carlo_is_within_2_percent_of_the_published_band(elapsed, names):
    runs, published = at(fighter(), elapsed, names, Sampling())
    for name, run in zip(names, runs, strict=True):
        assert run.first_order.value == pytest.approx(published[name], rel=1e-6)
        assert run.first_order.u95 == pytest.approx(published[f"{name}_u95"], rel=0.01)
        assert run.u95 == pytest.approx(published[f"{name}_u95"], rel=0.02)
        assert run.verdict == "adequate"


def test_a_lopsided_error_falls_on_the_side_that_the_pipeline_publishes():
    lopsided = error_table("Droop", "alpha", "2 deg", more='limit_below = "0.5 deg"')
    (run,), published = at(fighter(lopsided), 8, FAST[:1], Sampling(trials=100_000))
    sides = [published[f"excess_thrust_u95_{side}"] for side in ("above", "below")]
    assert np.abs(np.subtract(run.first_order.interval, run.first_order.value)) == pytest.approx(
        sides, 1e-3
    )
    (run,), published = at(fighter(lopsided), 8, FAST[1:2], Sampling(trials=100_000))
    # An alpha that reads high tips lift backwards, so true excess thrust is higher.
    lift = published["mass"] * 9.80665 * published["nz_wind"]
    expected = published[FAST[1]] + lift * np.radians([-0.5, 2])
    assert run.interval == pytest.approx(expected, abs=0.12 * lift * math.radians(2))


def test_the_answer_is_the_same_for_any_number_of_threads():
    one, three = (at(fighter(), 8, FAST[:1], Sampling(threads=n))[0][0] for n in (1, 3))
    assert one.converged and np.array_equal(one.samples, three.samples)


@pytest.mark.parametrize(("extra", "adequate"), [("", True), (LOST_WIND, False)])
def test_the_live_check_warns_only_of_a_strongly_nonlinear_frame(extra, adequate):
    pipeline = Pipeline(fighter(extra, "inertial"))
    results = pipeline.push(flight_samples("fighter", start=70, end=76)).results
    report = check_frame(pipeline, results)
    assert (report["method"], report["adequate"]) == ("inertial", adequate)
    messages = [condition["message"] for condition in report["conditions"]]
    assert ["not to be trusted" in message for message in messages] == [True] * (not adequate)
    assert check_frame(pipeline, results.take(slice(0, 1))) is None


def test_the_live_check_follows_a_slow_method_that_stands_in():
    samples, pipeline = flight_samples("fighter", end=12), Pipeline(flight_config("fighter"))
    samples["NX"][:] = samples["FPA_NX"][:] = np.nan
    report = check_frame(pipeline, pipeline.push(samples).results)
    assert (report["method"], report["conditions"]) == ("energy", [])


def test_an_instant_in_a_gap_is_not_given_another_frame():
    samples = flight_samples("fighter", end=100)
    gapped = samples.take(np.abs(samples.time - samples.time[0] - 50) > 40)
    with pytest.raises(InputError, match="no frame at 50 s"):
        seek(Pipeline(fighter()), [gapped], 50)


def test_the_command_tells_the_verdict_and_draws_it(tmp_path):
    (config := tmp_path / "a.toml").write_text(FIGHTER.read_text() + LOST_WIND)
    command = "montecarlo", FIGHTER_FLIGHT, "--config", config, "--trials", 100_000
    options = "--at", 75, "--result", "excess_thrust", "--result", FAST[2]
    results = answer(*command, *options, "--out", tmp_path / "run.html")["results"]
    assert {name: run["verdict"] for name, run in results.items()} == {
        FAST[0]: "adequate",
        FAST[2]: "inadequate",
    }
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("not to be trusted", "Probability density", "Tolerance"))
    for options, message in [
        (["--at", 0], "at 0 s is invalid: settling"),
        (["--at", 999], "the last is at 239"),
        (["--at", 1, "--result", "mac"], 'did you mean "mach"'),
    ]:
        with pytest.raises(SystemExit, match=message):
            printed(*command, *options)

"""A point's random part, against the real spread of many means of made-up noise."""

import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from made_up_frames import RATE, config_with, frames_with
from streamproc.monitoring.correlation import Correlation
from streamproc.monitoring.points import Point, PointTally
from streamproc.signals.smoothing import smoothing_taps

CONFIG = config_with()
# Frames that claim next to no error, so that the band is what the scatter shows.
UNAWARE = {
    "excess_thrust_random": 0.1,
    "excess_thrust_mean_random": 0.01,
    "contribution_vane_zero": 0.0,
    "contribution_weight": 0.0,
}


def lasting(random, seconds, time):
    """Noise of 100 N whose autocorrelation is exp(-lag / time)."""
    kept, warm_up = math.exp(-1 / (time * RATE)), round(10 * time * RATE)
    white = random.normal(0, 100, warm_up + round(seconds * RATE))
    return signal.lfilter([math.sqrt(1 - kept**2)], [1, -kept], white)[warm_up:]


def point_of(values, config=CONFIG, **given):
    point = Point(config, "Point")
    point.add(frames_with(len(values) / RATE, excess_thrust=values, **UNAWARE | given))
    return point


def repeated(make, count=200, **given):
    random = np.random.default_rng(5)
    return [point_of(make(random), **given).result() for _ in range(count)]


def covered(results):
    return np.mean([abs(result.mean) < result.u95 for result in results])


def claimed_over_real(results):
    return np.median([r.random for r in results]) / np.std([r.mean for r in results])


@pytest.mark.parametrize(("seconds", "time"), [(5, 0.1), (15, 0.3), (15, 1), (60, 2.5)])
def test_points_in_slow_noise_repeat_within_their_bands(seconds, time):
    results = repeated(lambda random: lasting(random, seconds, time))
    assert covered(results) > 0.9  # three standard errors below 95 %
    assert 0.7 < claimed_over_real(results) < 1.5
    assert np.median([result.random_dof for result in results]) < 15


def test_slow_noise_is_found_under_white_noise():
    results = repeated(lambda r: 0.3 * lasting(r, 60, 2) + r.normal(0, 100, 60 * RATE))
    assert covered(results) > 0.9


def test_the_rate_of_a_gust_is_not_taken_for_noise_that_lasts():
    taps = smoothing_taps(2 * RATE, 1 / RATE, 1)

    def gust_rate(random):
        return np.convolve(lasting(random, 40 + (len(taps) - 1) / RATE, 2.5), taps, "valid")

    results = repeated(gust_rate, method="energy")
    assert covered(results) > 0.9
    assert claimed_over_real(results) < 1.5


@pytest.mark.parametrize(
    "course",
    [
        lambda t: 300 * t,
        lambda t: 4000 * np.exp(-t / 7),
        lambda t: 2000 * np.sin(2 * np.pi * t / 20),
    ],
    ids=["ramp", "decay", "wave"],
)
def test_a_trend_or_a_smooth_manoeuvre_does_not_pass_for_noise(course):
    time = np.arange(20 * RATE) / RATE
    results = repeated(lambda random: course(time) + random.normal(0, 100, len(time)), 40)
    assert np.median([result.random for result in results]) < 1.5 * 100 / math.sqrt(len(time))


def test_scatter_does_not_make_itself_stable_by_widening_the_band():
    result = point_of(30 * lasting(np.random.default_rng(1), 10, 3)).result()
    assert (result.verdict, result.random > 100 * result.propagated_random) == ("unstable", True)


def test_holding_as_long_as_told_in_slow_noise_gives_the_required_band():
    config, random = config_with('[requirement]\nu95 = "20 N"'), np.random.default_rng(6)
    holds = [point_of(lasting(random, 20, 0.5), config).result().hold for _ in range(60)]
    needed = 2 * 0.5 * (2 * 100 / 20) ** 2  # s, since the mean's variance is 2 τ σ² / T
    assert 20 + np.median(holds) == pytest.approx(needed, rel=0.35)


@given(st.lists(st.integers(0, 3000), max_size=8))
def test_the_bits_are_the_same_for_any_cut_and_across_a_restart(cuts):
    values = lasting(np.random.default_rng(7), 150, 1)
    frames, point = frames_with(150, excess_thrust=values, **UNAWARE), Point(CONFIG, "Point")
    for rows in np.split(np.arange(len(frames)), sorted(cuts)):
        point.add(frames.take(rows))
        stored = json.loads(json.dumps(dataclasses.asdict(point.tally)))
        point = Point(CONFIG, "Point", tally=PointTally.restored(stored))
    assert repr(point.result()) == repr(point_of(values).result())


def test_an_hour_takes_no_more_memory_than_a_minute():
    minute, hour = (point_of(lasting(np.random.default_rng(8), s, 1)) for s in (60, 3600))
    size = [len(json.dumps(dataclasses.asdict(point.tally))) for point in (minute, hour)]
    assert size[1] < 2 * size[0]


@pytest.mark.parametrize(("kind", "derivative"), [("lasting", 0), ("differentiated", 1)])
@pytest.mark.parametrize("seconds", [1, 4, 30])
def test_the_variance_of_a_smoothed_mean_is_that_of_its_weights(kind, derivative, seconds):
    step, count = 0.05, round(seconds / 0.05)
    weights = np.convolve(smoothing_taps(40, step, derivative), np.ones(count) / count)
    times = step * np.arange(len(weights))
    exact = weights @ np.exp(-abs(times[:, None] - times) / 2.5) @ weights
    assert Correlation(kind, 2.5, 4.0).variance_of_mean(seconds) == pytest.approx(exact, rel=0.03)


def test_a_few_frames_from_a_noisier_method_count_with_its_error():
    def briefly(value, otherwise):
        return lambda t: np.where((t >= 8) & (t < 10), value, otherwise)

    point = Point(CONFIG, "Point")
    stand_in = {
        "method": briefly("energy", "vane_accelerometer"),
        "excess_thrust_random": briefly(3000.0, 200.0),
        "excess_thrust_mean_random": briefly(np.nan, 50.0),
    }
    point.add(frames_with(20, **stand_in))
    # An error of 3 kN that lasts through a tenth of the point moves its mean by 300 N.
    assert point.result().random == pytest.approx(300, rel=0.01)

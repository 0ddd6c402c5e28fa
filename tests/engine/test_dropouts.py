"""Short dropouts cost only themselves."""

import numpy as np
import pytest

from flown import aircraft, during, reduced, rms, rows
from support import flight_samples


def with_a_bent_vane():
    samples = flight_samples("fighter", start=50, end=120)
    samples["AOA"][rows(samples, 15)] += 0.5
    return samples


def with_dropouts(samples, seconds, every):
    elapsed = samples.time - samples.time[0]
    return samples.take(elapsed % every < every - seconds - 1e-6)


@pytest.mark.parametrize("seconds", [0.1, 0.2])
def test_a_dispute_stands_through_short_dropouts(seconds):
    frames = during(
        reduced(aircraft("fighter"), with_dropouts(with_a_bent_vane(), seconds, 5)), 24, 64
    )
    assert set(frames["consistency"]) == {"disagree"}
    assert set(frames["suspect"]) == {"body_accelerometer"}


def test_after_a_long_dropout_methods_that_differ_are_not_said_to_agree():
    samples = with_a_bent_vane()
    frames = during(reduced(aircraft("fighter"), samples.take(~rows(samples, 30, 33))), 24, 64)
    frames = frames.take(np.isfinite(frames["excess_thrust_mean_body_accelerometer"]))
    assert set(frames["consistency"]) == {"disagree", "unavailable"}


def test_a_bridged_mean_is_within_its_band_of_the_unbroken_one():
    table, noisy = aircraft("fighter"), flight_samples("fighter", "clean")
    table["error"] = [source for source in table["error"] if source["kind"] == "random"]
    true = during(reduced(table, flight_samples("fighter", "clean")), 12, 230)
    noisy["FPA_NX"][:] += np.random.default_rng(0).normal(0, 0.002, len(noisy))
    frames = during(reduced(table, with_dropouts(noisy, 0.1, 5)), 12, 230)
    score = (frames["excess_thrust_mean"] - true["excess_thrust_mean"]) / frames[
        "excess_thrust_mean_random"
    ]
    assert np.mean(np.isfinite(score)) > 0.94 and np.mean(frames["warnings"] == "bridged") > 0.7
    assert 0.7 < rms(score[np.isfinite(score)]) < 1.2 and np.nanmax(np.abs(score)) < 4

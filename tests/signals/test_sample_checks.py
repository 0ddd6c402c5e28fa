"""Made-up signals through the decoder alone. Which of their samples are bad is known."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import signal

from streamproc._jit.cached_args import cached_args
from streamproc.config.channels import Channel
from streamproc.config.model import measurement
from streamproc.signals.buffers import CHANNEL, new_buffers
from streamproc.signals.samples.decoding import decode, new_decoders
from streamproc.signals.samples.sample_checks import CHECKS_MEMORY
from streamproc.signals.status import SAMPLE_FAULTS, SECOND, STATUSES

ROWS = np.arange(6000)
TIME = ROWS / 50
SIGMA = 0.02
RATES = [10, 25, 50, 100]


class Decoded(NamedTuple):
    status: np.ndarray  # of each row; "" if it was left out
    faults: dict


def decoded_together(columns, rate=50, first=0, **keys):
    """`columns` has the values of each channel, in SI. They are fed from row `first`."""
    pairs = [(Channel(column=n, unit=measurement(n).unit, **keys), measurement(n)) for n in columns]
    channels = np.zeros(len(pairs), CHANNEL)
    channels["pace"] = [measured.pace for _, measured in pairs]
    channels["circular"] = [measured.circular for _, measured in pairs]
    channels["half_window"] = max(0.15, 3 / rate) * SECOND
    buffers, times = new_buffers(channels, len(ROWS) + 8), ROWS * (SECOND // rate)
    values = np.column_stack(list(columns.values())).astype(float)
    decoders = cached_args(new_decoders(pairs, 5 * SECOND))
    decode(decoders, buffers, times[first:], times[first:], values[first:], np.arange(len(pairs)))
    found = {}
    for c, name in enumerate(columns):
        count, status = channels["count"][c], np.full(len(ROWS), "", object)
        rows = buffers.time[c, :count] // (SECOND // rate)
        status[rows] = np.array(STATUSES)[buffers.notes["fault"][c, :count]]
        counts = zip(SAMPLE_FAULTS, channels["faults"][c].tolist(), strict=True)
        found[name] = Decoded(status, {kind: count for kind, count in counts if count})
    return found


def decoded(values, name="nx", rate=50, **keys):
    return decoded_together({name: values}, rate, **keys)[name]


def noise(seed=0, bandwidth=None):
    white = np.random.default_rng(seed).normal(0, SIGMA, len(ROWS))
    if bandwidth is None:
        return white
    filtered = signal.lfilter(*signal.butter(4, 2 * bandwidth), white)
    return filtered * SIGMA / filtered.std()


def counts(values, count):
    return np.round(values / count) * count


def between(first, end):
    return (first <= ROWS) & (end > ROWS)


def holding(values, rows):
    return values[np.maximum.accumulate(np.where(rows, 0, ROWS))]


def fresh_rows(hold):
    return np.diff(np.floor(ROWS / hold), prepend=-1) > 0


COASTER = 7 * np.sin(TIME)
SOUND = {
    "white noise": noise(),
    "filtered noise": noise(bandwidth=0.1),
    "roller coaster": COASTER + noise(),
    "vibration": 0.5 * np.sin(2 * np.pi * 17.03 * TIME) + noise(),
    "steps": (TIME % 10 > 5) + noise(),
    "kinks": abs(TIME % 4 - 2) + noise(),
    "noise-free steps": 1.0 * (TIME % 10 > 5),
    "noise-free ramps that stop": np.clip(TIME % 20 - 5, 0, 3) * 0.37,
    "noise-free curve that stops": np.minimum(COASTER, 5),
    "noise-free vibration": np.sin(2 * np.pi * 5 * TIME),
    "constant": np.full(len(ROWS), 9.8),
    "coarse, flickering on an edge": counts(noise() + 0.05 * (TIME < 60), 0.1),
    "coarse, between trims": counts(noise() + np.where(8 * np.pi > TIME % 40, COASTER, 0), 0.15),
    "coarse, on a steady ramp": counts(0.9 * TIME, 0.1),
    "coarse vibration": counts(0.5 * np.sin(2 * np.pi * 17.03 * TIME) + noise(), 0.05),
}


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_signal_keeps_its_samples(name, rate):
    status, faults = decoded(SOUND[name], rate=rate)
    assert set(faults) <= {"wild_point"} and np.sum(status[:-2] != "ok") <= 1


def test_buffet_that_sets_in_at_once_costs_a_few_samples():
    status, faults = decoded(noise() * np.where(TIME % 20 > 10, 30, 1))
    assert set(faults) <= {"wild_point"} and np.sum(status != "ok") <= 6 * 4


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("pattern", [(0,), (0, 1), (0, 2)])
@pytest.mark.parametrize(
    ("name", "size"),
    [("white noise", 16), ("white noise", 1000), ("filtered noise", 10), ("roller coaster", 60)],
)
def test_wild_points_and_no_others_are_dropped(name, size, pattern, rate):
    wild = (np.arange(100, 5900, 211)[:, None] + pattern).ravel()
    values = SOUND[name].copy()
    values[wild] += size * SIGMA * np.random.default_rng(1).choice([-1, 1], len(wild))
    status, faults = decoded(values, rate=rate)
    assert np.flatnonzero(status != "ok").tolist() == wild.tolist()
    assert faults == {"wild_point": len(wild)}


def test_most_wild_points_of_eight_sigma_are_dropped():
    wild = ROWS % 100 == 50
    assert np.mean(decoded(noise() + 8 * SIGMA * wild).status[wild] == "") > 0.6


def test_bit_errors_in_a_constant_word_are_dropped():
    values = np.full(len(ROWS), 46000.0)
    values[[500, 560, 700, 900]] += [625, -1250, 625, 20000]
    assert decoded(values, "static_pressure").faults == {"wild_point": 4}


@pytest.mark.parametrize("count", [27, 7])
def test_bit_errors_do_not_make_a_coarse_word_seem_frozen(count):
    random = np.random.default_rng(4)
    flips = count * 2.0 ** random.integers(10, size=len(ROWS)) * (random.random(len(ROWS)) < 0.01)
    values = counts(46008 + 100 * noise(), count) + flips
    assert set(decoded(values, "static_pressure").faults) == {"wild_point"}


def test_a_wild_point_just_after_a_step_is_dropped():
    status, _ = decoded(noise() + (ROWS >= 1000) + 9 * (ROWS == 1001))
    assert np.flatnonzero(status != "ok").tolist() == [1001]


def test_a_heading_through_north_is_no_jump():
    heading = (0.1 * noise() + 1.0 * (ROWS == 3000)) % (2 * np.pi)
    assert np.flatnonzero(decoded(heading, "heading").status != "ok").tolist() == [3000]


@pytest.mark.parametrize("hold", [2, 3.5, 5, 6.4, 12.5])
@pytest.mark.parametrize("name", ["white noise", "roller coaster"])
def test_only_the_fresh_samples_of_a_bus_word_are_kept(name, hold):
    fresh = fresh_rows(hold)
    status, faults = decoded(holding(SOUND[name], ~fresh))
    assert np.array_equal(status[200:] == "ok", fresh[200:])
    assert faults == {"repeated_value": np.sum(status == "")}


def test_a_coarse_bus_word_keeps_fresh_samples_that_equal_the_last():
    fresh, values = fresh_rows(5), counts(noise(), SIGMA / 2)
    assert np.sum(np.diff(values[fresh]) == 0) > 100
    status, _ = decoded(holding(values, ~fresh))
    assert np.mean((status == "ok")[200:] == fresh[200:]) > 0.99


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    ("values", "within"),
    [
        (noise(), 8),
        (SOUND["vibration"], 8),
        (noise(bandwidth=0.2), 31),
        (counts(noise(), SIGMA), 31),
    ],
    ids=["white", "vibration", "filtered", "coarse"],
)
def test_a_frozen_channel_is_flagged_for_as_long_as_it_lasts(values, within, rate):
    status, faults = decoded(holding(values, between(1000, 5000)), rate=rate)
    assert set(status[:1000]) == set(status[5008:]) == {"ok"}
    assert set(status[1000 + within : 5000]) == {"frozen"}
    assert faults == {"frozen": np.sum(status == "frozen")}


def test_a_pitot_that_freezes_in_an_acceleration_is_flagged():
    values = holding(60000 + 1000 * TIME + 100 * noise(), between(1000, 2000))
    assert set(decoded(values, "total_pressure").status[1010:2000]) == {"frozen"}


def test_a_word_that_dies_to_zero_is_flagged():
    status, _ = decoded(np.where(between(1000, 2000), 0, 100 + noise()), "velocity_north")
    assert set(status[1008:2000]) <= {"frozen", "clipped"} and set(status[2008:]) == {"ok"}


def test_a_bit_error_does_not_thaw_a_frozen_channel():
    values = holding(noise(), between(1000, 5000)) + (ROWS % 500 == 250)
    assert set(decoded(values).status[1008:5000]) == {"frozen"}


def test_a_frozen_bus_word_is_flagged_and_recovers():
    status, _ = decoded(holding(noise(), ~fresh_rows(5) | between(1001, 4000)))
    assert set(status[1050:4000]) == {"", "frozen"} and set(status[4030:]) == {"", "ok"}


@pytest.mark.parametrize("name", ["wind_north", "throttle", "mass", "indicated_airspeed"])
def test_settings_estimates_and_airspeed_at_rest_may_stop_dead(name):
    assert decoded(holding(1 + noise(), ROWS > 1000), name).faults == {}


@pytest.mark.parametrize("name", ["roller coaster", "vibration", "white noise"])
def test_samples_at_a_rail_are_clipped(name):
    rail = np.quantile(SOUND[name], 0.85)
    status, faults = decoded(np.minimum(SOUND[name], rail))
    beyond = SOUND[name] > rail
    assert set(status[~beyond]) == {"ok"} and np.mean(status[beyond] == "clipped") > 0.85
    assert set(faults) == {"clipped"}


def test_a_channel_stays_clipped_for_as_long_as_it_is_at_the_rail():
    status, _ = decoded(np.minimum(noise() + 10 * np.sin(np.pi * TIME / 120), 3))
    assert set(status[620:5380]) == {"clipped"} and set(status[5450:]) == {"ok"}


def frame_with_a_coarse_word(rows):
    names = "nx", "ny", "nz", "alpha", "beta", "roll_rate", "pitch_rate", "yaw_rate"
    columns = {name: noise(seed) for seed, name in enumerate(names)}
    columns["static_pressure"] = counts(46000 + 100 * noise(9), 27)
    return {name: holding(values, rows) for name, values in columns.items()}


def test_a_held_frame_is_caught_even_in_a_word_that_could_not_tell():
    found = decoded_together(frame_with_a_coarse_word(between(1000, 4000)))
    for status, faults in found.values():
        assert set(status[1001:4000]) == {"", "frozen"} and faults["held_frame"] >= 2999
        assert set(status[:1000]) == set(status[4008:]) == {"ok"}


def test_a_frame_that_is_held_for_three_rows_is_fitted_around():
    status, faults = decoded_together(frame_with_a_coarse_word(between(1000, 1003)))["nx"]
    assert np.flatnonzero(status != "ok").tolist() == [1001, 1002] and faults == {"held_frame": 2}


def test_a_table_of_nothing_but_bus_words_is_no_held_frame():
    found = decoded_together(frame_with_a_coarse_word(~fresh_rows(4)))
    assert {kind for _, faults in found.values() for kind in faults} == {"repeated_value"}


@pytest.mark.parametrize(
    ("check", "values"),
    [
        ("wild_point", noise() + (ROWS == 1000)),
        ("repeated_value", holding(noise(), ~fresh_rows(5))),
        ("frozen", holding(noise(), ROWS > 1000)),
        ("clipped", np.minimum(SOUND["vibration"], 0.4)),
    ],
)
def test_a_check_can_be_skipped(check, values):
    assert set(decoded(values).faults) == {check}
    assert decoded(values, skip_checks=check).faults == {}


def test_the_check_for_a_held_frame_can_be_skipped():
    columns = frame_with_a_coarse_word(between(1000, 1100))
    assert decoded_together(columns, skip_checks="held_frame")["static_pressure"].faults == {}


@pytest.mark.parametrize("rate", [10, 50])
def test_verdicts_rest_on_no_more_than_the_stated_memory(rate):
    random, phase = np.random.default_rng(3), ROWS % 700
    columns = frame_with_a_coarse_word((phase > 600) & (phase < 630))
    columns["nx"] = holding(columns["nx"], (phase > 100) & (phase < 180))
    columns["ny"] = holding(columns["ny"], ~fresh_rows(3.5) & (phase < 400))
    columns["nz"] = np.minimum(columns["nz"], 1.5 * SIGMA)
    columns["beta"] = counts(columns["beta"], 4 * SIGMA)
    for values in columns.values():
        values += random.uniform(-12, 12, len(ROWS)) * SIGMA * (random.random(len(ROWS)) < 0.005)
    whole = decoded_together(columns, rate)
    for first in range(13, 4000, 97):
        fresh = decoded_together(columns, rate, first)
        start = first + CHECKS_MEMORY * rate // SECOND
        for name in columns:
            assert np.array_equal(fresh[name].status[start:], whole[name].status[start:]), name

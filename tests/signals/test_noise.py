"""Noise that is not white, through the real pipeline: the stated S against the scatter found."""

import numpy as np
import pytest
from scipy import signal

from flown import rms
from steady_flight import MASS, STATE, installation
from streamproc import Block, ConfigError, Frames, Pipeline, parse_config


def flown(nx, rate, sections=""):
    """The frames of a steady flight with this error in nx, and the pipeline."""
    time = np.arange(len(nx)) / rate
    columns = {name: np.full(len(time), x) for name, x in STATE.items()} | {"nx": 1.0 + nx}
    text = installation(sections, {}).replace('"20 Hz"', f'"{rate} Hz"\nfallback_methods = []')
    pipeline = Pipeline(parse_config(text))
    frames = pipeline.push(Block.from_columns(time, columns)).results
    return frames.take(frames["elapsed"] > 20), pipeline


def error_over_sigma(frames: Frames):
    true = MASS * (np.cos(STATE["alpha"]) - STATE["nz"] * np.sin(STATE["alpha"]))
    names = "excess_thrust", "excess_thrust_mean"
    return [rms((frames[name] - true) / frames[f"{name}_random"]) for name in names]


def white(rate, seconds=600):
    return np.random.default_rng(rate).normal(0, 0.01, seconds * rate)


def declared(key):
    return f'[[error]]\nname = "N"\naffects = ["nx"]\nlimit = "0.02 m/s^2"\nkind = "random"\n{key}'


@pytest.mark.parametrize(("rate", "hertz"), [(25, 5), (50, 5), (200, 8)])
def test_filtered_noise_is_measured_with_nothing_declared(rate, hertz):
    noise = signal.lfilter(*signal.butter(4, hertz, fs=rate), white(rate))
    frames, pipeline = flown(noise, rate)
    assert error_over_sigma(frames) == pytest.approx([1, 1], abs=0.2)
    assert pipeline.health()["nx"].noise == pytest.approx(noise.std(), rel=0.35)


@pytest.mark.parametrize(("rate", "hertz"), [(50, 11.3), (50, 17.1), (50, 21.7), (200, 47.3)])
def test_vibration_counts_for_only_what_the_fits_let_through(rate, hertz):
    noise = white(rate)
    shaken = noise + 0.3 * np.sin(2 * np.pi * hertz * np.arange(len(noise)) / rate)
    frame, mean = error_over_sigma(flown(shaken, rate)[0])
    assert 0.75 < frame < 1.15 and 0.5 < mean < 1.2


def test_the_rounding_error_of_a_slow_signal_in_coarse_counts_is_in_the_band():
    time, count = np.arange(12000) / 50, 0.05
    true = 0.4 * np.sin(time / 10)
    coarse, fine = (flown(nx, 50)[0] for nx in (np.round(true / count) * count, true))
    miss = coarse["excess_thrust"] - fine["excess_thrust"]
    assert np.all(coarse["status"] == "ok")
    assert 0.7 < rms(miss / coarse["excess_thrust_random"]) < 1.3


@pytest.mark.parametrize("lasts", [0.1, 1.0, 8.0])
def test_a_declared_correlation_time_gives_the_scatter_of_such_noise(lasts):
    keep = np.exp(-1 / (20 * lasts))
    noise = signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], white(20, 4000))
    # With no noise in the samples, as in `budget`, the band is the declared one alone.
    stated = flown(np.zeros(600), 20, declared(f'correlation_time = "{lasts} s"'))[0]
    found = flown(noise, 20)[0]
    for name in "excess_thrust", "excess_thrust_mean":
        assert stated[f"{name}_random"][-1] == pytest.approx(found[name].std(), rel=0.1)


def test_a_declared_bandwidth_gives_the_scatter_of_such_noise():
    noise = signal.lfilter(*signal.butter(4, 1.0, fs=50), white(50, 2000))
    stated = flown(np.zeros(1500), 50, declared('bandwidth = "1 Hz"'))[0]
    found = flown(noise * 0.01 / noise.std(), 50)[0]
    for name in "excess_thrust", "excess_thrust_mean":
        assert stated[f"{name}_random"][-1] == pytest.approx(found[name].std(), rel=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (declared('bandwidth = "5 Hz"\ncorrelation_time = "1 s"'), "not both"),
        (declared('bandwidth = "5 Hz"').replace("random", "systematic"), 'for kind = "random"'),
        (
            "\n".join(declared('bandwidth = "5 Hz"').replace('"N"', f'"{n}"') for n in range(7)),
            "nx has 7 sources",
        ),
    ],
)
def test_a_colour_that_cannot_be_used_is_refused(text, cause):
    with pytest.raises(ConfigError, match=cause):
        flown(np.zeros(10), 20, text)


def test_noise_that_lasts_has_its_true_share_beside_white_noise():
    lasting, plain = declared('correlation_time = "5 s"'), declared("").replace('"N"', '"White"')
    alone = [
        flown(np.zeros(1500), 50, text)[0]["excess_thrust_random"][-1] for text in (lasting, plain)
    ]
    both = flown(np.zeros(1500), 50, f"{lasting}\n{plain}")[0]
    ratio = both["share_n"][-1] / both["share_white"][-1]
    assert ratio == pytest.approx((alone[0] / alone[1]) ** 2, rel=0.02)

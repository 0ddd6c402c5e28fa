import math

import GTC
import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import t

from flown import (
    G0,
    aircraft,
    during,
    reduced,
    rms,
    unchanged,
    with_columns,
)
from steady_flight import STATE, TIME, error, frame_of, frames_of, installation
from streamproc import Block, Frames, Pipeline, parse_config
from support import flight_samples
from validation.simulated import noise_over_sigma, with_errors


@pytest.mark.parametrize("flight", ["fighter", "bizjet"])
def test_the_band_follows_noise_that_is_larger_than_declared(flight):
    ratios = noise_over_sigma(flight)
    assert len(ratios) >= 9
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.07)


def test_manoeuvres_are_not_counted_as_noise():
    frames = unchanged("fighter", "recorded")
    steady, violent = (
        during(frames, *span)["excess_thrust_random"] for span in ((105, 118), (166, 182))
    )
    assert np.median(violent) < 1.3 * np.median(steady)


@pytest.mark.parametrize("flight", ["fighter", "bizjet"])
def test_each_contribution_is_the_change_that_its_source_makes(flight):
    table, samples = aircraft(flight), flight_samples(flight, "clean", 60, 76)
    fixed = [source for source in table["error"] if source["kind"] != "random"]
    for method in ["body_accelerometer", "energy", "position"] + [
        "vane_accelerometer",
        "inertial",
    ] * (flight == "fighter"):
        table["processing"]["primary_method"] = method
        nominal = during(reduced(table, samples), 5, 11)
        names = {
            c.description: c.name for c in nominal.columns if c.name.startswith("contribution")
        }
        signs = dict(
            zip((s["name"] for s in fixed), np.random.default_rng(1).normal(size=20), strict=False)
        )
        up, down = (
            during(
                with_errors(table, samples, {n: side * z for n, z in signs.items()}, 0, 0.0), 5, 11
            )
            for side in (0.01, -0.01)
        )
        predicted = sum(z * nominal[names[name]] for name, z in signs.items())
        assert rms((up["excess_thrust"] - down["excess_thrust"]) / 0.02 - predicted) < 1e-3 * rms(
            predicted
        ), method


def test_sensitivities_agree_with_gtc():
    sections = """
[body_accelerometer]
misalignment = "1 deg"
[vane]
boom_bending_per_g = "0.2 deg"
[vane.upwash]
mach = [0.5, 1.0]
lift_coefficient = [0.0, 1.0]
correction = { unit = "rad", values = [[0.0, -0.05], [0.0, -0.03]] }
"""
    sources = [
        ("0.02 rad", "alpha"), ("0.2 m/s^2", "nx", "nz"), ("2 %", "aircraft.start_mass"),
        ("0.02", "mach"), ("200 Pa", "static_pressure"), ("20 %", "vane.upwash.correction"),
        ("0.002 rad", "body_accelerometer.misalignment", "vane.boom_bending_per_g"),
    ]  # fmt: skip
    frame = frame_of(sections + "".join(error(*source) for source in sources))
    z = [GTC.ureal(0, 1) for _ in sources]
    nx, nz, tilt = (
        STATE["nx"] + 0.1 * z[1],
        STATE["nz"] + 0.1 * z[1],
        math.radians(1) + 0.001 * z[6],
    )
    nx, nz = nx * GTC.cos(tilt) - nz * GTC.sin(tilt), nz * GTC.cos(tilt) + nx * GTC.sin(tilt)
    mass, mach = 1e4 * (1 + 0.01 * z[2]), STATE["mach"] + 0.01 * z[3]
    force = 0.7 * (STATE["static_pressure"] + 100 * z[4]) * mach**2 * 30
    alpha = local = STATE["alpha"] + 0.01 * z[0] + (math.radians(0.2) + 0.001 * z[6]) * nz / G0
    for _ in range(10):
        lift_coefficient = mass * (nz * GTC.cos(alpha) + nx * GTC.sin(alpha)) / force
        alpha = local + lift_coefficient * (-0.05 + 0.04 * (mach - 0.5)) * (1 + 0.1 * z[5])
    result = mass * (nx * GTC.cos(alpha) - nz * GTC.sin(alpha))
    found = [value for name, value in frame.items() if name.startswith("contribution_")]
    assert frame["excess_thrust"] == pytest.approx(result.x, rel=1e-8)
    assert found[: len(z)] == pytest.approx(
        [GTC.component(result, x) * np.sign(GTC.rp.sensitivity(result, x)) for x in z], rel=1e-6
    )
    assert frame["excess_thrust_u95"] == pytest.approx(2 * result.u, rel=1e-7)
    assert frame["alpha_u95"] == pytest.approx(2 * math.degrees(alpha.u), rel=1e-7)
    assert sum(
        value for name, value in frame.items() if name.startswith("share_")
    ) == pytest.approx(100)


def source(limit, kind, *keys):
    return "\n".join(
        [
            "\n[[error]]",
            f'name = "{kind}"',
            'affects = ["nx"]',
            f'limit = "{limit} m/s^2"',
            f'kind = "{kind}"',
            *keys,
        ]
    )


def test_noise_reaches_a_frame_and_the_mean_through_the_real_gain_of_the_fits():
    sections, base = source(0.02, "random"), frames_of(source(0.02, "random"))
    gains = []
    for sample in range(len(TIME)):
        moved = frames_of(sections, nx=STATE["nx"] + 1e-4 * (np.arange(len(TIME)) == sample))
        gains.append(
            [
                (moved[name][130] - base[name][130]) / 1e-4
                for name in ("excess_thrust", "excess_thrust_mean")
            ]
        )
    frame, mean = 0.01 * np.linalg.norm(gains, axis=0)
    assert base["excess_thrust_random"][130] == pytest.approx(frame, rel=1e-6)
    assert base["excess_thrust_mean_random"][130] == pytest.approx(mean, rel=1e-6)
    assert mean > 1.5 * frame / math.sqrt(100)


def test_fixed_errors_do_not_average_down():
    frames = frames_of(source(0.02, "systematic"))
    assert frames["excess_thrust_mean_u95"][130] == pytest.approx(200 * math.cos(STATE["alpha"]))


@pytest.mark.parametrize("convention", ["rss", "additive", "gum"])
def test_each_convention_makes_its_own_band(convention):
    sources = source(0.01, "systematic", "degrees_of_freedom = 9") + source(
        0.04, "random", "degrees_of_freedom = 5"
    )
    text = installation(sources, {}).replace(
        "[processing]", f'[processing]\nconvention = "{convention}"'
    )
    block = Block.from_columns(TIME, {name: np.full(len(TIME), x) for name, x in STATE.items()})
    frame = next(
        Frames.concatenate(Pipeline(parse_config(text)).process([block]))
        .take(slice(80, 81))
        .records()
    )
    b, s = frame["excess_thrust_systematic"], frame["excess_thrust_random"]
    both = GTC.ureal(0, b / 2, 9) + GTC.ureal(0, s, 5)
    expected = {"rss": math.hypot(b, t.ppf(0.975, 5) * s), "additive": b + t.ppf(0.975, 5) * s}
    assert frame["excess_thrust_u95"] == pytest.approx(
        expected.get(convention, t.ppf(0.975, both.df) * both.u), rel=1e-5
    )
    assert frame["convention"] == convention


def test_a_lopsided_limit_changes_sides_through_a_negative_sensitivity():
    frame = frame_of(error("0.001 rad", "alpha") + 'limit_below = "0.003 rad"\n')
    lift = frame["nz_wind"] * 1e4 * G0
    assert (
        frame["excess_thrust_u95_above"]
        == frame["excess_thrust_u95"]
        == pytest.approx(0.003 * lift)
    )
    assert frame["excess_thrust_u95_below"] == pytest.approx(0.001 * lift)


@pytest.mark.parametrize("convention", ["rss", "additive", "gum"])
def test_mirror_image_limits_give_the_band_and_shares_worked_by_hand(convention):
    for above, below in (1, 3), (3, 1):
        lopsided = f'limit_below = "{below}e-3 rad"\ndegrees_of_freedom = 4\n'
        tables = error(f"{above}e-3 rad", "alpha") + lopsided
        tables += error("0.01 m/s^2", "method.body_accelerometer")
        text = installation(tables, {}).replace("[processing]", f"[processing]\n{convention = }")
        samples = Block.from_columns(TIME, {n: np.full(len(TIME), x) for n, x in STATE.items()})
        frame = list(Pipeline(parse_config(text)).push(samples).results.records())[100]
        per_milliradian, even = frame["nz_wind"] * 1e4 * G0 * 1e-3, 100.0
        mean, longer = 2 * per_milliradian, 3 * per_milliradian
        dof = 4 * (1 + (even / mean) ** 2) ** 2
        factor = t.ppf(0.975, dof) / 2 if convention == "gum" else 1
        assert frame["excess_thrust_u95"] == pytest.approx(factor * math.hypot(longer, even), 1e-5)
        share = frame["share_0_01_m_s_2_on_method_body_accelerometer"]
        assert share == pytest.approx(100 / (1 + (mean / even) ** 2), 1e-5)


def test_the_mean_and_scatter_are_those_of_the_trailing_window():
    frames = unchanged("bizjet", "recorded")
    for end in (400, 1333, 7000, 10411):
        values = frames["excess_thrust"][end - 199 : end + 1]
        residual = values - np.polyval(np.polyfit(range(200), values, 1), range(200))
        assert frames["excess_thrust_mean"][end] == pytest.approx(values.mean(), rel=1e-12)
        assert frames["excess_thrust_scatter"][end] == pytest.approx(residual.std(ddof=2), rel=1e-7)


def test_the_effective_sample_count_allows_for_autocorrelation():
    samples = flight_samples("bizjet", "clean", 0, 24)
    table, counts = aircraft("bizjet"), []
    table["processing"]["suspect_method"] = "keep"
    for seed in range(6):
        gusts = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(0, 0.1, len(samples)))
        frames = reduced(table, with_columns(samples, Ax=samples["Ax"] + gusts))
        counts.append(np.median(during(frames, 7, 22)["effective_samples"]))
    # Ten of the 200 are independent. A lag-one estimate after the fits may say fewer, never more.
    assert 2 < np.mean(counts) < 200 * 0.1 / 1.9

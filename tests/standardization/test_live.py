"""Standard excess thrust from the pipeline, against the analytic jet trimmed exactly."""

from functools import partial

import numpy as np
import pytest

from analytic_jet import TEXT, jet_config, recording, trim
from streamproc import ConfigError, Frames, Pipeline, parse_config

FLOWN = {
    "offset": 12.0, "altitude": 6000.0, "mach": 0.5, "mass": 10000.0, "load_factor": 1.15,
    "throttle": 0.9,
}  # fmt: skip
CHANGES = {
    "weight": ('mass = "9400 kg"', {"mass": 9400.0}),
    "mach": ("mach = 0.52", {"mach": 0.52}),
    "pressure": ('pressure_altitude = "5700 m"', {"altitude": 5700.0}),
    "load_factor": ("load_factor = 1.05", {"load_factor": 1.05}),
    "power": ("throttle = 1.0", {"throttle": 1.0}),
    "cg": ('cg_x = "-0.1 m"', {"cg": -0.1}),
}
ALL = "\n".join(text for text, _ in CHANGES.values())


def run(config, duration=8, **changes):
    return Frames.concatenate(Pipeline(config).process([recording(duration, **FLOWN | changes)]))


def frame(config, **changes):
    return next(run(config, **changes).take(slice(120, 121)).records())


def exact(found, **changes):
    return trim(**FLOWN | {"mass": found["mass"]} | changes)[0].item()


@pytest.mark.parametrize("name", CHANGES)
def test_each_condition_is_corrected_by_an_increment_of_its_own(name):
    text, change = CHANGES[name]
    found = frame(jet_config(text))
    warm = exact(found, offset=0.0) - exact(found)
    needed = exact(found, offset=0.0, **change) - exact(found, offset=0.0)
    assert found["standard_increment_temperature"] == pytest.approx(warm, rel=0.002)
    assert found[f"standard_increment_{name}"] == pytest.approx(needed, rel=0.1)
    assert found["standard_excess_thrust"] == pytest.approx(exact(found) + warm + needed, abs=3)


def test_increments_add_up_and_each_order_is_nearer_than_the_last():
    whole = frame(jet_config(ALL))
    first, second = (frame(jet_config(f"{ALL}\norder = {order}")) for order in (1, 2))
    changes = {key: value for _, change in CHANGES.values() for key, value in change.items()}
    truth, name = exact(whole, offset=0.0, **changes), "standard_excess_thrust"
    added = sum(value for key, value in whole.items() if key.startswith("standard_increment_"))
    assert whole[name] == pytest.approx(
        whole["excess_thrust"] + added + whole["standard_remainder"]
    )
    assert whole[f"{name}_first_order"] == pytest.approx(first[name])
    assert whole[f"{name}_second_order"] == pytest.approx(second[name])
    assert abs(second[name] - truth) < abs(first[name] - truth) / 2
    assert whole[name] == pytest.approx(truth, abs=3)


def test_a_series_stretched_too_far_widens_the_band_to_cover_its_error():
    found = frame(jet_config('mach = 0.85\npressure_altitude = "10000 m"\norder = 2'))
    error = found["standard_excess_thrust"] - exact(found, offset=0.0, mach=0.85, altitude=10000.0)
    assert abs(error) > 1000
    assert found["standard_excess_thrust_u95"] == pytest.approx(abs(error), rel=0.01)


@pytest.mark.parametrize(
    ("channel", "limit", "spoil"),
    [
        ("mass", "2 %", lambda x, sign: x * (1 + 0.02 * sign)),
        ("static_temperature", "2 K", lambda x, sign: x + 2 * sign),
        ("mach", "0.01", lambda x, sign: x + 0.01 * sign),
        ("alpha", "0.003 rad", lambda x, sign: x + 0.003 * sign),
        ("throttle_left", "0.02", lambda x, sign: x + 0.02 * sign),
    ],
)
def test_a_source_reaches_the_measurement_and_its_correction_as_one(channel, limit, spoil):
    config, name = jet_config(ALL, (channel, limit)), "standard_excess_thrust"
    found, floor = frame(config), frame(jet_config(ALL))[f"{name}_u95"]
    high, low = (frame(config, wrong={channel: partial(spoil, sign=s)})[name] for s in (0.1, -0.1))
    moved = (high - low) / 0.2
    assert found[f"{name}_u95"] == pytest.approx(np.hypot(moved, floor), rel=0.03)


@pytest.mark.parametrize(
    ("target", "standard", "increment"),
    [
        ("standard.thrust_correction_factor", "", "temperature"),
        ("engine.table.gross_thrust", "", None),
        ("standard.drag_correction_factor", "load_factor = 1.1", "load_factor"),
        ("aerodynamics.drag_coefficient.values", "load_factor = 1.1", "load_factor"),
    ],
)
def test_errors_of_the_models_scale_the_correction_and_not_the_measurement(
    target, standard, increment
):
    found = frame(jet_config(standard, (target, "10 %")))
    gross_thrust_change = found["gross_thrust"] * 12 / (130 - 12)
    size = found[f"standard_increment_{increment}"] if increment else gross_thrust_change
    assert found["standard_excess_thrust_u95"] == pytest.approx(0.1 * size, rel=0.05)


@pytest.mark.parametrize(
    ("target", "is_told"),
    [
        ("engines.left.incidence", True),
        ("standard.fuel_flow_factor", True),
        ("engine.table.ram_drag", False),
        ("standard.drag_correction_factor", False),
    ],
)
def test_the_user_is_told_when_the_tables_are_taken_as_exact(target, is_told):
    notes = Pipeline(jet_config("", (target, "1 %"))).notes
    assert any("standardized results take them as exact" in note for note in notes) == is_told


def test_there_is_no_value_in_a_transient_outside_a_table_or_without_a_channel():
    def lost(values):
        return np.where(np.arange(len(values)) > 20 * 22, np.nan, values)

    frames = run(
        jet_config("load_factor = 1"),
        duration=40,
        throttle=lambda t: np.interp(t, [6, 7], [0.7, 0.9]),
        load_factor=lambda t: np.interp(t, [13, 14, 16, 17], [1, 3.5, 3.5, 1]),
        wrong={"throttle_left": lost},
    )
    seen = frames.take(20 * np.array([5, 8, 15, 20, 38]))
    assert seen["standard_status"].tolist() == ["ok", "transient", "outside_table", "ok", "stale"]
    assert set(seen["status"]) == {"ok"}
    for name in ("standard_excess_thrust", "standard_increment_load_factor"):
        assert np.array_equal(np.isfinite(frames[name]), frames["standard_status"] == "ok")


@pytest.mark.parametrize(
    ("text", "standard", "message"),
    [
        (
            TEXT.partition("[engine.table]")[0],
            "",
            r"needs \[engine.table\] with a temperature_offset",
        ),
        (TEXT.partition("[aerodynamics")[0], "", "needs a trimmed polar"),
        (TEXT, "spool_speed = 0.9", "spool_speed needs an axis"),
        (TEXT, 'temperature_offset = "40 K"', "outside .*, which runs from -20 to 30 K"),
        (TEXT, 'cg_x = { unit = "m", values = [0, 0, 0] }', "one for each of"),
    ],
    ids=range(5),
)
def test_conditions_that_the_tables_cannot_give_are_refused_at_the_start(text, standard, message):
    with pytest.raises(ConfigError, match=message):
        Pipeline(parse_config(f"{text}\n[standard]\n{standard}"))

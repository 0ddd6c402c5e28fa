import functools
import math

import numpy as np
import pytest

from analyses import FIGHTER, answer, error_table, printed
from streamproc import Frames, Pipeline, parse_config
from streamproc.analysis.prediction import predict
from streamproc.analysis.steady import FlightCondition, steady_flight
from support import FLIGHTS, flight_config, flight_samples, flight_truth

TRIM = ["--config", FIGHTER, "--mach", 0.64, "--altitude", "27000 ft", "--mass", "9300 kg"]
SLOW = {
    "fighter": {"total_temperature": 10, "latitude": 10, "longitude": 10, "height": 10},
    "bizjet": {"pressure_altitude": 20, "indicated_airspeed": 20, "total_temperature": 4},
}
SIMPLE = """
aircraft = { id = "simple", start_mass = "1000 kg" }
processing = { rate = "20 Hz" }
[channels]
pressure_altitude = { column = "H", unit = "ft" }
true_airspeed = { column = "V", unit = "kt" }
static_temperature = { column = "T", unit = "degC" }
alpha = { column = ["A1", "A2", "A3", "A4"], unit = "deg", combine = "mean", polynomial = [1, 2] }
nx = { column = "X", unit = "g", scale = -0.01 }
nz = { column = "Z", unit = "g", offset = 1 }
fuel_flow = { column = ["F1", "F2"], unit = "kg/h" }
"""
PHASES = {
    "trim": ("fighter", 8),
    "cruise": ("fighter", 116),
    "transonic": ("fighter", 30),
    "business jet": ("bizjet", 15),
}
METHODS = {
    "fighter": ["vane_accelerometer", "body_accelerometer", "inertial", "energy", "position"],
    "bizjet": ["body_accelerometer", "energy", "position"],
}
ACCELERATING = "the budget assumes steady flight: accelerating through Mach 1, it is too narrow"
MISSES = {
    ("transonic", "energy"): ACCELERATING,
    ("transonic", "position"): ACCELERATING,
    ("business jet", "position"): "the budget is not told where the aircraft is from the radar",
}


def case(phase, band):
    reason = MISSES.get((phase, band))
    marks = [pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)] if reason else []
    return pytest.param(phase, band, marks=marks)


@functools.cache
def predicted_over_seen(flight, elapsed):
    """The band that `budget` predicts over that in flight, for each method and the rolling mean."""
    truth, config = flight_truth(flight), flight_config(flight)
    true = {name: np.interp(elapsed, truth["elapsed [s]"], x) for name, x in truth.items()}
    samples = flight_samples(flight, end=elapsed + 6)
    heading = samples[config.channels["heading"].column[0]][round(elapsed * config.processing.rate)]
    condition = {
        "mach": true["mach"],
        "altitude": f"{true['pressure_altitude [m]']} m",
        "mass": f"{true['mass [kg]']} kg",
        "alpha": f"{true['alpha [deg]']} deg",
        "excess-thrust": f"{true['excess_thrust [N]']} N",
        "heading": f"{heading} deg",
        "latitude": {"fighter": "35 deg", "bizjet": "48 deg"}[flight],
    }
    options = [f"--{name}={value}" for name, value in condition.items()]
    options += [f"--rate={name}={rate} Hz" for name, rate in SLOW[flight].items()]
    predicted = answer("budget", "--config", FLIGHTS / flight / "aircraft.toml", *options)
    frames = Frames.concatenate(Pipeline(config).process([samples]))
    seen = frames.take(np.abs(frames["elapsed"] - elapsed) < 1)
    bands = {method: band["u95"] for method, band in predicted["methods"].items()}
    bands["mean"] = predicted["mean_u95"]
    return {name: u95 / seen[f"excess_thrust_{name}_u95"].mean() for name, u95 in bands.items()}


@pytest.mark.parametrize(
    ("phase", "band"),
    [case(phase, b) for phase, (flight, _) in PHASES.items() for b in [*METHODS[flight], "mean"]],
)
def test_the_prediction_is_within_5_percent_of_the_band_seen_in_flight(phase, band):
    assert predicted_over_seen(*PHASES[phase])[band] == pytest.approx(1, abs=0.05)


def test_simple_errors_have_the_effect_worked_out_by_hand():
    errors = error_table("Own", "alpha", "0.2 deg", more="independent_probes = true")
    errors += error_table("Shared", "alpha", "0.1 deg") + error_table(
        "Flow", "fuel_flow", "10 kg/h"
    )
    condition = FlightCondition(0.2, 1000, 800, load_factor=2.0, excess_thrust=400)
    limits = predict(parse_config(SIMPLE + errors), condition).limits
    lift = 2 * 800 * 9.80665
    expected = {"Own": lift * math.radians(0.1), "Shared": lift * math.radians(0.1), "Flow": 5}
    assert {name: limits[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_range_on_the_equator_is_not_moved_to_middle_latitudes():
    config = parse_config('earth = { latitude = "0 deg" }' + SIMPLE)
    flight = steady_flight(config, FlightCondition(0.2, 1000, 800), np.arange(-1.0, 2.0))
    assert flight["latitude"][1] == 0


def test_the_convention_and_its_factor_are_as_configured_unless_given(tmp_path):
    text = SIMPLE.replace('"20 Hz"', '"20 Hz", convention = "gum", coverage_factor = 3')
    (path := tmp_path / "a.toml").write_text(text + error_table("Vane", "alpha", "0.2 deg"))

    def factor(*options):
        found = answer("budget", "--config", path, "--mach", 0.2, "--altitude", "0 m", *options)
        return 2 * found["u95"] / found["systematic"]

    options = [], ["--convention=gum"], ["--coverage-factor=4"], ["--convention=rss"]
    assert [factor(*given) for given in options] == pytest.approx([3, 3, 4, 2])


def test_improving_a_sensor_and_holding_longer_buy_what_they_should(tmp_path):
    plain = answer("budget", *TRIM, "--out", tmp_path / "budget.html")
    top = plain["contributions"][0]
    halved = math.sqrt(plain["mean_u95"] ** 2 - 0.75 * top["limit"] ** 2)
    assert (top["name"], top["mean_u95_if_halved"]) == (
        "Upwash calibration",
        pytest.approx(halved, 1e-3),
    )
    noise = [row["mean_u95"] ** 2 - plain["systematic"] ** 2 for row in plain["holds"]]
    assert noise[2] == pytest.approx(noise[0] / 4, rel=0.02)
    assert "Upwash calibration" in (tmp_path / "budget.html").read_text(encoding="utf-8")
    between = (plain["holds"][1]["mean_u95"] + plain["holds"][2]["mean_u95"]) / 2
    assert "needs a hold of 11 s" in printed("budget", *TRIM, "--require", f"{between} N")
    assert "cannot reach" in printed("budget", *TRIM, "--require", "40 lbf", "--units", "us")


def test_a_target_gives_the_condition_and_the_requirement(tmp_path):
    target = """
[[target]]
name = "Cruise"
u95 = "40 N"
conditions.calibrated_airspeed = { value = "120 kt", tolerance = "2 kt" }
conditions.pressure_altitude = { value = "0 ft", tolerance = "100 ft" }
"""
    (path := tmp_path / "a.toml").write_text(
        SIMPLE + target + error_table("Vane", "alpha", "0.2 deg")
    )
    text = printed("budget", "--config", path, "--target", "Cruise", "--convention", "additive")
    assert "Mach 0.181 at 0 m, 1,000 kg" in text and "additive" in text and "PASS" in text
    path.write_text(SIMPLE + target)
    assert answer("budget", "--config", path, "--target", "Cruise")["passes"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a table, or --config"),
        (TRIM[:4], "needs --altitude, and --mass"),
        ([*TRIM, "--altitude", "27000"], "--altitude: a unit is needed"),
        ([*TRIM, "--mass", "-1 kg"], "mass is -1 kg"),
        ([*TRIM, "--mach", 0.02], "no result at this condition: low_airspeed"),
        ([*TRIM, "--method", "energi"], 'did you mean "energy"'),
        ([*TRIM, "--rate", "hieght=1 Hz"], 'did you mean "height"'),
        ([*TRIM, "--rate", "alpha=1 Hz"], "too_slow in alpha"),
        ([*TRIM, "--require", "2 %"], "give --excess-thrust"),
        ([*TRIM, "--require", "2 m"], "--require: expected a force"),
        ([*TRIM, "--out", FIGHTER], "ends in .html"),
    ],
)
def test_an_impossible_plan_is_refused(arguments, message):
    with pytest.raises(SystemExit, match=message):
        printed("budget", *arguments)

import numpy as np
import pytest

from analyses import FIGHTER, FIGHTER_FLIGHT, answer, error_table, printed
from streamproc import load_config
from streamproc.analysis.control_chart import control_chart
from streamproc.analysis.zeros import first_rest
from streamproc_replay import open_recording
from support import shared_recording

CONFIG = """
aircraft = { id = "parked", start_mass = "1000 kg" }
processing = { rate = "10 Hz" }
body_accelerometer = { misalignment = "1 deg" }
[channels]
time = { column = "t", unit = "s" }
indicated_airspeed = { column = "V", unit = "kt" }
nx = { column = "X", unit = "g" }
pitch = { column = "THETA", unit = "deg" }
roll = { column = "PHI", unit = "deg" }
pitch_rate = { column = "Q", unit = "deg/s" }
alpha = { column = "A", unit = "deg" }
""" + error_table("Zero", "nx", "0.002 g", "per_flight")
STEADY = np.array([0.3, -0.8, 0.5, 1.1, -0.2, -1.0, 0.7, -0.4, 0.1, -0.6])


def flights(folder, zeros, gyro_zeros):
    """Each is towed, stands on a slope of its own for 30 s, and takes off."""
    (config := folder / "aircraft.toml").write_text(CONFIG)
    generator, time, paths = np.random.default_rng(0), np.arange(600) / 10, []
    for number, (zero, gyro) in enumerate(zip(zeros, gyro_zeros, strict=True), 1):
        pitch, rolling = generator.uniform(-2, 2) + 0 * time, np.maximum(time - 40, 0)
        nx = np.sin(np.radians(pitch + 1)) + zero + generator.normal(0, 0.001, len(time))
        nx += 0.3 * (rolling > 0) + 0.05 * np.sin(time) * (time < 10)
        rate = gyro + generator.normal(0, 0.02, len(time))
        columns = time, 6 * rolling, nx, pitch, 0 * time, rate, 0 * time + number
        paths.append(folder / f"flight{number}.csv")
        header = "t,V,X,THETA,PHI,Q,A"
        np.savetxt(paths[-1], np.transpose(columns), "%.6f", ",", header=header, comments="")
    return "zeros", *paths, "--config", config


def test_sound_sensors_are_in_control_on_any_slope(tmp_path):
    zeros = answer(*flights(tmp_path, 0.001 * STEADY, 0.05 * STEADY))["zeros"]
    assert {name: (zero["declared"], zero["signals"]) for name, zero in zeros.items()} == {
        "pitch_rate": (False, {}),
        "nx - gravity": (True, {}),
    }
    accelerometer = zeros["nx - gravity"]
    assert list(accelerometer["readings"].values()) == pytest.approx(0.001 * STEADY, abs=2e-4)
    assert np.ptp(accelerometer["limits"]) == pytest.approx(0.006, rel=0.01)


def test_a_jump_and_a_drift_are_caught(tmp_path):
    jump = 0.001 * STEADY + 0.005 * (np.arange(10) == 7)
    command = flights(tmp_path, jump, 0.05 * STEADY)
    zeros = answer(*command, "--channel", "alpha", "--out", tmp_path / "zeros.html")["zeros"]
    assert zeros["nx - gravity"]["signals"] == {"flight8.csv": "outside the control limits"}
    assert zeros["alpha"]["signals"]["flight6.csv"] == "6 in a row rising"
    assert "Out of control: nx - gravity, alpha." in (tmp_path / "zeros.html").read_text("utf-8")
    early = answer(*command, "--channel", "alpha", "--baseline", 4)["zeros"]["alpha"]
    assert early["centre"] == pytest.approx(2.5)


def test_the_run_rules_see_shifts_inside_the_limits_and_seldom_cry_wolf():
    def rules(readings):
        return [signal.rule for signal in control_chart(np.array(readings), 4, 1.0, 0).signals]

    assert rules([-1, 1, 0, 0, 2.5, 0, 2.5]) == ["two of three beyond two deviations"]
    assert rules([-1, 1, 0, 0, *[1, 0.5] * 4]) == ["8 in a row on one side"]
    chart = control_chart(np.random.default_rng(0).normal(5, 2, 5000), 5000, 0.0, 0.0)
    assert chart.deviation == pytest.approx(2, rel=0.03)
    assert len(chart.signals) / 5000 < 0.02


def test_too_few_flights_on_the_ground_are_refused(tmp_path):
    with pytest.raises(SystemExit, match=r"needs 4 flights.*there are 3"):
        printed(*flights(tmp_path, STEADY[:3] / 1000, STEADY[:3]))
    with pytest.raises(SystemExit, match="there are 0"):
        printed("zeros", FIGHTER_FLIGHT, "--config", FIGHTER)


def test_a_real_aircraft_is_found_at_rest_before_its_flight():
    config = load_config(shared_recording("citation.toml"))
    rest = first_rest(config, open_recording(shared_recording("citation.csv.gz"), config))
    assert len(rest) >= 10
    assert max(abs(second["yaw_rate"]) for second in rest) < np.radians(0.3)
    assert np.mean([second["nz"] for second in rest]) == pytest.approx(9.81, abs=0.1)

"""The nozzle methods, through the pipeline, against a nozzle that is worked out another way."""

import numpy as np
import pytest
from pytest import approx

import nozzles
from steady_flight import AIRSPEED, AMBIENT, MACH, TEMPERATURE, error, frame_of, installation
from streamproc_services import cli
from support import published

CORE = """
[engine.nozzle]
area = "0.25 m^2"
heat_capacity_ratio = 1.33
pressure_ratio = [1, 5]
thrust_coefficient = [0.96, 0.96]
discharge_coefficient = [0.95, 0.99]
specific_thrust_coefficient = [0.98, 0.98]
"""
FAN = """
[engine.fan_nozzle]
expansion = "full"
pressure_correlation = 0.99
pressure_ratio = [2]
thrust_coefficient = [0.95]
discharge_coefficient = [0.97]
specific_thrust_coefficient = [0.985]
"""
UNLINKED = "[engine]\nlinked = false\n"


def core(ratio):
    """The channels, and the ideal thrust and flow."""
    channels = {"nozzle_pressure": ratio * AMBIENT, "nozzle_temperature": 800.0, "fuel_flow": 0.5}
    return channels, *nozzles.ideal(ratio * AMBIENT, 800.0, AMBIENT, 0.25, 1.33)


@pytest.mark.parametrize("ratio", [1.4, 3.0], ids=["unchoked", "choked"])
def test_linked_methods_take_their_airflow_from_the_nozzle(ratio):
    channels, thrust, ideal_flow = core(ratio)
    frame, flow = frame_of(CORE, **channels), (0.94 + 0.01 * ratio) * ideal_flow
    ram = (flow - 0.5) * AIRSPEED
    assert frame["ram_drag"] == approx(ram)
    assert frame["net_thrust_area_pressure"] == approx(0.96 * thrust - ram)
    assert frame["net_thrust_flow_temperature"] == approx(0.98 * thrust * flow / ideal_flow - ram)


def test_unlinked_methods_take_it_from_a_channel():
    channels, thrust, flow = core(3.0)
    frame = frame_of(UNLINKED + CORE, airflow=50.0, **channels)
    assert frame["net_thrust_area_pressure"] == approx(0.96 * thrust - 50 * AIRSPEED)
    assert frame["net_thrust_flow_temperature"] == approx(
        0.98 * thrust / flow * 50.5 - 50 * AIRSPEED
    )


def test_unlinked_methods_take_it_from_a_fan_map():
    fan_map = """
    [engine.fan_map]
    corrected_spool_speed = [0, 2]
    corrected_airflow = { unit = "kg/s", values = [0, 160] }
    inlet_recovery = 0.97
    """
    frame = frame_of(UNLINKED + CORE + fan_map, spool_speed=0.9, **core(3.0)[0])
    theta, delta = TEMPERATURE * (1 + 0.2 * MACH**2) / 288.15, 0.97 * 1.52434 * AMBIENT / 101325
    assert frame["ram_drag"] == approx(80 * 0.9 / theta * delta * AIRSPEED, rel=1e-5)


@pytest.mark.parametrize("linked", [True, False])
def test_fan_and_core_nozzles_add_up(linked):
    channels, thrust, ideal_flow = core(1.6)
    pressure = 2.4 * AMBIENT
    channels |= {"fan_nozzle_pressure": pressure / 0.99, "fan_nozzle_temperature": 330.0}
    frame = frame_of(
        ("" if linked else UNLINKED) + CORE + FAN, fan_nozzle_area=0.8, airflow=230.0, **channels
    )
    fan_ideal = nozzles.ideal(pressure, 330.0, AMBIENT, 0.8)[1]
    speed = np.sqrt(7 * nozzles.GAS_CONSTANT * 330 * (1 - 2.4 ** (-2 / 7)))  # from the enthalpy
    core_flow = 0.956 * ideal_flow
    fan_flow = 0.97 * fan_ideal if linked else 230.5 - core_flow
    ram = (core_flow + fan_flow - 0.5) * AIRSPEED
    by_area = 0.96 * thrust + 0.95 * fan_ideal * speed
    by_flow = 0.98 * 0.956 * thrust + 0.985 * fan_flow * speed
    assert frame["net_thrust_area_pressure"] == approx(by_area - ram)
    assert frame["net_thrust_flow_temperature"] == approx(by_flow - ram)


def test_a_nozzle_below_ambient_pressure_has_no_solution():
    frame = frame_of(CORE, **core(3.0)[0] | {"nozzle_pressure": 0.9 * AMBIENT})
    assert (frame["net_thrust"], frame["thrust_status"]) == (None, "no_solution")


def percent_of_net_thrust(sections, **channels):
    """The band of the area-pressure method where, as in Ascough, gross thrust is twice net."""
    thrust, flow = nozzles.ideal(3 * AMBIENT, 1.0, AMBIENT, 0.25, 1.33)
    temperature = (2 * 0.97 * flow * AIRSPEED / (0.96 * thrust)) ** 2
    channels |= {"nozzle_pressure": 3 * AMBIENT, "nozzle_temperature": temperature}
    frame = frame_of(sections, airflow=0.97 * flow / np.sqrt(temperature), **channels)
    net = frame["net_thrust_area_pressure"]
    assert net == approx(0.96 * thrust / 2)
    return 100 * frame["net_thrust_area_pressure_u95"] / net


def test_linking_cancels_errors_as_ascough_shows():
    area = error("1 %", "engine.nozzle.area")
    found = {
        "common": percent_of_net_thrust(CORE + area),
        "independent": percent_of_net_thrust(UNLINKED + CORE + area + error("1 %", "airflow")),
    }
    for name, result in published("ascough-linked")["results"].items():
        assert found[name] == approx(result["recomputed"], rel=1e-5)


def test_a_test_beds_errors_stay_linked_all_the_way_into_flight(tmp_path, capsys):
    points = nozzles.bed_points(np.linspace(1.4, 3.4, 9))
    units = ["Pa", "Pa", "K", "m^2", "N", "kg/s", "kg/s"]
    header = ",".join(f"{name} [{unit}]" for name, unit in zip(points, units, strict=True))
    rows = np.column_stack(list(points.values()))
    np.savetxt(tmp_path / "points.csv", rows, "%.10g", ",", header=header, comments="")
    (tmp_path / "aircraft.toml").write_text(installation('[engine.nozzle]\narea = "0.25 m^2"', {}))
    (tmp_path / "bed.toml").write_text(error("1 %", "nozzle_area") + error("0.2 %", "gross_thrust"))
    files = [str(tmp_path / name) for name in ("points.csv", "aircraft.toml", "bed.toml")]
    with pytest.raises(SystemExit, match="0"):
        cli.main(["testbed", files[0], "--config", files[1], "--errors", files[2]])

    frame = frame_of(capsys.readouterr().out, nozzle_pressure=2.9 * AMBIENT, nozzle_temperature=800)
    thrust, flow = nozzles.ideal(2.9 * AMBIENT, 800, AMBIENT, 0.25)
    gross = thrust * nozzles.thrust_coefficient(2.9)
    net = gross - flow * nozzles.discharge_coefficient(2.9) * AIRSPEED
    for name in ("net_thrust", "net_thrust_area_pressure", "net_thrust_flow_temperature"):
        assert frame[name] == approx(net, rel=1e-5)
        assert frame[f"{name}_u95"] == approx(np.hypot(0.01 * net, 0.002 * gross), rel=1e-3)

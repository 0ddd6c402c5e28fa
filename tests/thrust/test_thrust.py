"""Thrust from channels and tables, of one engine or several."""

import numpy as np
import pytest
from pytest import approx

from steady_flight import (
    ALPHA,
    AMBIENT,
    FORCE,
    MACH,
    MASS,
    TIME,
    error,
    frame_of,
    frames_of,
    pipeline_for,
)
from streamproc.errors import ConfigError
from support import published

EXCESS = MASS * (np.cos(ALPHA) - 9.8 * np.sin(ALPHA))
NORMAL = MASS * (9.8 * np.cos(ALPHA) + np.sin(ALPHA))
TWIN = "[engines.left]\n[engines.right]\n"
TABLE = """
[engine.table]
axes = ["throttle", "mach"]
throttle = [0, 0.5, 1]
mach = [0.5, 1]
net_thrust = { unit = "kN", values = [[0, 0], [10, 15], [40, 60]] }
"""
AT_THREE_QUARTERS = 32500.0  # half way from 13 to 52 kN


def test_net_thrust_acts_along_the_body_axis_by_default():
    frame = frame_of(net_thrust=3e4)
    assert frame["drag"] == approx(3e4 * np.cos(ALPHA) - EXCESS)
    assert frame["lift_coefficient"] == approx((NORMAL - 3e4 * np.sin(ALPHA)) / FORCE)
    assert frame["axial_force_coefficient"] == approx((3e4 - MASS) / FORCE)
    assert frame["normal_force_coefficient"] == approx(9.8 * MASS / FORCE)
    assert "gross_thrust" not in frame


def test_gross_thrust_follows_its_incidence_and_ram_drag_the_airflow():
    frame = frame_of('[engine]\nincidence = "0.1 rad"', gross_thrust=5e4, ram_drag=2e4)
    assert [frame[n] for n in ("gross_thrust", "ram_drag", "net_thrust")] == approx([5e4, 2e4, 3e4])
    assert frame["drag"] == approx(5e4 * np.cos(ALPHA + 0.1) - 2e4 - EXCESS)
    assert frame["lift"] == approx(NORMAL - 5e4 * np.sin(ALPHA + 0.1))


def test_an_engine_turned_to_the_right_is_not_taken_for_side_force():
    frame = frame_of('[engine]\ntoe = "0.1 rad"', net_thrust=3e4, ny=3e4 * np.sin(0.1) / MASS)
    assert frame["side_force_coefficient"] == approx(0, abs=1e-12)


def test_an_error_in_both_thrust_and_dynamic_pressure_is_counted_once():
    # With no acceleration, drag coefficient is corrected thrust over a function of Mach alone.
    sections = TABLE + "corrected = true" + error("1 %", "static_pressure")
    frame = frame_of(sections, throttle=0.75, nx=0.0, nz=0.0)
    assert frame["net_thrust"] == approx(AT_THREE_QUARTERS * AMBIENT / 101325)
    assert frame["net_thrust_u95"] == approx(0.01 * frame["net_thrust"])
    assert frame["drag_coefficient_u95"] == approx(0, abs=1e-9)


def test_a_table_follows_temperature_and_corrected_speed():
    table = """
    [engine.table]
    axes = ["corrected_spool_speed", "temperature_offset", "pressure_altitude"]
    corrected_spool_speed = [0, 2]
    temperature_offset = { unit = "K", values = [-10, 10] }
    pressure_altitude = { unit = "km", values = [0, 10] }
    gross_thrust = { unit = "kN", values = [[[0, 0], [0, 0]], [[90, 90], [70, 70]]] }
    ram_drag = { unit = "kN", values = [[[10, 0], [10, 0]], [[10, 0], [10, 0]]] }
    """
    frame, altitude = frame_of(table, spool_speed=0.9), 5574.43  # of 500 hPa
    speed = 0.9 / np.sqrt(250 * (1 + 0.2 * MACH**2) / 288.15)
    offset = 250 - (288.15 - 0.0065 * altitude)
    assert frame["gross_thrust"] == approx(speed / 2 * (80 - offset) * 1000)
    assert frame["ram_drag"] == approx(10000 - altitude, abs=0.01)


def test_a_table_gives_nothing_far_outside_its_axes():
    assert frame_of(TABLE, throttle=1.01)["net_thrust"] == approx(52000)
    frame = frame_of(TABLE, throttle=1.1)
    assert (frame["net_thrust"], frame["drag"]) == (None, None)
    assert frame["thrust_status"] == frame["drag_status"] == "outside_table"


def test_a_model_gives_nothing_until_the_engine_has_settled():
    frames = frames_of(TABLE, throttle=np.where(TIME < 4, 0.5, 0.75))
    flagged = frames["elapsed"][frames["thrust_status"] == "transient"]
    assert 3.8 < flagged[0] <= 4
    assert flagged[-1] == approx(7, abs=0.25)
    np.testing.assert_array_equal(np.isnan(frames["drag"]), frames["drag_status"] != "ok")
    assert set(frames["net_thrust"][frames["thrust_status"] == "ok"].round()) == {13000, 32500}


def test_measured_thrust_carries_on_through_a_transient():
    frame = frame_of(TABLE, throttle=np.where(TIME < 4, 0.5, 0.75), net_thrust=2e4)
    assert (frame["net_thrust"], frame["thrust_status"]) == (approx(2e4), "ok")
    assert (frame["net_thrust_table"], frame["thrust_status_table"]) == (None, "transient")


def test_methods_are_weighted_by_their_bands():
    errors = error("300 N", "net_thrust") + error("400 N", "engine.table.net_thrust")
    frame = frame_of(TABLE + errors, throttle=0.75, net_thrust=32000.0)
    assert frame["net_thrust"] == approx((16 * 32000 + 9 * AT_THREE_QUARTERS) / 25)
    assert frame["net_thrust_u95"] == approx(240)
    assert (frame["net_thrust_measured_u95"], frame["net_thrust_table_u95"]) == approx((300, 400))


def test_an_error_that_methods_share_does_not_average_down():
    sections = TABLE + error("300 N", "net_thrust", "engine.table.net_thrust")
    assert frame_of(sections, throttle=0.75, net_thrust=32000.0)["net_thrust_u95"] == approx(300)


def test_two_engines_show_ascoughs_common_and_independent_errors():
    errors = {
        "common": error("1 %", "engine.table.net_thrust"),
        "independent": "".join(
            error("1 %", f"engines.{n}.thrust_factor") for n in ("left", "right")
        ),
    }
    for name, result in published("ascough-twin")["results"].items():
        frame = frame_of(TABLE + TWIN + errors[name], throttle_left=0.75, throttle_right=0.75)
        assert frame["net_thrust"] == approx(2 * frame["net_thrust_left"]) == 2 * AT_THREE_QUARTERS
        percent = 100 * frame["net_thrust_u95"] / frame["net_thrust"]
        assert percent == approx(result["recomputed"], rel=1e-5)


def test_there_is_no_total_without_every_engine():
    frame = frame_of(TWIN, net_thrust_left=1e4, net_thrust_right=np.nan)
    assert (frame["net_thrust_left"], frame["thrust_status_left"]) == (approx(1e4), "ok")
    assert (frame["net_thrust"], frame["thrust_status"]) == (None, "missing")


def test_fuel_consumption_has_the_limit_that_abernethy_gives():
    errors = error("18.1 lbf", "net_thrust") + error("50 lb/h", "fuel_flow")
    frame = frame_of(errors, net_thrust=44482.216, fuel_flow=4535.9237 / 3600)
    in_us_units = 9.80665 * 3600
    assert frame["specific_fuel_consumption"] * in_us_units == approx(1)
    limit = published("aedc-tsfc")["results"]["B"]["recomputed"]
    assert frame["specific_fuel_consumption_u95"] * in_us_units == approx(limit, rel=1e-5)


def test_fuel_consumption_needs_positive_thrust():
    frame = frame_of(net_thrust=-100.0, fuel_flow=0.1)
    assert frame["specific_fuel_consumption"] is None
    assert frame["fuel_consumption_status"] == "no_solution"


@pytest.mark.parametrize(
    ("sections", "channels", "note"),
    [
        ("", {"net_thrust": 0}, "No fixed error is declared for the measured thrust"),
        (TABLE, {}, "by the table method needs throttle"),
        (TWIN, {"net_thrust_left": 0}, "engine right has no thrust channel or model"),
        ('[engine.table]\naxes = []\nnet_thrust = "0 N"', {}, "transients of the engine are not"),
        ("[aerodynamics.drag_coefficient]\naxes = []\nvalues = 0.02", {}, "need every engine's"),
    ],
)
def test_what_is_left_out_is_said_at_the_start(sections, channels, note):
    assert note in " ".join(pipeline_for(sections, **channels).notes)


def test_a_method_that_is_asked_for_must_be_able_to_run():
    with pytest.raises(ConfigError, match=r"engine\.methods: table needs throttle"):
        pipeline_for('[engine]\nmethods = ["table"]' + TABLE, net_thrust=0)

"""Drag and lift against the simulated flights' truth."""

import numpy as np
import pytest

from streamproc import Block, Frames, Pipeline, parse_config
from support import FLIGHTS, flight_samples, flight_truth

THRUST = '[channels]\nnet_thrust = { column = "FN", unit = "N" }\n'


def run(flight, kind="clean", end=np.inf, more="", change=None):
    text = (FLIGHTS / flight / "aircraft.toml").read_text().replace("[channels]\n", THRUST)
    block = flight_samples(flight, kind, end=end)
    columns = dict(zip(block.names, block.values.T, strict=True))
    columns["FN"] = flight_truth(flight)["thrust_x [N]"][: len(block.time)].copy()
    if change:
        change(columns)
    pipeline = Pipeline(parse_config(text + more))
    return Frames.concatenate(pipeline.process([Block.from_columns(block.time, columns)]))


def error(frames, flight, name):
    truth = flight_truth(flight)
    difference = frames[name] - np.interp(frames["elapsed"], truth["elapsed [s]"], truth[name])
    return difference[(frames["elapsed"] > 2) & (frames["elapsed"] < frames["elapsed"][-1] - 2)]


@pytest.mark.parametrize("flight", ["fighter", "bizjet"])
def test_true_thrust_gives_the_true_drag_and_lift_coefficients(flight):
    frames = run(flight)
    for name, limit in ("drag_coefficient", 0.0003), ("lift_coefficient", 0.002):
        rms = np.sqrt(np.mean(error(frames, flight, name) ** 2))
        print(f"{flight} {name}: {rms:.2g} RMS")
        assert rms < limit


def test_a_lost_thrust_channel_blanks_drag_and_spares_excess_thrust():
    def lose(columns):
        columns["FN"][250:] = np.nan

    frames = run("fighter", end=9, change=lose)
    before, after = frames.take(slice(100, 200)), frames.take(slice(300, 400))
    assert set(before["drag_status"]) == set(before["thrust_status"]) == {"ok"}
    assert set(after["drag_status"]) == set(after["thrust_status"]) == {"stale"}
    assert np.isnan([after[n] for n in ("net_thrust", "drag", "lift_coefficient_u95")]).all()
    assert set(after["status"]) == {"ok"}


def test_a_lost_lateral_accelerometer_blanks_side_force_alone():
    def lose(columns):
        columns["NY"][250:] = np.nan

    after = run("fighter", end=9, change=lose).take(slice(300, 400))
    assert np.isnan(after["side_force_coefficient"]).all()
    assert (set(after["side_force_status"]), set(after["drag_status"])) == ({"stale"}, {"ok"})

"""The demo's engine table and aerodynamic model, against the truth of its flight."""

import functools
from pathlib import Path

import numpy as np
import pytest

import streamproc_replay
from streamproc import Frames, Pipeline, load_config
from streamproc.analysis.inspector import Inspector
from streamproc.engine.results.stage import frame_program
from streamproc.models.plan import make_plan
from streamproc_replay import open_recording
from support import flight_truth

DEMO = Path(streamproc_replay.__file__).parent / "demo"
CONFIG = load_config(DEMO / "aircraft.toml")


@functools.cache
def results():
    recording = open_recording(DEMO / "flight.csv.gz", CONFIG)
    return Frames.concatenate(Pipeline(CONFIG).process(recording))


@pytest.mark.parametrize(
    ("name", "true"),
    [
        ("net_thrust", "thrust_x [N]"),
        ("drag_coefficient", "drag_coefficient"),
        ("lift_coefficient", "lift_coefficient"),
    ],
)
def test_the_bands_cover_the_truth(name, true):
    frames = results()
    valid = frames["drag_status"] == "ok"
    inside = abs(frames[name] - flight_truth("fighter")[true]) <= frames[f"{name}_u95"]
    print(f"{name}: {valid.mean():.1%} valid, {inside[valid].mean():.1%} of those inside")
    assert valid.mean() > 0.85
    assert inside[valid].mean() > 0.95


def test_each_throttle_movement_is_flagged():
    frames = results()
    flagged = frames["thrust_status"] == "transient"
    starts = frames["elapsed"][1:][flagged[1:] & ~flagged[:-1]]
    np.testing.assert_allclose(starts, [10, 45, 100, 195], atol=0.4)


def test_the_verdict_follows_how_wrong_the_polar_truly_is():
    frames = results()
    wrong_by = abs(flight_truth("fighter")["drag_coefficient"] - frames["drag_coefficient_model"])
    bands = wrong_by / frames["drag_coefficient_difference_u95"]
    verdicts = frames["drag_coefficient_agreement"]
    assert set(verdicts[bands < 0.3]) == {"inside"}
    assert set(verdicts[bands > 1.7]) == {"outside"}  # in the turn, where there is sideslip


def test_results_do_not_depend_on_how_the_samples_are_cut():
    block = next(iter(open_recording(DEMO / "flight.csv.gz", CONFIG))).take(slice(900))
    pieces = [block.take(slice(start, start + 7)) for start in range(0, 900, 7)]
    whole, cut = (Frames.concatenate(Pipeline(CONFIG).process(b)) for b in ([block], pieces))
    assert "transient" in whole["thrust_status"]
    np.testing.assert_array_equal(whole.values, cut.values)


def test_plain_floats_give_the_same_values_and_slopes_as_dual_numbers():
    pipeline = Pipeline(CONFIG)
    pipeline.push(next(iter(open_recording(DEMO / "flight.csv.gz", CONFIG))).take(slice(400)))
    program = frame_program(make_plan(CONFIG), 1)
    program.inputs[0] = Inspector(pipeline).program.inputs[0]
    program.linearize(1)
    slots = np.flatnonzero(program.lanes >= 0)
    steps = np.zeros((len(slots), program.inputs.shape[1]))
    steps[range(len(slots)), slots] = 1e-7 * np.maximum(abs(program.inputs[0, slots]), 1)
    change = program.evaluate(program.inputs + steps) - program.evaluate(program.inputs - steps)
    outputs = {entry.column.name: entry.output for entry in program.layout.published}
    for name in ("drag_coefficient_difference", "pitching_moment_coefficient_difference"):
        expected = 2 * steps.sum(axis=1) * program.partials[0, outputs[name], : len(slots)]
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(change[:, outputs[name]], expected, rtol=1e-4, atol=1e-14)

import numpy as np
import pytest

from analyses import FIGHTER, FIGHTER_FLIGHT, answer
from streamproc import InputError, Pipeline
from streamproc.analysis.review import review
from streamproc.monitoring import Mark
from support import flight_config, flight_samples


def test_a_flight_whose_noise_is_as_declared_matches_its_prediction(tmp_path):
    (points := tmp_path / "p.csv").write_text(
        "name,start,end\nTrim,3,9\nTurn,212,216\nLate,900,910"
    )
    options = "--config", FIGHTER, "--points", points, "--out", tmp_path / "review.html"
    found = answer("review", FIGHTER_FLIGHT, *options)
    declared = [row for row in found["channels"] if row["declared"]]
    assert len(declared) == 16
    for row in declared:
        assert row["measured"] == pytest.approx(row["declared"], rel=0.05), row
    trim, turn, late = found["points"]
    for point in trim, turn:
        assert point["predicted_u95"] == pytest.approx(point["u95"], rel=0.05)
        assert point["scatter"] == pytest.approx(point["predicted_random"], rel=0.3)
    assert (late["u95"], late["predicted_u95"]) == (None, None)
    assert "no valid frame" in (tmp_path / "review.html").read_text(encoding="utf-8")


def test_buffet_shows_in_its_own_channel_and_test_point_alone():
    samples = flight_samples("fighter", start=100, end=119)
    shaken = samples.time - samples.time[0] > 9
    samples["FPA_NX"][shaken] += np.random.default_rng(0).normal(0, 0.008, shaken.sum())
    marks = [Mark("Smooth", 2, 8), Mark("Buffet", 12, 18)]
    smooth, buffet = review(Pipeline(flight_config("fighter")), [samples], marks).points
    noisier = [[c.channel for c in p.channels if c.verdict == "noisier"] for p in (smooth, buffet)]
    assert noisier == [[], ["vane_nx"]]
    assert buffet.random / buffet.prediction.random == pytest.approx(17**0.5, rel=0.2)
    assert buffet.point.scatter / buffet.prediction.random == pytest.approx(17**0.5, rel=0.3)


def test_a_radar_band_is_predicted_from_where_the_point_was_flown():
    config = flight_config("bizjet")
    by_radar = config.processing.model_copy(update={"primary_method": "position"})
    pipeline = Pipeline(config.model_copy(update={"processing": by_radar}))
    # Without noise the band rests on what is declared, so only the geometry is tried.
    samples = flight_samples("bizjet", "clean", start=130, end=215)
    points = review(pipeline, [samples], [Mark("Far", 10, 20), Mark("Near", 65, 75)]).points
    assert points[0].u95 > 1.5 * points[1].u95
    assert [p.prediction.u95 for p in points] == pytest.approx([p.u95 for p in points], rel=0.05)


def test_a_clock_that_passes_a_point_twice_is_reviewed_on_the_first_pass():
    first, second = (flight_samples("fighter", end=10) for _ in range(2))
    first.values[100:400] = np.nan
    pipeline = Pipeline(flight_config("fighter"))
    (point,) = review(pipeline, [first, second], [Mark("Lost", 4, 7)]).points
    assert (point.prediction, point.remark) == (None, "It holds no valid frame.")


def test_a_recording_with_no_valid_frame_is_refused():
    with pytest.raises(InputError, match="no frame is valid"):
        review(Pipeline(flight_config("fighter")), [flight_samples("fighter", end=0.1)], [])

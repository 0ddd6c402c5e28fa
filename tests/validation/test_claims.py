"""The README's headline figures and the validation page say what is measured.

The limits are read from the README, so that a claim and its guard cannot part. Its delay is held by
engine/test_determinism.py; its count of aircraft depends on the machine, and is a benchmark's.
"""

import re

import pytest

from support import TESTS
from validation import recorded, rough, simulated
from validation.tables import SKIPPED, TABLES

BOTH = pytest.mark.parametrize("flight", ["fighter", "bizjet"])


def claimed(words):
    """The number that stands in the README where `words` has `{}`."""
    readme = " ".join((TESTS.parent / "README.md").read_text("utf-8").split())
    (number,) = re.findall(r"([\d.]+)".join(map(re.escape, words.split("{}"))), readme)
    return float(number)


@BOTH
def test_the_accelerometer_methods_are_as_near_the_truth_as_claimed(flight):
    errors = simulated.errors_without_noise(flight)
    worst = max(errors[method] for method in errors if method not in simulated.SLOW_METHODS)
    assert worst < claimed("within {} g RMS of the truth")


@BOTH
def test_the_bands_are_as_near_the_right_width_as_claimed(flight):
    ratios, _ = simulated.error_over_sigma(flight)
    assert ratios.keys() == {*simulated.errors_without_noise(flight), simulated.MEAN}
    tolerance = claimed("within {} % of the right width") / 100
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=tolerance)


@pytest.mark.parametrize("flight", rough.ROUGH_FLIGHTS)
def test_in_turbulence_the_bands_are_as_near_the_right_width_as_claimed(flight):
    ratios = [figure.value for figure in rough.air(flight) if "error over σ" in figure.name]
    assert len(ratios) > 5
    assert ratios == pytest.approx([1] * len(ratios), abs=claimed("right to within {} %") / 100)


def test_two_methods_agree_on_the_citation_as_closely_as_claimed():
    assert recorded.citation_disagreement(recorded.citation()) < claimed("agree within {} g")


@pytest.mark.parametrize("table", TABLES)
def test_the_validation_page_has_the_table_that_is_measured(table):
    page, measured = (TESTS.parent / "docs" / "validation.md").read_text("utf-8"), table()
    if SKIPPED in measured:
        pytest.skip("a real recording is not in ../shared/recordings")
    assert f"\n\n{measured}\n\n" in page, f"docs/validation.md should have:\n\n{measured}"

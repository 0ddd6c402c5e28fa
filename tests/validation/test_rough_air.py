"""In turbulence, with real instruments and a real link, the band is honest."""

import pytest

from validation.rough import CHECKS, ROUGH_FLIGHTS


@pytest.mark.parametrize("flight", ROUGH_FLIGHTS)
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_every_figure_is_within_its_limits(check, flight):
    misses = [
        f"{figure.name} is {figure.value:.3g}, not {figure.lowest:g} to {figure.highest:g}"
        for figure in check(flight)
        if not figure.holds
    ]
    assert not misses, "\n".join(misses)

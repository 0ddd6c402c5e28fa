"""The console says that the methods agree only when that is so, and is so now."""

import pytest

from streamproc.signals.timing import timing_of
from streamproc_services.console.agreement import agreement
from support import flight_config

FRAME = {"elapsed": 100.0, "method": "inertial", "warnings": "calm_wind"}
CHECK = {
    "elapsed": 97.0,
    "consistency": "agree",
    "discrepancy": 0.8,
    "excess_thrust_mean_inertial": 5e3,
}


@pytest.mark.parametrize(
    ("frame", "check", "said"),
    [
        ({}, {}, "agree"),
        ({"elapsed": 108.0}, {}, "not_current"),
        ({}, {"consistency": "disagree"}, "disagree"),
        ({}, {"consistency": "unavailable", "discrepancy": None}, "not_compared"),
        ({}, {"excess_thrust_mean_inertial": None}, "not_compared"),
        ({"method": ""}, {}, "not_compared"),
        ({}, {"discrepancy": 16.0}, "diverging"),
        ({"warnings": "fallback set_aside"}, {}, "recovering"),
    ],
)
def test_what_is_said_of_the_comparison(frame, check, said):
    assert agreement(FRAME | frame, CHECK | check, timing_of(flight_config("fighter"))) == said

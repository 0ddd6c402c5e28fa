import numpy as np
import pytest

from simulation import load_flight, read_table, simulate
from simulation.turbulence import gusts
from support import FLIGHTS


@pytest.mark.parametrize("name", ["fighter", "bizjet", "chop", "bumpy"])
def test_the_stored_flights_can_be_flown_again(name):
    card, aircraft = load_flight(FLIGHTS / name)
    flight = simulate(card | {"stop": 2.0}, aircraft)
    for kind in ("clean", "truth"):
        stored = read_table(FLIGHTS / name / f"{kind}.csv.gz")
        for column, values in list(getattr(flight, kind).items())[1:]:
            np.testing.assert_allclose(values[:50], stored[column][:50], 1e-5, 1e-6, err_msg=column)


def test_gusts_have_the_size_and_the_duration_that_the_card_asks_for():
    rate, card = 20, {"seed": 1, "turbulence": {"sigma": 0.9, "seconds": 4.0}}
    gust = gusts(card, 40_000 * rate, rate)
    assert gust.std(axis=0) == pytest.approx([0.9] * 3)
    later = np.corrcoef(gust[: -4 * rate].T, gust[4 * rate :].T)[:3, 3:]
    np.testing.assert_allclose(later, np.eye(3) / np.e, atol=0.04)

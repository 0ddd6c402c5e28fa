"""The worked examples of the KTH report."""

import pytest

from streamproc.uncertainty import Sampling, Source, measured, monte_carlo
from worked_examples import Examples

examples = Examples("kth-")


@pytest.mark.parametrize("case", examples.cases)
def test_worked_example(case):
    examples.check(case)


def bands(nominal, limits):
    return [measured(x, Source("all", u)).band() for x, u in zip(nominal, limits, strict=True)]


def sampled(value, low, high):
    """The thesis gives no inputs, so the error drawn is one with these 95 % points."""
    x = measured(value, Source("all", tuple((value - end) * 2 / 1.959964 for end in (high, low))))
    return monte_carlo(lambda x: x, Sampling(trials=10**6), x=x)


@examples.solves("kth-taylor-interval")
def _(names, nominal, U):
    lower, upper = zip(*(band.interval for band in bands(nominal, U)), strict=True)
    return {"lower": lower, "upper": upper}


@examples.solves("kth-relative")
def _(names, nominal, U_taylor, U_monte_carlo):
    return {
        "taylor": [band.percent for band in bands(nominal, U_taylor)],
        "monte_carlo": [band.percent for band in bands(nominal, U_monte_carlo)],
    }


@examples.solves("kth-monte-carlo-interval")
def _(names, lower, upper, nominal):
    runs = list(map(sampled, nominal, lower, upper))
    for run, low, high in zip(runs, lower, upper, strict=True):
        assert run.interval == pytest.approx((low, high), abs=0.005 * run.u95)
    return {"U": [run.u95 for run in runs]}


@examples.solves("kth-method-ratio")
def _(names, U_taylor, U_monte_carlo, relative_taylor):
    nominal = [100 * u / percent for u, percent in zip(U_taylor, relative_taylor, strict=True)]
    runs = [sampled(x, x - u, x + u) for x, u in zip(nominal, U_monte_carlo, strict=True)]
    return {"relative_monte_carlo": [100 * run.u95 / run.mean for run in runs]}

"""The worked examples of the KTH report.

It prints results but no inputs, so only the forming of an interval and a percentage can be checked.
"""

import pytest

from streamproc.uncertainty import Source, measured
from worked_examples import Examples

# These two compare the report's Monte Carlo results with one another: there is nothing to compute.
examples = Examples("kth-", leave_out={"kth-monte-carlo-interval", "kth-method-ratio"})


@pytest.mark.parametrize("case", examples.cases)
def test_worked_example(case):
    examples.check(case)


def bands(nominal, limits):
    return [measured(x, Source("all", u)).band() for x, u in zip(nominal, limits, strict=True)]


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

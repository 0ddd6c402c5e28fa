"""The worked examples of SAE AIR5925."""

import math

import numpy as np
import pytest

from streamproc.uncertainty import Source, covariance, mean, measured, probe_mean, propagate
from worked_examples import Examples, error, reading

examples = Examples("sae-")


@pytest.mark.parametrize("case", examples.cases)
def test_worked_example(case):
    examples.check(case)


@examples.solves(
    *(case for case in examples.cases if case.startswith(("sae-takeoff", "sae-cruise")))
)
def _(names, influence, B, S):
    given = {
        name: measured(
            1, Source(f"{name} B", f"{b} %"), Source(f"{name} S", f"{2 * s} %", "random")
        )
        for name, b, s in zip(names, B, S, strict=True)
    }
    powers = dict(zip(names, influence, strict=True))
    thrust = propagate(lambda **x: 100 * math.prod(x[n] ** powers[n] for n in names), **given)
    band, rows = thrust.band(), {row.name: row for row in thrust.influences()}
    assert [rows[name].magnification for name in names] == pytest.approx(influence)
    return {
        "B": band.systematic,
        "S": band.random,
        "U": band.percent,
        "pareto_order": list(rows),
        "percent_of_U_squared_in_input_order": [rows[name].share for name in names],
    }


@examples.solves("sae-elemental")
def _(B, S, N, full_scale):
    sources = [Source(f"B{i}", b) for i, b in enumerate(B)]
    sources += [Source.from_deviation(f"S{i}", s) for i, s in enumerate(S)]
    average = mean(measured(14.7, *sources) for _ in range(N))
    band, percent = average.band(), (100 * average / full_scale).band()
    return {
        "B": band.systematic,
        "S_mean": band.random,
        "B_pct": percent.systematic,
        "S_pct": percent.random,
    }


@examples.solves("sae-correlated")
def _(B_shared, B_own, influence, full_scale):
    shared = [Source(f"shared {i}", b) for i, b in enumerate(B_shared)]
    probes = [
        measured(14.7, *shared, *(Source(f"probe {n}, {i}", b) for i, b in enumerate(B_own)))
        for n in (1, 2)
    ]
    bias = probe_mean(probes).mean.band().systematic
    return {
        "B_ik": 4 * covariance(*probes),
        "B_mean_squared": bias**2,
        "B_mean": bias,
        "B_mean_pct": 100 * bias / full_scale,
    }


@examples.solves("sae-real-effects")
def _(B_mean, B_added, S_probe, probes, S_added, full_scale):
    total = mean(reading("probe", 14.7, B_mean, S_probe) for _ in range(probes))
    total += reading("installation", 0, B_added[0], S_added) + error("profile", B_added[1])
    band, percent = total.band(), (100 * total / full_scale).band()
    return {
        "B": band.systematic,
        "S": band.random,
        "B_pct": percent.systematic,
        "S_pct": percent.random,
    }


@examples.solves("sae-rake-outlier")
def _(pressure_by_ring, ring, arm_angle):
    readings = np.ravel(pressure_by_ring)
    rake = probe_mean([measured(x) for x in readings], max_lost=3)
    by_ring = [probe_mean([measured(x) for x in row]).outliers for row in pressure_by_ring]
    assert by_ring == [(0,), (), (), (), (), ()]
    return {
        "rejected_probe": readings[list(rake.outliers)].item(),
        "probes_kept": len(readings) - len(rake.outliers),
        "mean_of_29_psia": rake.mean.value,
    }

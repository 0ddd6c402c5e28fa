"""The worked examples of Ascough's report."""

import math

import numpy as np
import pytest

from streamproc.uncertainty import (
    Source,
    covariance,
    fossilize,
    linked_coefficients,
    mean,
    measured,
    on_engine,
    planned_mean,
    survey,
    weighted_mean,
)
from worked_examples import Examples, error, u95

CLASSES = {"I": "random", "II": "per_flight", "III": "systematic"}
examples = Examples("ascough-")


@pytest.mark.parametrize("case", examples.cases)
def test_worked_example(case):
    examples.check(case)


def classed(name, limits):
    return sum(error(f"{name} {k}", x, k) for k, x in zip(CLASSES.values(), limits, strict=True))


def dot(factors, estimates):
    return sum(factor * x for factor, x in zip(factors, estimates, strict=True))


def extremes(influence, limits):
    return {
        "independent": u95(dot(influence, [error(i, x) for i, x in enumerate(limits)])),
        "common": u95(dot(influence, [x * error("common", 1) for x in limits])),
    }


@examples.solves("ascough-linked")
def _(influence, EL):
    return extremes(influence, EL)


@examples.solves("ascough-extremes")
def _(A, B, EL_CG, EL_CD8):
    return extremes([A, B], [EL_CG, EL_CD8])


@examples.solves("ascough-twin")
def _(EL_each, engines):
    def total(kind):
        return u95(mean(on_engine(error("x", EL_each, kind), n) for n in range(engines)))

    return {"common": total("systematic"), "independent": total("random")}


@examples.solves("ascough-survey-option1", "ascough-survey-option5")
def _(calibration_EL, calibration_influence, **instruments):
    products = instruments.get("instrument_products", [])
    limits = instruments.get("instrument_EL", np.abs(products))
    influence = instruments.get("instrument_influence", np.sign(products))
    curves = [error(f"curve {i}", x, category="calibration") for i, x in enumerate(calibration_EL)]
    sensors = [error(f"sensor {i}", x, category="acquisition") for i, x in enumerate(limits)]
    thrust = dot(calibration_influence, curves) + dot(influence, sensors)
    (option,) = survey({"option": thrust})
    found = {
        "calibration": option.categories["calibration"],
        "instrumentation": option.categories["acquisition"],
    }
    if not products:
        effects = {row.name: row.limit for row in thrust.contributions()}
        found["instrument_products"] = [effects[f"sensor {i}"] for i in range(len(limits))]
        assert option.critical.limit == pytest.approx(3.6)
    return found


@examples.solves("ascough-weighted-mean-similar", "ascough-weighted-mean-dominant")
def _(CD, EL):
    results = [measured(x, Source(f"option {x}", f"{e} %")) for x, e in zip(CD, EL, strict=True)]
    band, absolute = weighted_mean(results, relative=True).band(), weighted_mean(results).band()
    return {
        "mean": band.value,
        "EL": band.percent,
        "mean_absolute_weights": absolute.value,
        "EL_absolute_weights_in_CD": absolute.u95,
    }


@examples.solves("ascough-spot-point")
def _(names, influence, **limits):
    point = dot(influence, map(classed, names, zip(*limits.values(), strict=True)))
    return {"CG_by_class": [u95(point, kind=kind) for kind in CLASSES.values()]}


def curves(names, limits, points, runs):
    spots = map(classed, names, zip(*limits.values(), strict=True))
    fitted = [planned_mean(spot, points, runs) for spot in spots]
    found = {f"class_{n}": [u95(curve, kind=k) for curve in fitted] for n, k in CLASSES.items()}
    return found, [u95(fossilize(curve), kind="systematic") for curve in fitted]


@examples.solves("ascough-curve-as-used")
def _(names, divisors, **limits):
    return curves(names, limits, points=1, runs=divisors[1] ** 2)[0]


@examples.solves("ascough-curve-eq19")
def _(names, n_points_per_run, m_runs, **limits):
    by_class, totals = curves(names, limits, n_points_per_run, m_runs)
    return {"class_I": by_class["class_I"], "all_classes_by_eq19": totals}


@examples.solves("ascough-curve-total")
def _(names, **limits):
    totals = curves(names, limits, points=1, runs=1)[1]
    return {"table_3_2_CG_CD8": totals[:2], "table_3_2_CX": totals[2], "table_II": totals}


@examples.solves("ascough-linked-coefficients")
def _(A, B, EL_CG, EL_CD8, EL_CX):
    thrust, flow = linked_coefficients(EL_CG, EL_CD8, EL_CX)
    correlation = covariance(thrust, flow) / thrust.standard_uncertainty / flow.standard_uncertainty
    found = {"linked": u95(A * thrust + B * flow), "implied_correlation": correlation}
    return found | extremes([A, B], [EL_CG, EL_CD8])


@examples.solves("ascough-transfer")
def _(names, A, B, **limits):
    pairs = [linked_coefficients(*limits[f"class_{n}"], kind) for n, kind in CLASSES.items()]
    thrust, flow = map(sum, zip(*pairs, strict=True))
    left, right = (fossilize(A * thrust + B * flow, engine=n, facility="ATF") for n in (1, 2))
    return {
        "a1": u95(left - right) / math.sqrt(2),
        "a2": 2 * math.sqrt(covariance(left, right)),
        "b": u95(left),
        "e": u95(A * fossilize(thrust, facility=1) + B * fossilize(flow, facility=2)),
        # The report rounds both factors of this term before it multiplies them.
        "e_CG_term": u95(round(A**2, 2) ** 0.5 * error("CG", round(u95(thrust), 2))) ** 2,
    }


@examples.solves("ascough-twin-calibration")
def _(arrangement, a1, a2, b, e, sea_level_bed_factor):
    # The report rounds b apart from a1 and a2, so it is entered as printed.
    split = error("scatter", a1, "per_flight") + error("facility", a2)
    whole, old, bed = error("facility", b), error("unlinked", e, "per_flight"), sea_level_bed_factor
    arrangements = [
        [(split, "ATF"), (split, "ATF")],
        [(whole, "ATF"), (bed * whole, "bed")],
        [(bed * split, "bed"), (bed * split, "bed")],
        [(whole, "ATF 1"), (whole, "ATF 2")],
        [(bed * whole, "bed 1"), (bed * whole, "bed 2")],
        [(old, "ATF"), (old, "ATF")],
    ]
    totals = [
        mean(fossilize(curve, engine=n, facility=place) for n, (curve, place) in enumerate(pair))
        for pair in arrangements
    ]
    return {"total": [u95(total) for total in totals]}


@examples.solves("ascough-single-engine")
def _(
    names, owner, influence, calibration_case, calibration_independent, calibration_common, **limits
):
    parts = {"aircraft": 0, "engine": 0}
    for name, place, factor, *row in zip(names, owner, influence, *limits.values(), strict=True):
        parts[place] += factor * classed(name, row)

    def engines(own, common):
        curve = error("scatter", own, "per_flight") + error("facility", common)
        return [
            parts["aircraft"] + on_engine(parts["engine"], n) + fossilize(curve, engine=n)
            for n in (1, 2)
        ]

    def split(pair, kind=None):
        left, right = (engine.only(kind=kind) for engine in pair)
        return [u95(left - right) / math.sqrt(2), 2 * math.sqrt(covariance(left, right))]

    cases = list(map(engines, calibration_independent, calibration_common))
    return {
        "class_I_independent_common": split(cases[0], "random"),
        "class_II_independent_common": split(cases[0], "per_flight"),
        "class_III_common": [split(pair, "systematic")[1] for pair in cases],
        "independent": [split(pair)[0] for pair in cases],
        "common": [split(pair)[1] for pair in cases],
        "combined": [u95(pair[0]) for pair in cases],
    }


@examples.solves("ascough-twin-complete")
def _(arrangement, independent_engine1, independent_engine2, common):
    def total(left, right, both):
        shared = Source("common", both)
        return mean(
            [measured(0, shared, Source("1", left)), measured(0, shared, Source("2", right))]
        )

    return {"total": list(map(u95, map(total, independent_engine1, independent_engine2, common)))}

"""Means and differences, in which each class of error shrinks or cancels as it really does."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streamproc.errors import InputError
from streamproc.uncertainty.conventions import Band, Convention
from streamproc.uncertainty.estimates import Estimate, errors_of, linear
from streamproc.uncertainty.probes import is_outlier, outlier_bounds
from streamproc.uncertainty.sources import Error


class Comparison(NamedTuple):
    """A difference. `unpaired_u95` is what its band would be if no error were common."""

    difference: Estimate
    band: Band
    significant: bool
    unpaired_u95: float


class ProbeMean(NamedTuple):
    """The mean of the probes that were kept, and the positions of the outliers."""

    mean: Estimate
    outliers: tuple[int, ...]


def mean(points: Iterable[Estimate]) -> Estimate:
    """The plain mean. Random error falls with the points and per-flight error with the flights."""
    terms = _some(points)
    value = math.fsum(term.value for term in terms) / len(terms)
    return linear(value, [(1 / len(terms), term) for term in terms])


def planned_mean(point: Estimate, points: int, flights: int = 1) -> Estimate:
    """What the mean of so many `points` on each of so many `flights` would be (Ascough, eq. 4)."""
    if not (points >= 1 and flights >= 1):
        raise InputError(f"a mean needs at least 1 point and 1 flight, not {points} and {flights}")
    counts = {"random": points * flights, "per_flight": flights, "systematic": 1}
    errors = {}
    for error, sensitivity in errors_of(point).items():
        count = counts[error.source.kind]
        averaged = Error(error.source, (error.occasion, count)) if count > 1 else error
        errors[averaged] = sensitivity / math.sqrt(count)
    return Estimate(point.value, errors)


def weighted_mean(results: Iterable[Estimate], *, relative: bool = False) -> Estimate:
    """The mean of rival results with weights 1/U² (Ascough, eq. 20 to 23).

    With `relative`, U is in percent, as Ascough takes it. Common errors do not average down.
    """
    terms = _some(results)
    weights = []
    for number, term in enumerate(terms, 1):
        band = term.band()
        limit = band.percent if relative else band.u95
        if not limit:
            cause = "is too near zero for a percentage" if limit is None else "has no uncertainty"
            raise InputError(f"result {number} {cause}, so it cannot be given a weight")
        weights.append(limit**-2)
    factors = np.array(weights) / sum(weights)
    values = np.array([term.value for term in terms])
    value = float(factors @ values)
    if relative:
        factors *= value / values
    return linear(value, zip(factors, terms, strict=True))


def back_to_back(
    after: Estimate,
    before: Estimate,
    convention: Convention = "rss",
    coverage_factor: float | None = None,
) -> Comparison:
    """`after - before`, in which errors that the two tests have in common cancel."""
    difference = after - before
    band = difference.band(convention, coverage_factor)
    apart = {Error(e.source, (e.occasion, "apart")): s for e, s in errors_of(before).items()}
    unpaired = (after - Estimate(before.value, apart)).band(convention, coverage_factor)
    low, high = band.interval
    return Comparison(difference, band, not low <= 0 <= high, unpaired.u95)


def probe_mean(
    probes: Sequence[Estimate | None], *, max_lost: int | None = None, outlier_score: float = 3.5
) -> ProbeMean:
    """The mean of redundant probes, less outliers by modified z-score. None is a dead probe.

    A source that the probes share, such as their calibration standard, does not average down.
    """
    live = {place: probe for place, probe in enumerate(probes) if probe is not None}
    readings = _some(live.values())
    values = np.array([probe.value for probe in readings])
    # What the probes' own errors explain is no reason to reject one.
    centre = mean(readings)
    own = sum((probe - centre).standard_uncertainty ** 2 for probe in readings)
    expected = math.sqrt(own / max(len(readings) - 1, 1))
    bounds = outlier_bounds(values, np.empty_like(values), outlier_score, expected)
    outliers = tuple(place for place, probe in live.items() if is_outlier(probe.value, bounds))
    lost = len(probes) - len(live) + len(outliers)
    if max_lost is not None and lost > max_lost:
        raise InputError(f"{lost} of {len(probes)} probes are lost, and max_lost is {max_lost}")
    return ProbeMean(mean(p for place, p in live.items() if place not in outliers), outliers)


def _some(estimates: Iterable[Estimate]) -> list[Estimate]:
    terms = list(estimates)
    if not terms:
        raise InputError("a mean needs at least one value")
    return terms

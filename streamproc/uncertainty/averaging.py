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
    """The outcome of `back_to_back`.

    Attributes
    ----------
    difference : Estimate
        After minus before, in which common errors have cancelled.
    band : Band
        The difference's 95 % band.
    significant : bool
        Whether zero lies outside that band's interval.
    unpaired_u95 : float
        What the band's `u95` would be if the two tests had no error in common.
    """

    difference: Estimate
    band: Band
    significant: bool
    unpaired_u95: float


class ProbeMean(NamedTuple):
    """The outcome of `probe_mean`.

    Attributes
    ----------
    mean : Estimate
        The mean of the probes that were kept.
    outliers : tuple of int
        The positions of the rejected probes among those given, from 0. Dead probes are not listed.
    """

    mean: Estimate
    outliers: tuple[int, ...]


def mean(points: Iterable[Estimate]) -> Estimate:
    """The unweighted mean of estimates.

    Random error falls with the number of points, per-flight error with the number of flights, and
    common systematic error not at all.

    Parameters
    ----------
    points : iterable of Estimate
        Results in one unit.

    Raises
    ------
    InputError
        If there is no point.

    Examples
    --------
    >>> from streamproc.uncertainty import Source, measured
    >>> sources = Source("Bias", 3.0), Source.from_deviation("Noise", 4.0)
    >>> band = mean(measured(value, *sources) for value in (98, 99, 101, 102)).band()
    >>> band.value, band.systematic, band.random
    (100.0, 3.0, 2.0)
    """
    terms = _some(points)
    value = math.fsum(term.value for term in terms) / len(terms)
    return linear(value, [(1 / len(terms), term) for term in terms])


def planned_mean(point: Estimate, points: int, flights: int = 1) -> Estimate:
    """The errors that a mean would have, before its points are flown (Ascough, eq. 4).

    Parameters
    ----------
    point : Estimate
        One typical point.
    points : int
        The number of such points on each flight.
    flights : int
        The number of flights.

    Returns
    -------
    Estimate
        The same value, with random errors divided by √(points × flights) and per-flight errors
        by √flights.

    Raises
    ------
    InputError
        If either number is less than 1.
    """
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

    Errors that the results have in common do not average down.

    Parameters
    ----------
    results : iterable of Estimate
        Results for one quantity, in one unit. U is each result's `u95` under "rss".
    relative : bool
        Whether U is taken in percent of each result, as Ascough takes it.

    Raises
    ------
    InputError
        If there is no result, one has no uncertainty, or with `relative` one cannot be told from
        zero.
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
    """The change between two tests, in which the errors that they have in common cancel.

    Parameters
    ----------
    after, before : Estimate
        The two results, in one unit.
    convention : {"rss", "additive", "gum"}
        As for `Estimate.band`.
    coverage_factor : float, optional
        As for `Estimate.band`.

    Returns
    -------
    Comparison
        `after - before`, its band, and whether it differs from zero.

    Examples
    --------
    >>> from streamproc.uncertainty import Source, measured
    >>> sources = Source("Load cell", 50.0), Source.from_deviation("Noise", 5.0)
    >>> change = back_to_back(measured(1030, *sources), measured(1000, *sources))
    >>> round(change.band.u95), round(change.unpaired_u95), change.significant
    (14, 72, True)
    """
    difference = after - before
    band = difference.band(convention, coverage_factor)
    apart = {Error(e.source, (e.occasion, "apart")): s for e, s in errors_of(before).items()}
    unpaired = (after - Estimate(before.value, apart)).band(convention, coverage_factor)
    low, high = band.interval
    return Comparison(difference, band, not low <= 0 <= high, unpaired.u95)


def probe_mean(
    probes: Sequence[Estimate | None], *, max_lost: int | None = None, outlier_score: float = 3.5
) -> ProbeMean:
    """The mean of redundant probes, less outliers by modified z-score (AIR5925, 6.4).

    A source that the probes share, such as their calibration standard, does not average down.

    Parameters
    ----------
    probes : sequence of Estimate or None
        Each probe's reading, in one unit. None is a dead probe.
    max_lost : int, optional
        The most probes that may be dead or rejected. By default any number.
    outlier_score : float
        The modified z-score above which a probe is rejected. Of fewer than three, none is.

    Returns
    -------
    ProbeMean
        The mean, and which probes were rejected.

    Raises
    ------
    InputError
        If no probe is alive, or more than `max_lost` are lost.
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

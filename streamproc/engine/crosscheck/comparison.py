"""Compares the methods over the rolling window, at equal bandwidth, and combines them."""

from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, entry, kernel
from streamproc._jit.simd import aligned, load, simd_range, store, where
from streamproc.config.installation import METHOD_NAMES
from streamproc.engine.crosscheck.method_vectors import (
    MethodVectors,
    load_orders,
    noise_at,
    store_orders,
    variance_of,
    whitened,
)
from streamproc.physics.constants import G0
from streamproc.physics.validity import valid_if
from streamproc.signals.vector_sums import (
    WindowSum,
    add_scaled,
    copy,
    fill,
    inner,
    new_window_sum,
    slide,
)
from streamproc.uncertainty.bands import BandSettings, BandWidths, band
from streamproc.uncertainty.consensus import DISAGREEMENT, consensus
from streamproc.uncertainty.coverage import expanded_uncertainty

CONSISTENCY = ("agree", "disagree", "unavailable")
_AGREE, _DISAGREE, _UNAVAILABLE = range(3)
SUSPECTS = ("", *METHOD_NAMES, "unknown")
_UNKNOWN_SUSPECT = len(SUSPECTS) - 1


class VerdictColumns(NamedTuple):
    """Positions in the table by tick."""

    combined: int
    combined_u95: int
    consistency: int
    suspect: int
    discrepancy: int


class ComparisonSettings(NamedTuple):
    stride: int
    persistence: int  # ticks for which a discrepancy must last
    frame_taps: Array
    newest_weight: float  # of the sum over the window, beside that of a tick earlier
    noise_factor: Array
    methods: NDArray[Any]  # `METHOD_RECORD`, by method number
    columns: NDArray[Any]  # `METHOD_COLUMNS`, by method number
    verdict: VerdictColumns
    bands: BandSettings


class Means(NamedTuple):
    """The estimates of all methods over the window, and room to work in."""

    window: WindowSum
    earlier: Array  # its total a tick ago
    vectors: Array  # by method, with the combination last
    noise: Array
    dof: Array
    covariance: Array
    work: Array
    values: Array
    weights: Array


def new_means(method_vectors: MethodVectors, ticks: int) -> Means:
    (_, count, feeds), width = method_vectors.dof.shape, method_vectors.vectors.shape[2]
    by_method = (count + 1, width), (feeds,), (count + 1, feeds)
    return Means(
        new_window_sum(ticks, count * width, nan),
        aligned((count * width,), nan),
        *map(aligned, (*by_method, (count, count), (count, count), (count,), (count,))),
    )


@kernel
def _slide(
    method_vectors: MethodVectors, settings: ComparisonSettings, tick: int, means: Means
) -> None:
    """Take a tick into the window, giving the fast methods the bandwidth of the slow ones."""
    frames, taps, window = method_vectors.unsmoothed, settings.frame_taps, means.window
    first = (tick * settings.stride - len(taps) // 2) & (frames.shape[1] // 2 - 1)
    vectors, place = (
        method_vectors.vectors[tick & (len(method_vectors.mass) - 1)],
        tick % (len(window.terms) - 1),
    )
    for m in range(len(vectors)):
        if not settings.methods[m].is_slow:
            vectors[m, 0] = inner(taps, frames[m, first : first + len(taps)])
        start = m * vectors.shape[1]
        copy(window.terms[place, start : start + vectors.shape[1]], vectors[m])
    copy(means.earlier, window.total)
    slide(window, place)


@kernel
def _average(
    method_vectors: MethodVectors,
    settings: ComparisonSettings,
    tick: int,
    method: int,
    means: Means,
) -> None:
    mean, step = means.vectors[method], method_vectors.order_step
    start, per_tick = method * len(mean), 1 / (len(means.window.terms) - 1)
    for k in simd_range(len(mean)):
        summed = settings.newest_weight * load(means.window.total, start + k)
        if settings.newest_weight < 1:
            summed += (1 - settings.newest_weight) * load(means.earlier, start + k)
        store(mean, k, summed * per_tick)
    for c in simd_range(step):
        first = noise_at(method_vectors, 0, c)
        store_orders(
            mean, first, step, whitened(settings.noise_factor, load_orders(mean, first, step))
        )
    copy(means.dof[method], method_vectors.dof[tick & (len(method_vectors.mass) - 1), method])


@kernel
def _band_of(
    method_vectors: MethodVectors, means: Means, bands: BandSettings, method: int
) -> BandWidths:
    vector = means.vectors[method]
    for c in simd_range(len(means.noise)):
        parts = load_orders(vector, noise_at(method_vectors, 0, c), method_vectors.order_step)
        store(means.noise, c, variance_of(parts))
    return band(bands, vector[1 : 1 + method_vectors.sources], means.noise, means.dof[method])


@entry
def compare(
    method_vectors: MethodVectors,
    settings: ComparisonSettings,
    first: int,
    end: int,
    table: Array,
    means: Means,
) -> None:
    """Fill the comparison's columns for the ticks from `first` to before `end`."""
    (count, feeds), bands = method_vectors.dof.shape[1:], settings.bands
    covariance, work, values, weights = means.covariance, means.work, means.values, means.weights
    for tick in range(first, end):
        row, used = table[tick & (len(table) - 1)], 0
        weight = G0 * method_vectors.mass[tick & (len(table) - 1)]
        _slide(method_vectors, settings, tick, means)
        for m in range(count):
            method, columns = settings.methods[m], settings.columns[m]
            if not method.runs:
                continue
            _average(method_vectors, settings, tick, m, means)
            result = _band_of(method_vectors, means, bands, m)
            values[m] = row[columns.mean] = valid_if(means.vectors[m, 0], result.u95)
            row[columns.mean_u95] = valid_if(result.u95, values[m])
            row[columns.mean_systematic] = valid_if(result.systematic, values[m])
            row[columns.mean_random] = valid_if(result.random, values[m])
            used |= 0 if isnan(values[m] * weight) else 1 << m
            for n in range(m + 1):
                if used >> m & used >> n & 1:
                    covariance[m, n] = covariance[n, m] = inner(
                        means.vectors[m, 1:], means.vectors[n, 1:]
                    )
            covariance[m, m] += (method.reduction_error * weight) ** 2

        mean, furthest, distance = consensus(values, covariance, used, weights, work)
        verdict, suspect = _AGREE if used & (used - 1) else _UNAVAILABLE, 0
        row[settings.verdict.discrepancy] = nan if verdict == _UNAVAILABLE else distance
        # Noise gets a new chance to pass the limit every second or so, but does not stay there.
        lasting = True
        for back in range(settings.persistence):
            lasting &= (
                table[(tick - back) & (len(table) - 1), settings.verdict.discrepancy] > DISAGREEMENT
            )
        if lasting:
            verdict, suspect, others = _DISAGREE, furthest + 1, used & ~(1 << furthest)
            mean, _, remaining = consensus(values, covariance, others, weights, work)
            # Of two that disagree, or of several, there is no telling which is right.
            if not others & (others - 1) or remaining > DISAGREEMENT:
                suspect, mean = _UNKNOWN_SUSPECT, nan
        fill(means.vectors[count], 0.0)
        fill(means.dof[count], np.inf)
        own = 0.0
        for m in range(count):
            row[settings.columns[m].weight] = valid_if(weights[m], mean)
            if not isnan(mean) and weights[m] != 0:
                add_scaled(means.vectors[count], means.vectors[m], weights[m])
                own += (weights[m] * settings.methods[m].reduction_error * weight) ** 2
                for c in simd_range(feeds):
                    fewest, dof = load(means.dof, (count, c)), load(means.dof, (m, c))
                    store(means.dof, (count, c), where(fewest > dof, dof, fewest))
        result = _band_of(method_vectors, means, bands, count)
        systematic = sqrt(result.systematic**2 + 4 * own)
        u95 = expanded_uncertainty(
            bands.convention, systematic, result.random, result.dof, bands.coverage_factor
        )
        row[settings.verdict.combined], row[settings.verdict.combined_u95] = (
            mean,
            valid_if(u95, mean),
        )
        row[settings.verdict.consistency], row[settings.verdict.suspect] = verdict, suspect

"""Each method's rolling mean with its errors, at the bandwidth of the slow methods."""

from math import nan, sqrt
from typing import Any, NamedTuple

from numpy.typing import NDArray

from streamproc._jit.compile import Array, kernel
from streamproc._jit.simd import aligned, load, simd_range, store
from streamproc.engine.crosscheck.method_vectors import (
    GUST_RATE,
    MethodVectors,
    load_orders,
    noise_at,
    store_orders,
    variance_of,
    whitened,
)
from streamproc.signals.vector_sums import WindowSum, copy, inner, new_window_sum, slide
from streamproc.uncertainty.bands import BandSettings, BandWidths, band


class MeanSettings(NamedTuple):
    stride: int
    frame_taps: Array
    newest_weight: float  # of the sum over the window, beside that of a tick earlier
    noise_factor: Array
    methods: NDArray[Any]  # `METHOD_RECORD`, by method number


class Means(NamedTuple):
    """The vectors of all methods over the window, and room to work in."""

    window: WindowSum
    earlier: Array  # its total a tick ago
    vectors: Array  # by method, with the combination last
    noise: Array
    dof: Array
    covariance: Array
    random: Array  # the part of that which is from noise and turbulence
    work: Array
    values: Array
    weights: Array


def new_means(method_vectors: MethodVectors, ticks: int) -> Means:
    (_, count, noises), width = method_vectors.dof.shape, method_vectors.vectors.shape[2]
    by_method = (count + 1, width), (noises,), (count + 1, noises)
    return Means(
        new_window_sum(ticks, count * width, nan),
        aligned((count * width,), nan),
        *map(aligned, (*by_method, *[(count, count)] * 3, (count,), (count,))),
    )


@kernel
def slide_means(
    method_vectors: MethodVectors, settings: MeanSettings, tick: int, means: Means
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
def average(
    method_vectors: MethodVectors,
    settings: MeanSettings,
    tick: int,
    method: int,
    gust: Any,
    means: Means,
) -> None:
    """Put a method's mean in `means.vectors`, with its errors as independent parts."""
    mean, step = means.vectors[method], method_vectors.order_step
    start, per_tick = method * len(mean), 1 / (len(means.window.terms) - 1)
    for k in simd_range(len(mean)):
        summed = settings.newest_weight * load(means.window.total, start + k)
        if settings.newest_weight < 1:
            summed += (1 - settings.newest_weight) * load(means.earlier, start + k)
        store(mean, k, summed * per_tick)
    turbulence = len(means.noise) - 1
    at = noise_at(method_vectors, 0, turbulence)
    by_gusts = mean[at], mean[at + step], mean[at + 2 * step], mean[at + 3 * step]
    for c in simd_range(step):
        first = noise_at(method_vectors, 0, c)
        store_orders(
            mean, first, step, whitened(settings.noise_factor, load_orders(mean, first, step))
        )
    copy(means.dof[method], method_vectors.dof[tick & (len(method_vectors.mass) - 1), method])
    for part, slope in enumerate(by_gusts):
        mean[at + part * step] = slope * sqrt(gust.mean_rate if part == GUST_RATE else gust.mean)
    means.dof[method, turbulence] = gust.dof


@kernel
def band_of_mean(
    method_vectors: MethodVectors, means: Means, bands: BandSettings, method: int
) -> BandWidths:
    vector = means.vectors[method]
    for c in simd_range(len(means.noise)):
        parts = load_orders(vector, noise_at(method_vectors, 0, c), method_vectors.order_step)
        store(means.noise, c, variance_of(parts))
    return band(bands, vector[1 : 1 + method_vectors.sources], means.noise, means.dof[method])

"""From a model's partial derivatives to what each error source and each noise does to an output."""

from math import inf, isnan, sqrt
from typing import Any, NamedTuple

from numpy.typing import NDArray

from streamproc._jit.compile import Array, Integers, entry, kernel
from streamproc._jit.simd import (
    WIDTH,
    Simd,
    aligned,
    element,
    load,
    simd_padded,
    simd_range,
    store,
    transpose,
)
from streamproc.models.error_terms import shift
from streamproc.models.slots import DualBatch
from streamproc.signals.noise.records import ACCELERATION, RATE, VALUE
from streamproc.signals.status import OK
from streamproc.uncertainty.bands import (
    BandSettings,
    Variances,
    band_of,
    noise_spread,
    source_variances,
)


class Errors(NamedTuple):
    """The last axis of all but `dof` is the place of a banded output, in whole SIMD vectors."""

    fixed: Array  # [row, source]: signed standard deviations
    noise: Array  # [row, feed]: variances, with that of turbulence after the last feed
    dof: Array  # [row, feed], and the same
    u95: Array  # [row]


def new_errors(rows: int, sources: int, noises: int, banded: int) -> Errors:
    places = simd_padded(banded)
    return Errors(
        aligned((rows, sources, places)),
        aligned((rows, noises, places)),
        aligned((rows, noises), inf),
        aligned((rows, places)),
    )


class Wiring(NamedTuple):
    """`slots` has the slot of each feed, or ABSENT; `banded` the outputs that get `Errors`."""

    terms: NDArray[Any]
    slots: Integers
    banded: Integers
    gust_slots: Integers  # inputs that a gust moves by its own velocity, each on its own axis
    slopes: Array  # room for a SIMD vector of outputs for each lane


@kernel
def sensitivities(batch: DualBatch, row: int, output: int, slot: int) -> tuple[float, float, float]:
    """The derivatives of an output with a signal's value, rate and acceleration."""
    value, rate, acceleration = batch.lanes[slot], batch.lanes[slot + 1], batch.lanes[slot + 2]
    return (
        batch.partials[row, output, value] if value >= 0 else 0.0,
        batch.partials[row, output, rate] if rate >= 0 else 0.0,
        batch.partials[row, output, acceleration] if acceleration >= 0 else 0.0,
    )


@kernel
def noise_tap(fit: Any, a: tuple[Simd, Simd, Simd], power: int) -> Simd:
    """An output weighs a sample at x seconds from the centre by Σ noise_tap(power) x^power."""
    return a[0] * fit.gain[0, power] + a[1] * fit.gain[1, power] + a[2] * fit.gain[2, power]


@kernel
def noise_density(fit: Any, use: int) -> float:
    """White noise of this root spectral density has the same effect, for MEAN or SLOW_RATE."""
    return fit.deviation[use] * sqrt(fit.interval)


@kernel
def fill_bands(settings: BandSettings, errors: Errors, row: int, banded: int) -> None:
    """The U95 of the first `banded` places, from their errors."""
    for b in simd_range(banded):
        above = below = mean = fixed_spread = random = spread = 0.0
        for s in range(errors.fixed.shape[1]):
            contribution = load(errors.fixed, (row, s, b))
            high, low, variance = source_variances(contribution, settings.lopsidedness[s], 1.0)
            above, below, mean = above + high, below + low, mean + variance
            fixed_spread += variance * variance * settings.per_dof[s]
        for c in range(errors.noise.shape[1]):
            variance = load(errors.noise, (row, c, b))
            random, spread = random + variance, spread + noise_spread(variance, errors.dof[row, c])
        for j in range(min(WIDTH, banded - b)):
            fixed = element(above, j), element(below, j), element(mean, j), element(fixed_spread, j)
            sums = Variances(*fixed, element(random, j), element(spread, j))
            errors.u95[row, b + j] = band_of(
                settings.convention, settings.coverage_factor, sums
            ).u95


@kernel
def _noise(slopes: Array, lanes: Integers, slot: int, fit: Any) -> Simd:
    """The variance that a feed gives a SIMD vector of outputs."""
    by_value = load(slopes, (lanes[slot], 0)) * fit.deviation[VALUE]
    if lanes[slot + 1] < 0:
        return by_value * by_value * fit.gain[0, 0]
    by_rate, by_acceleration = load(slopes, (lanes[slot + 1], 0)) * fit.deviation[RATE], 0.0
    if lanes[slot + 2] >= 0:
        by_acceleration = load(slopes, (lanes[slot + 2], 0)) * fit.deviation[ACCELERATION]
    a = by_value, by_rate, by_acceleration
    return (
        a[0] * noise_tap(fit, a, 0) + a[1] * noise_tap(fit, a, 1) + 2 * a[2] * noise_tap(fit, a, 2)
    )


@entry
def propagate(
    batch: DualBatch,
    fits: NDArray[Any],
    wiring: Wiring,
    settings: BandSettings,
    gusts: NDArray[Any],
    first: int,
    errors: Errors,
) -> None:
    """Fill `errors` for a batch. `gusts` is a ring of `GUSTS`, with its first row at `first`."""
    fixed, banded, turbulence = errors.fixed, wiring.banded, len(wiring.slots)
    for b in simd_range(len(banded)):
        for row in range(batch.rows):
            transpose(batch.partials[row], banded, b, wiring.slopes)
            for s in range(fixed.shape[1]):
                store(fixed, (row, s, b), 0.0)
            for term in wiring.terms:
                size, place = shift(term, batch.inputs, fits, row), (row, term.source, b)
                # An output that has a value does not depend on an input that has none.
                if not isnan(size) and not isnan(batch.inputs[row, term.slot]):
                    slope = load(wiring.slopes, (batch.lanes[term.slot], 0))
                    store(fixed, place, load(fixed, place) + slope * size)
            for c, slot in enumerate(wiring.slots):
                fit, variance = fits[row, c], 0.0
                if slot != 0:
                    errors.dof[row, c] = fit.dof
                    if fit.status == OK and batch.lanes[slot] >= 0:
                        variance = _noise(wiring.slopes, batch.lanes, slot, fit)
                store(errors.noise, (row, c, b), variance)
            gust, squares = gusts[(first + row) & (len(gusts) - 1)], 0.0
            for slot in wiring.gust_slots:
                if not isnan(batch.inputs[row, slot]):
                    slope = load(wiring.slopes, (batch.lanes[slot], 0))
                    squares += slope * slope
            store(errors.noise, (row, turbulence, b), squares * gust.velocity)
            errors.dof[row, turbulence] = gust.dof
    for row in range(batch.rows):
        fill_bands(settings, errors, row, len(banded))

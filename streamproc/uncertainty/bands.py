"""The band of one result, from what each error source and each channel's noise contribute.

This is the only place where variances become a band. The pipeline runs these kernels compiled, and
`Estimate` runs them as plain Python.
"""

from math import sqrt
from typing import NamedTuple

from streamproc._jit.compile import Array, kernel
from streamproc._jit.simd import Simd, load, simd_range, total, where
from streamproc.uncertainty.coverage import GUM, expanded_uncertainty, t95, welch_satterthwaite


class BandSettings(NamedTuple):
    """The convention, and for each fixed source its lower limit over its upper, and 1 / dof."""

    convention: int
    coverage_factor: float
    lopsidedness: Array
    per_dof: Array


class BandWidths(NamedTuple):
    """The error lies between `-below` and `above`; `u95` and `systematic` are the larger side's.

    Each `percent_per_` turns a source's variance into its share of the band.
    """

    u95: float
    systematic: float
    random: float
    dof: float
    below: float
    above: float
    percent_per_fixed: float
    percent_per_random: float


class Variances(NamedTuple):
    """Sums over the sources. Each `spread` is Σ variance² / dof, for Welch and Satterthwaite."""

    above: Simd  # of the fixed errors, from the limits that make the result too high
    below: Simd
    fixed: Simd  # of the same errors, from the mean of each one's two limits
    fixed_spread: Simd
    random: Simd
    random_spread: Simd


@kernel
def source_variances(sensitivity: Simd, below: Simd, above: Simd) -> tuple[Simd, Simd, Simd]:
    """What a fixed source adds to `Variances.above`, `below` and `fixed`.

    `below` and `above` are the source's standard deviations on each side of zero. A negative
    sensitivity swaps them.
    """
    upper, lower = sensitivity * above, sensitivity * below
    mean = (upper + lower) / 2
    too_high, too_low = where(sensitivity > 0, upper, lower), where(sensitivity > 0, lower, upper)
    return too_high * too_high, too_low * too_low, mean * mean


@kernel
def noise_spread(variance: Simd, dof: Simd) -> Simd:
    """Where there is no noise, its degrees of freedom may be anything."""
    return variance * variance / where(variance != 0, dof, 1.0)


@kernel
def band_of(convention: int, coverage_factor: float, sums: Variances) -> BandWidths:
    """B and S are each combined first, and only then with one another (AEDC-TR-73-5, 1.4).

    Shares are of B² + (t·S)², or under GUM of the variance.
    """
    if convention == GUM:
        dof = welch_satterthwaite(sums.fixed + sums.random, sums.fixed_spread + sums.random_spread)
    else:
        dof = welch_satterthwaite(sums.random, sums.random_spread)
    random, high, low = sqrt(sums.random), 2 * sqrt(sums.above), 2 * sqrt(sums.below)
    above = below = expanded_uncertainty(convention, high, random, dof, coverage_factor)
    if low != high:
        below = expanded_uncertainty(convention, low, random, dof, coverage_factor)
    random_weight = 1.0 if convention == GUM else t95(dof) ** 2 / 4
    whole = sums.fixed + random_weight * sums.random
    percent = 100 / whole if whole > 0 else 0.0
    u95, systematic = max(above, below), max(high, low)
    return BandWidths(u95, systematic, random, dof, below, above, percent, percent * random_weight)


@kernel
def band(settings: BandSettings, fixed: Array, noise: Array, noise_dof: Array) -> BandWidths:
    """`fixed` holds signed standard deviations, by source; `noise` holds variances, by channel."""
    above = below = mean = fixed_spread = random = spread = 0.0
    for s in simd_range(len(fixed)):
        high, low, variance = source_variances(load(fixed, s), load(settings.lopsidedness, s), 1.0)
        above, below, mean = above + high, below + low, mean + variance
        fixed_spread += variance * variance * load(settings.per_dof, s)
    for c in simd_range(len(noise)):
        variance = load(noise, c)
        random, spread = random + variance, spread + noise_spread(variance, load(noise_dof, c))
    sums = Variances(
        total(above), total(below), total(mean), total(fixed_spread), total(random), total(spread)
    )
    return band_of(settings.convention, settings.coverage_factor, sums)

"""The band of one result, from what each error source and each channel's noise contribute."""

from math import sqrt
from typing import NamedTuple

from streamproc.physics.kernel import Array, kernel
from streamproc.physics.packs import Pack, load, packs, total, where
from streamproc.uncertainty.coverage import GUM, expanded_uncertainty, welch_satterthwaite


class BandRule(NamedTuple):
    """The convention, and for each fixed source its lower limit over its upper, and 1 / dof."""

    convention: int
    coverage_factor: float
    lopsidedness: Array
    per_dof: Array


class Band(NamedTuple):
    """The error lies between `-below` and `above`; `u95` and `systematic` are the larger side's."""

    u95: float
    systematic: float
    random: float
    dof: float
    below: float
    above: float


class Variances(NamedTuple):
    """Sums over the sources. Each `spread` is that of Welch and Satterthwaite."""

    above: Pack
    below: Pack
    fixed_spread: Pack
    random: Pack
    spread: Pack


@kernel
def side_variances(contribution: Pack, lopsidedness: Pack) -> tuple[Pack, Pack]:
    """A source's part above and below. A negative sensitivity swaps its two limits."""
    upper = contribution * contribution
    lower = upper * lopsidedness * lopsidedness
    return where(contribution > 0, upper, lower), where(contribution > 0, lower, upper)


@kernel
def fixed_terms(contribution: Pack, lopsidedness: Pack, per_dof: Pack) -> tuple[Pack, Pack, Pack]:
    """What a fixed source adds to the first three `Variances`."""
    above, below = side_variances(contribution, lopsidedness)
    variance = contribution * contribution
    return above, below, variance * variance * per_dof


@kernel
def noise_spread(variance: Pack, dof: Pack) -> Pack:
    """Where there is no noise, its degrees of freedom may be anything."""
    return variance * variance / where(variance != 0, dof, 1.0)


@kernel
def band_of(rule: BandRule, sums: Variances) -> Band:
    if rule.convention == GUM:
        variance = max(sums.above, sums.below) + sums.random
        dof = welch_satterthwaite(variance, sums.spread + sums.fixed_spread)
    else:
        dof = welch_satterthwaite(sums.random, sums.spread)
    random, high, low = sqrt(sums.random), 2 * sqrt(sums.above), 2 * sqrt(sums.below)
    above = below = expanded_uncertainty(rule.convention, high, random, dof, rule.coverage_factor)
    if low != high:
        below = expanded_uncertainty(rule.convention, low, random, dof, rule.coverage_factor)
    return Band(max(above, below), max(high, low), random, dof, below, above)


@kernel
def band(rule: BandRule, fixed: Array, noise: Array, noise_dof: Array) -> Band:
    """`fixed` holds signed standard deviations, by source; `noise` holds variances, by channel."""
    above = below = fixed_spread = random = spread = 0.0
    for s in packs(len(fixed)):
        terms = fixed_terms(load(fixed, s), load(rule.lopsidedness, s), load(rule.per_dof, s))
        above, below, fixed_spread = above + terms[0], below + terms[1], fixed_spread + terms[2]
    for c in packs(len(noise)):
        variance = load(noise, c)
        random, spread = random + variance, spread + noise_spread(variance, load(noise_dof, c))
    sums = Variances(total(above), total(below), total(fixed_spread), total(random), total(spread))
    return band_of(rule, sums)

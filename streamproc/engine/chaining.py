"""Chains the errors of the smoothed track through the motion model, and keeps its results."""

from math import isnan

from streamproc.engine.estimates import (
    ORDERS,
    ByOrder,
    Estimates,
    noise_at,
    store_orders,
    variance_of,
    whitened,
)
from streamproc.engine.methods import ENERGY
from streamproc.engine.points import DualBatch
from streamproc.engine.propagation import Errors, fill_bands
from streamproc.engine.table import fill_cells
from streamproc.engine.ticks import TickRule, Track
from streamproc.physics.kernel import Array, entry, kernel
from streamproc.physics.packs import WIDTH, Pack, load, packs, store, transpose, where
from streamproc.signals.status import LOW_AIRSPEED, NO_SOLUTION, OK, SETTLING
from streamproc.signals.sums import copy


@kernel
def _times(slope: Pack, size: float) -> Pack:
    """What does not depend on a series is not spoilt by it."""
    return where(slope != 0, slope * size, 0.0)


@kernel
def _take_slopes(batch: DualBatch, rule: TickRule, row: int, b: int) -> None:
    transpose(batch.partials[row], rule.motion.banded, b, rule.motion.slopes)
    for link in rule.links:
        if isnan(batch.inputs[row, link.slot]):
            store(rule.motion.slopes, (link.lane, 0), 0.0)


@kernel
def _chain_fixed(rule: TickRule, smoothed: Array, s: int) -> Pack:
    """What a fixed source adds to a pack of outputs, through every series."""
    step, width, summed = len(smoothed) // ORDERS, 1 + len(rule.bands.per_dof), 0.0
    for link in rule.links:
        size = smoothed[link.order * step + link.series * width + 1 + s]
        summed += _times(load(rule.motion.slopes, (link.lane, 0)), size)
    return summed


@kernel
def _chain_noise(rule: TickRule, slopes: Array, density: float) -> ByOrder:
    """What a feed's noise adds to a pack of outputs. Differentiating moves it up an order.

    None is moved beyond the third, since the only third derivative is of position, with no lag.
    """
    a0 = a1 = a2 = a3 = 0.0
    for link in rule.links:
        if slopes[link.series, 0] == 0 and slopes[link.series, 1] == 0:
            continue
        slope = load(rule.motion.slopes, (link.lane, 0))
        same = _times(slope, slopes[link.series, 0])
        higher = _times(slope, slopes[link.series, 1])
        if link.order == 0:
            a0, a1 = a0 + same, a1 + higher
        elif link.order == 1:
            a1, a2 = a1 + same, a2 + higher
        elif link.order == 2:
            a2, a3 = a2 + same, a3 + higher
        else:
            a3 += same
    return a0 * density, a1 * density, a2 * density, a3 * density


@kernel
def _find_worst_density(track: Track, centre: int, reach: int) -> None:
    """The worst noise in the window stands for all of it, so that a spike is not averaged away."""
    for c in packs(len(track.worst_density)):
        worst = load(track.density, (centre & (len(track.density) - 1), c))
        for tick in range(centre - reach, centre + reach + 1):
            density = load(track.density, (tick & (len(track.density) - 1), c))
            worst = where(density > worst, density, worst)
        store(track.worst_density, c, worst)


@kernel
def _keep_estimates(
    track: Track, rule: TickRule, errors: Errors, i: int, estimates: Estimates
) -> None:
    """The first two of the banded outputs are excess thrust by the slow methods."""
    for k in range(2):
        vector = estimates.vectors[i, ENERGY + k]
        for s in range(estimates.sources):
            vector[1 + s] = errors.fixed[i, s, k]
        for c in rule.feeds:
            for order in range(ORDERS):
                vector[noise_at(estimates, order, c)] = track.noise[c, order * WIDTH + k]
        copy(estimates.dof[i, ENERGY + k], errors.dof[i])


@kernel
def _fault_near(track: Track, centre: int, reach: int, k: int) -> tuple[int, int]:
    """The gravest reason in the window why a slow method has no value."""
    status, culprit = NO_SOLUTION, -1
    for tick in range(centre - reach, centre + reach + 1):
        i = tick & (len(track.faults) - 1)
        found = track.faults[i, k, 0]
        is_graver = found != SETTLING or status == NO_SOLUTION
        if found != NO_SOLUTION and is_graver and status != LOW_AIRSPEED:
            status, culprit = found, track.faults[i, k, 1]
    return status, culprit


@entry
def keep_motion(
    batch: DualBatch,
    track: Track,
    rule: TickRule,
    smoothed: Array,
    first: int,
    errors: Errors,
    estimates: Estimates,
    table: Array,
) -> None:
    """Fill the slow methods' columns, errors and estimates for the ticks from `first` on."""
    mask, reach = len(table) - 1, rule.taps.shape[1] // 2
    for row in range(batch.rows):
        centre, outputs = first + row, batch.outputs[row]
        i = centre & mask
        _find_worst_density(track, centre, reach)
        copy(errors.dof[i], track.dof[i])
        for b in packs(len(rule.motion.banded)):
            _take_slopes(batch, rule, row, b)
            for s in range(estimates.sources):
                store(errors.fixed, (i, s, b), _chain_fixed(rule, smoothed[row], s))
            for f, c in enumerate(rule.feeds):
                density = track.worst_density[c]
                a = _chain_noise(rule, track.slopes[i, f], density)
                store_orders(track.noise[c], 0, WIDTH, a)
                variance = variance_of(whitened(rule.noise_factor, a)) if density else 0.0
                store(errors.noise, (i, c, b), variance)
            if b == 0:
                _keep_estimates(track, rule, errors, i, estimates)
        fill_bands(rule.bands, errors, i, len(rule.motion.banded))
        fill_cells(rule.cells, outputs, errors.u95[i], table[i])
        for k in range(2):
            status, culprit = OK, -1
            estimates.vectors[i, ENERGY + k, 0] = outputs[rule.methods[k, 0]]
            if isnan(outputs[rule.methods[k, 0]]):
                status, culprit = _fault_near(track, centre, reach, k)
                if status == NO_SOLUTION and not isnan(outputs[rule.reason]):
                    status = int(outputs[rule.reason])
            table[i, rule.methods[k, 1]], table[i, rule.methods[k, 2]] = status, culprit + 1

"""Tells a frozen or clipped channel from one that is rightly constant.

The evidence is in nats: minus the logarithm of the chance that a sound sensor would repeat itself
so. Only noise that spans several counts gives any, so a coarse or noise-free channel gives none.
"""

from math import inf, log
from typing import Any

from streamproc._jit.compile import kernel
from streamproc.signals.buffers import Buffers
from streamproc.signals.samples.recent_runs import SPAN, run_at, small_step

FROZEN_EVIDENCE = 21.0  # a chance of one in a billion
CLIPPED_EVIDENCE = 11.0  # less, since the value must be an extreme as well
FEWEST_REPEATS = 4
FEWEST_TOUCHES = 4

_FAINT_EVIDENCE = 0.1  # enough after some two hundred repeats
_FEWEST_RUNS = 12
_NOISE_RUNS = 32
_LATEST_RUNS = 6


@kernel
def _resolution(history: Any, runs: int, hold_rows: float, bend: float) -> float:
    """The most that one count can be."""
    count, sweeping = small_step(history, runs), True
    for age in range(1, min(runs, _NOISE_RUNS)):
        run = run_at(history, age)
        sweeping &= run.rows <= 1.6 * hold_rows
        sweeping &= age >= _FEWEST_RUNS or run.step * run_at(history, 1).step > 0
    if not (sweeping and bend > 1e-4 * count):
        return count
    # No step of a sweep is as small as a count, but the differences between its steps are.
    finest = count
    for age in range(1, runs):
        change = abs(run_at(history, age).step - run_at(history, age - 1).step)
        finest = min(finest, change) if change > bend / 50 else finest
    return finest if 6 * finest < count else count  # or it is only the rounding of the counts


@kernel
def _usual_bend(history: Any, runs: int) -> float:
    """The mean size of the bends before the present run, less the two that one jump makes."""
    total = largest = second = 0.0
    for age in range(1, runs + 1):
        bend = abs(run_at(history, age).bend)
        total, largest, second = total + bend, max(largest, bend), max(second, min(largest, bend))
    return max(total - largest - second, 0.0) / (runs - 2)


@kernel
def _share_of_repeats(history: Any, runs: int, hold_rows: float) -> float:
    """Among the fresh samples before the present run, leaving out one earlier freeze."""
    repeats = most = 0
    for age in range(1, runs + 1):
        count = min(int(run_at(history, age).rows / hold_rows - 0.6), 16)
        repeats, most = repeats + count, max(most, count)
    return (repeats - most + 0.5) / (repeats - most + runs)


@kernel
def _mostly_single_counts(history: Any, runs: int, count: float) -> bool:
    """Whether three in four steps are of one count, as when a quiet signal lies on an edge."""
    single = 0
    for age in range(runs):
        single += abs(run_at(history, age).step) < 1.5 * count
    return 4 * single > 3 * runs


@kernel
def _is_flickering(history: Any, hold_rows: float) -> bool:
    """Whether the latest runs were short, and went to and fro."""
    rows = 0
    for age in range(1, _FEWEST_RUNS + 1):
        rows += run_at(history, age).rows
    return rows < 5 * _FEWEST_RUNS * hold_rows and _swings(history, _FEWEST_RUNS, 0.0, inf) >= 6


@kernel
def _swings(history: Any, runs: int, least: float, most: float) -> int:
    """The number of times that steps of a size from `least` to `most` changed direction."""
    count, direction = 0, 0.0
    for age in range(runs):
        step = run_at(history, age).step
        if least <= abs(step) <= most:
            count, direction = count + (step * direction < 0), step
    return count


@kernel
def evidence_per_repeat(history: Any, runs: int, hold_rows: float, may_settle: bool) -> float:
    """How unlikely each fresh sample of the present run is, by the runs that came before it.

    A channel that `may_settle`, such as a filtered count of air data, can glide to a lasting stop.
    """
    if runs <= _FEWEST_RUNS:
        return 0.0
    earlier, reversals, steps = min(runs - 1, _NOISE_RUNS), 0, 0.0
    for age in range(1, earlier + 1):
        run = run_at(history, age)
        reversals += run.bend * run_at(history, age - 1).bend < 0
        steps += abs(run.step)
    if 8 * reversals < max(earlier, 24) and _swings(history, runs, 0.0, inf) < 4:
        return 0.0  # a smooth curve, with no noise

    # Noise that has been dying away is taken at its latest level.
    bend = min(_usual_bend(history, earlier), 2 * _usual_bend(history, _LATEST_RUNS))
    count, step = _resolution(history, runs, hold_rows, bend), steps / earlier
    latest, before = abs(run_at(history, 0).step), abs(run_at(history, 1).step)
    is_filtered = 2 * reversals < earlier
    if is_filtered and max(latest, before) < 0.4 * step:  # it glided to a stop
        if may_settle:
            is_restless = _swings(history, runs, step / 2, inf) >= 7 and step > 3 * count
            return _FAINT_EVIDENCE if is_restless else 0.0
        bend = min(bend, 1.6 * count)

    # White noise has a mean bend of 2 sigma, and stays in a count with a chance of 0.4 count/sigma.
    # Nor does a noisy signal stop dead from several counts a sample.
    speed = min(latest, before, 20 * bend) if latest > 0.4 * step else 0.0
    chance, repeats = 0.8 * count / max(bend, speed), _share_of_repeats(history, earlier, hold_rows)
    if is_filtered and may_settle:
        chance = max(chance, 0.15)  # it may pause for some samples on its way
    elif is_filtered and step > 4 * count:
        chance = min(chance, 0.5)  # it pauses only as it turns
    if max(chance, repeats) <= 0.6 and not _mostly_single_counts(history, earlier, count):
        return -log(max(chance, repeats))
    # Two counts at once, to and fro, take noise of a third of a count or more.
    is_noisy = _swings(history, runs, 1.5 * count, 2.5 * count) >= 3 and not is_filtered
    return _FAINT_EVIDENCE if is_noisy and _is_flickering(history, hold_rows) else 0.0


@kernel
def touches(history: Any, runs: int, hold_rows: float) -> int:
    """The number of recent fresh samples that have the present value."""
    value, count = run_at(history, 0).value, 0
    for age in range(runs):
        run = run_at(history, age)
        if run.value == value:
            count += max(int(run.rows / hold_rows), 1)
    return count


@kernel
def most_touches_within(history: Any, runs: int, low: float, high: float) -> int:
    """The most runs that share any one value between `low` and `high`."""
    most = 1
    for age in range(runs):
        value, count = run_at(history, age).value, 0
        for other in range(age, runs):
            count += run_at(history, other).value == value
        most = max(most, count) if low < value < high else most
    return most


@kernel
def is_cut_short(history: Any) -> bool:
    """Whether the last step fell short of those before it, as at a rail but not in a freeze."""
    shortest = inf
    for age in range(1, _LATEST_RUNS):
        shortest = min(shortest, run_at(history, age).step / run_at(history, 0).step)
    return shortest > 1.1


@kernel
def is_extreme(buffers: Buffers, c: int, time: int, value: float) -> bool:
    """Whether the channel's recent good samples all lie to one side of `value`."""
    above = below = False
    i = buffers.channels[c].count - 1
    while i >= 0 and buffers.time[c, i] > time - SPAN and not (above and below):
        above, below = above | (buffers.value[c, i] > value), below | (buffers.value[c, i] < value)
        i -= 1
    return above != below

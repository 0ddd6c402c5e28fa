"""Running Monte Carlo trials in seeded batches, and judging the first-order band (JCGM 101)."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from streamproc._jit.compile import Array
from streamproc.errors import InputError
from streamproc.machine import usable_cores
from streamproc.uncertainty.conventions import Band
from streamproc.uncertainty.coverage import student_t95

BATCH = 10_000  # section 7.9.4
_FEWEST_BATCHES = 5
_MOST_BATCHES = 400
_MOST_TRIALS = 10**8
_MOST_FAILED = 0.001
_TAILS = (0.025, 0.975)

Verdict = Literal["adequate", "inadequate", "undecided"]
Trials = Callable[[Sequence[int], int], Array]
"""Given a seed, draws so many trials, with a row for each result. Threads call it at once."""


class Sampling(NamedTuple):
    """How to run a Monte Carlo analysis.

    Attributes
    ----------
    trials : int, optional
        From 20,000 to 10⁸, rounded up to whole batches of 10,000. By default batches are run until
        the result is stable to a fifth of the tolerance, up to 4 million trials.
    seed : int
        The seed of the random numbers, 0 or more. The same seed gives the same answer.
    threads : int, optional
        By default one for each usable core. The answer does not depend on the number.
    digits : {1, 2, 3}, optional
        The tolerance is half a unit in the last of so many significant digits of the standard
        uncertainty. By default it is 5 % of the standard uncertainty.
    """

    trials: int | None = None
    seed: int = 0
    threads: int | None = None
    digits: int | None = None


@dataclass(frozen=True)
class MonteCarlo:
    """The distribution of a result, and whether its first-order band describes it (JCGM 101).

    Values and uncertainties are in the unit of the result.

    Attributes
    ----------
    first_order : Band
        The band that is being judged, under "gum".
    mean : float
        The mean of the samples.
    standard_uncertainty : float
        The standard deviation of the samples.
    interval : tuple of float
        The 95 % interval that leaves 2.5 % of the samples on each side.
    shortest_interval : tuple of float
        The shortest interval that holds 95 % of the samples.
    tolerance : float
        The largest `difference` at which the first-order band is adequate. See `Sampling`.
    difference : float
        The larger of the distances between the ends of `interval` and those of `first_order`.
    verdict : {"adequate", "inadequate", "undecided"}
        "inadequate" also if over 0.1 % of the trials failed. "undecided" if the run did not
        converge, and its sampling error could change the answer.
    converged : bool
        Whether the batches agree to a fifth of the tolerance.
    trials : int
        The number of trials, failed ones included.
    failed : int
        The number of trials that had no finite result.
    samples : ndarray
        The results of the other trials, sorted.
    history : ndarray, shape (batches, 5)
        After each batch: the trials so far, and the running means of the batches' mean, standard
        deviation, and lower and upper end of the interval.
    """

    first_order: Band
    mean: float
    standard_uncertainty: float
    interval: tuple[float, float]
    shortest_interval: tuple[float, float]
    tolerance: float
    difference: float
    verdict: Verdict
    converged: bool
    trials: int
    failed: int
    samples: Array = field(repr=False)
    history: Array = field(repr=False)

    @property
    def u95(self) -> float:
        """Half the width of `interval`, in the unit of the result."""
        return (self.interval[1] - self.interval[0]) / 2

    @property
    def understated(self) -> bool:
        """Whether the first-order band is inadequate by being too narrow, or by failed trials."""
        (low, high), (claimed_low, claimed_high) = self.interval, self.first_order.interval
        beyond = max(claimed_low - low, high - claimed_high) > self.tolerance
        return self.verdict == "inadequate" and (beyond or self.failed > _MOST_FAILED * self.trials)


def simulate(trials: Trials, first_order: Sequence[Band], sampling: Sampling) -> list[MonteCarlo]:
    """Run the adaptive procedure of section 7.9, and validate each result's band by section 8.

    The bands are those of GUM, the convention that claims exactly 95 %.
    """
    _check(sampling)
    samples, summaries = [], []
    for results in _batches(trials, sampling):
        samples.append([ordered for ordered, _ in results])
        summaries.append([summary for _, summary in results])
        if sampling.trials is None and len(summaries) >= _FEWEST_BATCHES:
            by_result = np.swapaxes(summaries, 0, 1)
            if all(_stability(rows, sampling.digits)[0] for rows in by_result):
                break
    parts = zip(first_order, zip(*samples, strict=True), np.swapaxes(summaries, 0, 1), strict=True)
    return [_judge(band, np.concatenate(own), rows, sampling.digits) for band, own, rows in parts]


def _judge(first_order: Band, samples: Array, rows: Array, digits: int | None) -> MonteCarlo:
    converged, scatter = _stability(rows, digits)
    samples.sort()
    count = len(rows) * BATCH
    failed = count - len(samples)
    low, high = _symmetric_interval(samples)
    tolerance = _tolerance(high - low, digits)
    difference = max(abs(low - first_order.interval[0]), abs(high - first_order.interval[1]))
    verdict: Verdict = "adequate" if difference <= tolerance else "inadequate"
    if failed > _MOST_FAILED * count:
        verdict = "inadequate"
    elif not converged and abs(difference - tolerance) < scatter:
        verdict = "undecided"
    done = np.arange(1, len(rows) + 1)[:, None]
    return MonteCarlo(
        first_order=first_order,
        mean=float(samples.mean()),
        standard_uncertainty=float(samples.std(ddof=1)),
        interval=(low, high),
        shortest_interval=_shortest_interval(samples),
        tolerance=tolerance,
        difference=difference,
        verdict=verdict,
        converged=converged,
        trials=count,
        failed=failed,
        samples=samples,
        history=np.hstack([done * BATCH, np.cumsum(rows, axis=0) / done]),
    )


def _check(sampling: Sampling) -> None:
    if sampling.trials is not None and not 2 * BATCH <= sampling.trials <= _MOST_TRIALS:
        raise InputError(
            f"a 95 % interval needs from {2 * BATCH} to {_MOST_TRIALS} trials, "
            f"not {sampling.trials}"
        )
    if sampling.seed < 0:
        raise InputError(f"a seed cannot be negative, as {sampling.seed} is")
    if sampling.threads is not None and sampling.threads < 1:
        raise InputError(f"threads must be 1 or more, not {sampling.threads}")
    if sampling.digits not in (None, 1, 2, 3):
        raise InputError(f"digits is 1, 2 or 3, not {sampling.digits}")


def _batches(trials: Trials, sampling: Sampling) -> Iterator[list[tuple[Array, Array]]]:
    """Each batch has a stream of its own and they come in order, whichever thread ran them."""

    def run(number: int) -> list[tuple[Array, Array]]:
        return [_summarize(samples) for samples in trials((number, sampling.seed), BATCH)]

    total = _MOST_BATCHES if sampling.trials is None else math.ceil(sampling.trials / BATCH)
    threads = sampling.threads or usable_cores()
    if threads == 1:
        yield from map(run, range(total))
        return
    pool = ThreadPoolExecutor(threads)
    try:
        waiting = (pool.submit(run, number) for number in range(total))
        running = list(itertools.islice(waiting, 2 * threads))
        while running:
            running += itertools.islice(waiting, 1)
            yield running.pop(0).result()
    finally:
        pool.shutdown(cancel_futures=True)


def _summarize(samples: Array) -> tuple[Array, Array]:
    ordered = np.sort(samples[np.isfinite(samples)])
    if len(ordered) < BATCH // 100:
        raise InputError("the model has no solution in nearly every trial")
    return ordered, np.array([ordered.mean(), ordered.std(), *_symmetric_interval(ordered)])


def _stability(rows: Array, digits: int | None) -> tuple[bool, float]:
    """Whether the batches agree well enough (8.2), and the 95 % sampling error of the ends."""
    errors = student_t95(len(rows) - 1) * rows.std(axis=0, ddof=1) / math.sqrt(len(rows))
    tolerance = _tolerance(float((rows[:, 3] - rows[:, 2]).mean()), digits)
    return bool(errors.max() <= tolerance / 5), float(errors[2:].max())


def _tolerance(width: float, digits: int | None) -> float:
    # From the interval, since a few wild trials can make the deviation as large as they like.
    uncertainty = width / (2 * student_t95(math.inf))
    if digits is None or uncertainty == 0:
        return 0.05 * uncertainty
    exponent = int(f"{uncertainty:.{digits - 1}e}".partition("e")[2])
    return 0.5 * 10.0 ** (exponent - digits + 1)


def _symmetric_interval(ordered: Array) -> tuple[float, float]:
    low, high = (float(ordered[round(tail * (len(ordered) - 1))]) for tail in _TAILS)
    return low, high


def _shortest_interval(ordered: Array) -> tuple[float, float]:
    """Section 7.7.2."""
    inside = round((_TAILS[1] - _TAILS[0]) * len(ordered))
    start = int(np.argmin(ordered[inside:] - ordered[:-inside]))
    return float(ordered[start]), float(ordered[start + inside])

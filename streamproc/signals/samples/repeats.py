"""Recognises slow bus data that is repeated in the rows of a faster table.

A bus word changes at regular times, by any amount. A coarse channel repeats too, but changes by one
count, whenever its signal crosses to the next.
"""

from math import inf
from typing import Any

from streamproc._jit.compile import kernel
from streamproc.signals.samples.recent_runs import run_at
from streamproc.signals.status import SECOND

_FEWEST_RUNS = 8
_LONGEST_HOLD = 2 * SECOND + SECOND // 10


@kernel
def _lower_quartile_of_rows(history: Any, runs: int) -> int:
    """Found by bisection. Where a fresh sample equals the last, a run is several holds long."""
    low, high = 1, 1024
    while low < high:
        middle, within = (low + high) // 2, 0
        for age in range(1, runs):
            within += run_at(history, age).rows <= middle
        low, high = (low, middle) if 4 * within >= runs else (middle + 1, high)
    return low


@kernel
def find_hold(history: Any, runs: int) -> tuple[int, float]:
    """The time and the number of rows for which each fresh sample is held; (0, 1) if it is not."""
    ended, single, double, smallest, travel = runs - 1, 0, 0, inf, 0.0
    for age in range(1, runs):
        run = run_at(history, age)
        single, double = single + (run.rows == 1), double + (run.rows == 2)
        smallest, travel = min(smallest, abs(run.step)), travel + abs(run.step)
    if ended < _FEWEST_RUNS or 5 * single > 4 * ended:
        return 0, 1.0
    if 8 * single <= ended:
        usual = _lower_quartile_of_rows(history, runs)
        fewest, most = max(2 * usual // 3, 2), (7 * usual - 1) // 4
    elif 16 * (single + double) >= 15 * ended and travel > 10 * smallest * ended:
        fewest, most = 1, 2  # the bus has over half the table's rate, and is too fine to repeat
    else:
        return 0, 1.0

    holds = rows = duration = uneven = 0
    for age in range(1, runs):
        run, following = run_at(history, age), run_at(history, age - 1)
        if fewest <= run.rows <= most:
            holds, rows, duration = (
                holds + 1,
                rows + run.rows,
                duration + following.start - run.start,
            )
            uneven += following.rows >= fewest and abs(following.step) > 1.5 * smallest
    if holds < max(_FEWEST_RUNS, ended // 3) or uneven < 3 or duration > holds * _LONGEST_HOLD:
        return 0, 1.0
    return duration // holds, rows / holds

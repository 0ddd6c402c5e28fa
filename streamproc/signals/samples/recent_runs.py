"""A channel's latest raw values, by which its next sample is judged.

They are kept as runs of equal samples. On a repeated bus word a run is one fresh sample, and on a
coarse channel the step between two runs is a count. The history holds every sample, good or bad,
so that one wrong verdict cannot cause the next.
"""

from math import inf
from typing import Any

import numpy as np

from streamproc._jit.compile import kernel
from streamproc.signals.buffers import unwrapped
from streamproc.signals.status import SECOND

RUNS = 64
"""The most runs that are kept. A power of two, so that an index wraps with a mask."""

SPAN = 20 * SECOND
"""A run that began longer ago than this is not used."""

RUN = np.dtype(
    [
        ("start", np.int64),
        ("rows", np.int64),
        ("value", np.float64),
        ("step", np.float64),  # from the run before
        ("bend", np.float64),  # from the line through the two runs before
    ]
)
HISTORY = np.dtype([("count", np.int64), ("runs", RUN, RUNS)])


@kernel
def run_at(history: Any, age: int) -> Any:
    """The present run has age 0, and the one before it age 1."""
    return history.runs[(history.count - 1 - age) & (RUNS - 1)]


@kernel
def record(history: Any, time: int, value: float, circular: bool) -> bool:
    """Add a sample, and return whether it differs from the last."""
    last = run_at(history, 0)
    if history.count and value == last.value:
        last.rows += 1
        return False
    step = bend = unwrapped(value - last.value, circular) if history.count else 0.0
    if history.count > 1:
        bend -= last.step * min((time - last.start) / (last.start - run_at(history, 1).start), 2.0)
    history.count += 1
    run = run_at(history, 0)
    run.start, run.rows, run.value, run.step, run.bend = time, 1, value, step, bend
    return True


@kernel
def recent_runs(history: Any, time: int) -> int:
    """The number of runs whose step and bend come from the `SPAN` before `time`."""
    count = min(history.count, RUNS)
    while count and run_at(history, count - 1).start <= time - SPAN:
        count -= 1
    return max(count - 2, 0)


@kernel
def small_step(history: Any, runs: int) -> float:
    """One count, on a coarse channel. Two smaller steps, as to a stray value, are overlooked."""
    first = second = third = inf
    for age in range(runs):
        step = abs(run_at(history, age).step)
        if step < third:
            first, second, third = (
                min(first, step),
                min(second, max(first, step)),
                max(second, step),
            )
    return third if runs >= 8 else first

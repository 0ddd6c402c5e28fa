"""The stream's clock: which rows to believe, given their time stamps alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, Integers, entry, kernel
from streamproc.signals.status import BAD_TIME, CLOCK_STEP, LATE, NEVER, SECOND

_DAY = 86400 * SECOND
_ROLLOVERS = (_DAY, 365 * _DAY, 366 * _DAY)
_LARGEST_STAMP = 4e12  # s; beyond it microseconds overflow
_LONGEST_GAP = 60 * SECOND  # a longer one starts a new segment, not a minute of empty frames
_WORTH_WAITING = 2 * SECOND  # a smaller step back is sat out
_PROOF_OF_STEP = SECOND // 2

CLOCK = np.dtype(
    [
        ("now", np.int64),  # the latest stamp believed
        ("rollover", np.int64),  # added to every stamp
        ("doubted", np.int64),  # a stamp far ahead, which waits for the next to bear it out
        ("behind_since", np.int64),  # the first and last of a run of late stamps
        ("behind_until", np.int64),
        ("behind_count", np.int64),
        ("skew", np.int64),  # how late a row may be
        ("leap", np.int64),  # how far ahead a row may be and not be doubted
        ("faults", np.int64, 3),
    ]
)

# What to do with a row. It is doubted until a later one confirms or refutes it.
TAKE, DROP, DOUBT, CONFIRM, RESTART = range(5)


def new_clock(skew: int, leap: int) -> NDArray[Any]:
    clock = np.zeros(1, CLOCK)
    clock["now"] = clock["doubted"] = NEVER
    clock["skew"], clock["leap"] = skew, leap
    return clock


@kernel
def _unrolled(clock: Any, stamp: int) -> int:
    """A stamp on the clock's own scale, which runs on through midnight and the new year."""
    time = stamp + clock.rollover
    if clock.now == NEVER or abs(time - clock.now) < _DAY // 2:
        return time
    for period in _ROLLOVERS:
        # The stamp must be near a zero of its period, or a corrupt day would pass for a rollover.
        near_zero = (stamp + _LONGEST_GAP) % _DAY < 2 * _LONGEST_GAP
        if near_zero and abs(time + period - clock.now) < _LONGEST_GAP:
            clock.rollover += period
            return time + period
        if clock.rollover >= period and abs(time - period - clock.now) < _LONGEST_GAP:
            return time - period
    return time


@kernel
def _has_stepped_back(clock: Any, time: int) -> bool:
    """Whether the late rows have run on like a clock of their own, far behind this one."""
    if clock.behind_count == 0 or not 0 <= time - clock.behind_until + clock.skew < _LONGEST_GAP:
        clock.behind_since, clock.behind_count = time, 0
    clock.behind_until = time
    clock.behind_count += 1
    proven = clock.behind_count >= 3 and time - clock.behind_since >= _PROOF_OF_STEP
    return proven and clock.now - time > _WORTH_WAITING


@kernel
def _verdict(clock: Any, time: int) -> int:
    if clock.doubted != NEVER:
        ahead = time - clock.doubted
        if -clock.skew <= ahead <= _LONGEST_GAP:
            if clock.now != NEVER and clock.doubted - clock.now > _LONGEST_GAP:
                clock.faults[CLOCK_STEP] += 1
                return RESTART
            return CONFIRM
        clock.faults[BAD_TIME] += 1
        clock.doubted = NEVER
    if clock.now == NEVER or time - clock.now > clock.leap:
        clock.doubted = time
        return DOUBT
    if time >= clock.now - clock.skew:
        clock.now, clock.behind_count = max(clock.now, time), 0
        return TAKE
    if _has_stepped_back(clock, time):
        clock.faults[CLOCK_STEP] += 1
        return RESTART
    clock.faults[LATE] += 1
    return DROP


@entry
def screen(
    clocks: NDArray[Any], stamps: Array, times: Integers, has_held_row: bool
) -> tuple[int, int, bool]:
    """Put the rows' `stamps` on the clock as `times`, with NEVER for a row not to be used.

    If the last block left a row in doubt, it must come first, with `has_held_row` set. Returns how
    many rows were dealt with, the one left in doubt or -1, and whether a new segment begins with
    those that remain.
    """
    clock = clocks[0]
    held = 0 if has_held_row else -1
    times[:] = NEVER
    for row in range(held + 1, len(stamps)):
        if not abs(stamps[row]) < _LARGEST_STAMP:
            clock.faults[BAD_TIME] += 1
            continue
        time = _unrolled(clock, round(stamps[row] * SECOND))
        verdict = _verdict(clock, time)
        if verdict == CONFIRM:
            times[held] = clock.now = clock.doubted
            clock.doubted = NEVER
            verdict = _verdict(clock, time)
        if verdict == RESTART:
            first = held if clock.doubted != NEVER else row
            # The rows between the two were counted as faults once, and will be again.
            clock.faults[BAD_TIME] -= max(row - first - 1, 0)
            return first, -1, True
        held = row if verdict == DOUBT else -1
        if verdict == TAKE:
            times[row] = time
    return len(stamps), held, False

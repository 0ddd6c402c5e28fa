"""Side sources: rows that carry none of the main stream's channels, and may be late or early.

A row does not say who sent it, so a source is known by the first channel that its rows carry. Its
offset is its stamp less the main stream's clock as the row comes. Times are in microseconds.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import kernel
from streamproc.signals.stamps.clock import DAY, LONGEST_GAP
from streamproc.signals.status import BAD_TIME, EARLY, LATE, NEVER, SECOND

NO_FAULT = -1
SURVEY_TIME = 2 * SECOND

# Beyond `source_delay`, for jitter. A main stream that comes in packets makes others look early.
_LATE_MARGIN, _EARLY_MARGIN = SECOND // 10, SECOND // 4
_LONGEST_STEP = 5 * SECOND // 2  # between the rows of a source that has not paused
_PROOF_ROWS, _PROOF_TIME = 3, SECOND // 2  # of a jump in a source's own stamps
_EARLY_PATIENCE = 2 * SECOND  # for a main stream that is catching up after a stall

# How one source's rows came over `SURVEY_TIME`. Of the main stream, only refused rows give offsets.
SURVEY = np.dtype(
    [
        ("source", np.int64),
        ("is_side", np.bool_),
        ("start", np.int64),
        ("rows", np.int64),
        ("refused", np.int64),
        ("lowest", np.int64),  # offset
        ("highest", np.int64),
    ],
    align=True,
)

SOURCE = np.dtype(
    [
        ("is_main", np.bool_),  # whether its channel is one of those that define the main stream
        ("error", np.int64),  # of its clock, at the stamp `error_at`
        ("error_at", np.int64),
        ("drift", np.float64),
        ("comes_aside", np.bool_),  # whether its channel last came in a side source's row
        ("shared_at", np.int64),  # the stamp when it last shared a row with a main channel
        ("is_trusted", np.bool_),  # whether it was in time when the clock last moved
        ("first", np.int64),  # stamps that were accepted
        ("last", np.int64),
        ("step", np.int64),  # the usual time between them
        ("lead", np.int64),  # the highest offset in the previous survey
        ("seen", np.int64),  # the stamp of its last row, accepted or not
        ("heard", np.int64),  # the clock as that row came
        ("jumped_to", np.int64),  # the first of a run of stamps after a jump
        ("jumped_rows", np.int64),
        ("early_for", np.int64),
        ("alone_for", np.int64),  # how long it has run since the clock last moved
        ("survey", SURVEY),
    ],
    align=True,
)


def restart_sources(sources: NDArray[Any]) -> None:
    """Forget all but what is configured."""
    for name in ("shared_at", "first", "last", "lead", "seen", "heard"):
        sources[name] = NEVER
    for name in ("is_trusted", "step", "jumped_rows", "early_for", "alone_for"):
        sources[name] = 0
    sources["survey"]["start"] = NEVER


@kernel
def corrected(source: Any, stamp: int) -> int:
    """A stamp without the configured error of its clock."""
    if source.drift == 0:
        return stamp - source.error
    # Within half a day either way, so that it is the same whether or not stamps wrap at midnight.
    since = (stamp - source.error_at + DAY // 2) % DAY - DAY // 2
    return stamp - source.error - round(source.drift * since)


@kernel
def travels_with_main(source: Any, clock: Any) -> bool:
    """Whether a row is the main stream's, as is one of a table whose main channels have died."""
    return source.shared_at != NEVER and abs(clock.main_at - source.shared_at) <= _LONGEST_STEP


@kernel
def early_limit(clock: Any) -> int:
    return clock.source_delay + _EARLY_MARGIN + clock.stride


@kernel
def note_offset(survey: Any, offset: int) -> None:
    survey.lowest, survey.highest = min(survey.lowest, offset), max(survey.highest, offset)


@kernel
def _follows_on(source: Any, time: int) -> bool:
    longest = 3 * source.step // 2 if source.step else _LONGEST_STEP
    return source.last == NEVER or time - source.last <= longest


@kernel
def _has_jumped(source: Any, time: int) -> bool:
    """Whether the rows since a jump, this one included, are too many to be corrupt."""
    if source.jumped_rows == 0 or not 0 <= time - source.seen <= LONGEST_GAP:
        source.jumped_to, source.jumped_rows = time, 0
    source.jumped_rows += 1
    return source.jumped_rows >= _PROOF_ROWS and time - source.jumped_to >= _PROOF_TIME


@kernel
def _fault_before_start(source: Any, clock: Any, time: int) -> int:
    """With no clock yet, a source can only be held to its own stamps."""
    if time < source.last - clock.skew:
        return LATE
    is_near = time - source.last <= LONGEST_GAP
    return (
        NO_FAULT
        if _follows_on(source, time) or (_has_jumped(source, time) and is_near)
        else BAD_TIME
    )


@kernel
def _fault_if_early(source: Any, clock: Any, time: int, has_moved: bool) -> int:
    """A sound source runs on ahead while the main stream is silent; a wrong clock jumps there."""
    if not source.is_trusted:
        return EARLY
    if _follows_on(source, time):
        source.early_for += time - source.last if has_moved else 0
        source.is_trusted = source.early_for <= _EARLY_PATIENCE
        return NO_FAULT if source.is_trusted else EARLY
    in_dropout = source.last - clock.now > early_limit(clock) and time - source.last <= LONGEST_GAP
    return NO_FAULT if in_dropout and _has_jumped(source, time) else EARLY


@kernel
def _fault_of(source: Any, clock: Any, time: int, has_moved: bool) -> int:
    offset = time - clock.now
    if time < source.last - clock.skew:
        return LATE
    if offset < -clock.source_delay - _LATE_MARGIN:
        source.is_trusted = False
        return LATE
    if offset > early_limit(clock):
        return _fault_if_early(source, clock, time, has_moved)
    # While the clock stands still, the stamps of a source that is 18 s behind come up to it.
    if not (has_moved or source.is_trusted):
        return LATE
    source.is_trusted, source.early_for = True, 0
    # A pause in the source does not make it earlier than it was. A corrupt stamp does.
    is_usual = offset <= source.lead + clock.leap or abs(offset) <= clock.leap
    return (
        NO_FAULT if is_usual or _follows_on(source, time) or _has_jumped(source, time) else BAD_TIME
    )


@kernel
def judge(source: Any, clock: Any, time: int) -> int:
    """Take note of a side source's row, and return its fault, or NO_FAULT if it is to be used."""
    has_moved, survey = source.heard != clock.now, source.survey
    if clock.now == NEVER:
        fault = _fault_before_start(source, clock, time)
    else:
        fault = _fault_of(source, clock, time, has_moved)
        survey.refused += fault != NO_FAULT
    if has_moved:
        # Of a block, the first row is the latest to come and the last row the earliest.
        note_offset(survey, time - clock.now)
        if source.heard != NEVER and source.alone_for <= _LONGEST_STEP:
            note_offset(survey, source.seen - source.heard)
        source.alone_for = 0
    elif source.seen != NEVER:
        source.alone_for += min(max(time - source.seen, 0), _LONGEST_STEP)
    source.seen, source.heard = time, clock.now
    if fault == NO_FAULT and time > source.last:
        if source.last == NEVER:
            source.first = time
        else:
            step = time - source.last
            source.step = min(step, 2 * source.step) if source.step else step
        source.last, source.jumped_rows = time, 0
    return fault

"""Catches a decommutator that has lost its lock and repeats its last frame under new time stamps.

Noisy words do not all stop on the same stamp by chance. They vouch for the coarse words of the same
frame, which could not tell alone. A stamp is judged when the next one comes, so that it makes no
difference whether its columns came together.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import kernel
from streamproc.signals.samples.recent_runs import recent_runs, run_at
from streamproc.signals.samples.stuck import FROZEN_EVIDENCE, evidence_per_repeat

_BUSY = 4  # changes in a row
_FEWEST_WITNESSES = 3

WORD = np.dtype(
    [
        ("is_checked", np.bool_),
        ("is_copy", np.bool_),  # of a column that an earlier channel has, so no further evidence
        ("is_held", np.bool_),  # it repeated when the frame stopped, and has not changed since
        ("stamp", np.int64),  # of its last sample
        ("changes", np.int64),  # in a row
        ("repeats", np.int64),  # in a row, or since the frame stopped
        ("evidence", np.float64),  # for each repeat. A word that has some is a witness
    ],
    align=True,
)
FRAME = np.dtype(
    [
        ("stamp", np.int64),
        ("moved", np.int64),  # busy words that changed at this stamp
        ("stopped", np.int64),  # and those that did not
        ("witnesses", np.int64),  # when the frame stopped; zero while it runs
        ("is_held", np.bool_),
    ],
    align=True,
)


@kernel
def forget_word(word: Any) -> None:
    word.is_held, word.changes, word.repeats, word.evidence = False, 0, 0, 0.0


@kernel
def note_word(frame: Any, word: Any, changed: bool) -> int:
    """Note a sample. If it is of a held frame, return how many of the word's samples were so."""
    if not word.is_checked:
        return 0
    if word.changes >= _BUSY:
        frame.moved += changed
        frame.stopped += not changed
    word.stamp = frame.stamp
    if changed:
        word.changes, word.repeats, word.is_held = word.changes + 1, 0, False
        return 0
    word.changes, word.repeats = 0, word.repeats + 1
    return word.repeats - 1 if frame.is_held and word.is_held else 0


@kernel
def _find_witnesses(frame: Any, words: NDArray[Any], checkers: NDArray[Any]) -> None:
    for c in range(len(words)):
        word, history = words[c], checkers[c].history
        word.is_held, word.evidence = word.stamp == frame.stamp and word.repeats > 0, 0.0
        if word.is_held and word.repeats == 1 and not word.is_copy:
            runs = recent_runs(history, run_at(history, 0).start)
            word.evidence = evidence_per_repeat(history, runs, 1.0, False)
        word.repeats = min(word.repeats, 1)
        frame.witnesses += word.evidence > 0


@kernel
def begin_row(frame: Any, words: NDArray[Any], checkers: NDArray[Any], stamp: int) -> None:
    """Judge the last stamp, if this row has another."""
    if stamp == frame.stamp:
        return
    # A few words may go on, if they were merged in from another source.
    if frame.witnesses == 0 and frame.stopped >= max(_FEWEST_WITNESSES, 2 * frame.moved):
        _find_witnesses(frame, words, checkers)
    if frame.witnesses:
        still, evidence = 0, 0.0
        for word in words:
            if word.is_held and word.evidence > 0:
                still, evidence = still + 1, evidence + word.evidence * word.repeats
        if frame.is_held:  # a bit error in a held word does not end it
            frame.is_held = goes_on = 2 * still > frame.witnesses
        else:
            goes_on = still == frame.witnesses >= _FEWEST_WITNESSES
            frame.is_held = goes_on and evidence >= FROZEN_EVIDENCE
        frame.witnesses = frame.witnesses if goes_on else 0
    frame.stamp, frame.moved, frame.stopped = stamp, 0, 0

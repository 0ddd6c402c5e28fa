"""Which method is wrong when they disagree, and for how long it stays suspect.

Sets of methods are integers, with a bit for each method's number. A candidate is a set that one
fault would move together: any single method, or all that share the body accelerometers.
"""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, Integers, kernel
from streamproc.engine.crosscheck.means import Means
from streamproc.models.methods import UNRANKED
from streamproc.signals.status import NEVER
from streamproc.signals.timing import ring_size
from streamproc.uncertainty.consensus import DISAGREEMENT, consensus, standing_out

EVIDENCE = 20.0  # s over which candidates are weighed, so that a gust does not decide
HELD = 30.0  # s for which a method stays suspect after it was last named, unless it is cleared
CLEARED_AFTER = 5.0  # s within `_CLEAR` of the others
_CLEAR = 2.0  # standard deviations
_MARGIN = 2.0  # in squared standard deviations, by which a candidate must beat its rivals

DOUBTS = np.dtype(
    [
        ("suspect", np.int64),  # named lately, and not yet cleared
        ("set_aside", np.int64),  # those of them that may not give the result
        ("disputed", np.int64),  # perhaps wrong, in a disagreement that nobody can settle
    ]
)


class SuspectSettings(NamedTuple):
    """Durations are in ticks. `may_stand_in` is empty if a suspect method is to be kept."""

    candidates: Integers
    may_stand_in: int
    evidence: int
    held: int
    cleared_after: int


class Suspicion(NamedTuple):
    doubts: NDArray[Any]  # `DOUBTS`, in a ring by tick
    set_aside_at: Integers  # the latest tick at which any method was set aside
    scores: Array  # [tick, candidate], a ring of squared standard deviations
    evidence: Array  # [candidate]
    named_at: Integers  # [method]
    doubted_at: Integers


def suspect_settings(methods: NDArray[Any], sets_aside: bool, step: float) -> SuspectSettings:
    """`methods` are `METHOD_RECORD`s, and ticks are `step` seconds apart."""

    def as_set(chosen: NDArray[np.bool_]) -> int:
        return sum(1 << number for number in np.flatnonzero(chosen & methods["runs"]).tolist())

    singles = [1 << number for number in np.flatnonzero(methods["runs"]).tolist()]
    on_body = as_set(~methods["is_slow"] & ~methods["on_vane"])
    return SuspectSettings(
        np.array(singles + [on_body] * (on_body.bit_count() > 1), np.int64),
        as_set(methods["rank"] < UNRANKED) if sets_aside else 0,
        *(max(round(seconds / step), 1) for seconds in (EVIDENCE, HELD, CLEARED_AFTER)),
    )


def new_suspicion(settings: SuspectSettings, ticks: int, methods: int) -> Suspicion:
    count = len(settings.candidates)
    return Suspicion(
        np.zeros(ticks, DOUBTS),
        np.full(1, NEVER),
        np.zeros((ring_size(settings.evidence), count)),
        np.zeros(count),
        np.full(methods, NEVER),
        np.full(methods, NEVER),
    )


@kernel
def note_scores(
    state: Suspicion, settings: SuspectSettings, tick: int, means: Means, mean: float, used: int
) -> None:
    """Keep how far each candidate stands out. Call it straight after `consensus` of all."""
    scores = state.scores[tick & (len(state.scores) - 1)]
    for k, candidate in enumerate(settings.candidates):
        score = standing_out(means.values, mean, means.work, used, candidate)
        scores[k] = 0.0 if isnan(score) else score**2
        for m in range(len(state.doubted_at)):
            # A method that cannot be compared is not cleared either.
            is_compared = used >> m & 1 == 1 and used != 1 << m
            if candidate >> m & 1 and (score > _CLEAR or not is_compared):
                state.doubted_at[m] = tick


@kernel
def _weigh_evidence(state: Suspicion, settings: SuspectSettings, tick: int) -> None:
    """Each candidate's mean score, in which a tick counts by how much the methods disagreed."""
    weights = 0.0
    for k in range(len(state.evidence)):
        state.evidence[k] = 0.0
    for earlier in range(tick - settings.evidence + 1, tick + 1):
        scores, weight = state.scores[earlier & (len(state.scores) - 1)], 0.0
        for score in scores:
            weight = max(weight, score)
        weights += weight
        for k, score in enumerate(scores):
            state.evidence[k] += weight * score
    for k in range(len(state.evidence)):
        state.evidence[k] /= weights


@kernel
def identify(
    state: Suspicion, settings: SuspectSettings, tick: int, means: Means, used: int
) -> tuple[int, int]:
    """In a disagreement, the methods that are surely wrong, and those that may be.

    Without a candidate the other methods must agree, and it takes two of them to outvote it.
    One that explains the last seconds nearly as well as the best cannot be ruled out.
    """
    _weigh_evidence(state, settings, tick)
    best = -np.inf
    for k, candidate in enumerate(settings.candidates):
        others = used & ~candidate
        _, _, left = consensus(means.values, means.covariance, others, means.weights, means.work)
        if others == used or others == 0 or left > DISAGREEMENT:
            state.evidence[k] = np.nan
        elif state.evidence[k] > best:
            best = state.evidence[k]
    surely, perhaps = used, 0
    for k, candidate in enumerate(settings.candidates):
        if state.evidence[k] > best - _MARGIN:
            surely, perhaps = surely & candidate, perhaps | candidate & used
    if not perhaps:
        return 0, used
    witnesses = used & ~surely
    if not witnesses & (witnesses - 1):
        return 0, used
    return surely, perhaps


@kernel
def note_doubts(
    state: Suspicion, settings: SuspectSettings, tick: int, named: int, perhaps: int
) -> None:
    """A method is suspect from when it is named until it has agreed closely for some seconds."""
    suspect = 0
    for m in range(len(state.named_at)):
        if named >> m & 1:
            state.named_at[m] = state.doubted_at[m] = tick
        if tick - state.doubted_at[m] > settings.cleared_after:
            state.named_at[m] = NEVER
        suspect |= 1 << m if tick - state.named_at[m] <= settings.held else 0
    doubts = state.doubts[tick & (len(state.doubts) - 1)]
    doubts.suspect, doubts.disputed = suspect, perhaps & ~suspect
    doubts.set_aside = suspect if settings.may_stand_in & ~suspect else 0
    if doubts.set_aside:
        state.set_aside_at[0] = tick

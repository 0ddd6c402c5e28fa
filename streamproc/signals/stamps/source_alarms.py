"""Says which source is out of time, by how much, and which setting cures it."""

import math
from collections import Counter, deque
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.signals.stamps.row_sorting import Screen
from streamproc.signals.status import SECOND

_SURVEYS_TO_ALARM = 3
_SILENCE = 30 * SECOND  # after which a source's alarm no longer stands
_DRIFT_SPANS = (1800, 600, 200, 60, 15)  # surveys; the longest gives the best rate
_DRIFT_PARTS = 5
_LEAST_DRIFT = 0.15  # s over a span; a link's delay wanders by less
_CHANGE = 0.2  # s of offset, for a message to be written anew
_LONGEST_SOURCE_DELAY, _LONGEST_SKEW = 30.0, 10.0  # s that the configuration allows
_TIME_SCALES = {18: "GPS time and UTC", 37: "TAI and UTC"}  # s between them
_TIME_ZONE = 1800  # s


class SourceAlarm(NamedTuple):
    """A source whose rows are out of time with the main stream. `str` gives a sentence.

    Attributes
    ----------
    channels : tuple of str
        The channels that its rows carry.
    offset : float
        Its time stamps less the main stream's, as the rows come, in s. Negative if it is late.
    drift : float
        The growth of `offset`, in s per s. Zero unless the alarm is for a drift.
    message : str
        The rest of a sentence that begins with the first channel: what was measured, and the
        setting that cures it.
    is_active : bool
        Whether it still holds.
    """

    channels: tuple[str, ...]
    offset: float
    drift: float
    message: str
    is_active: bool = True

    def __str__(self) -> str:
        return f"{self.channels[0]} {self.message}."


class _Survey(NamedTuple):
    """A `sources.SURVEY`."""

    source: int
    is_side: bool
    start: int
    rows: int
    refused: int
    lowest: int
    highest: int


class SourceWatch:
    """`alarms` has the latest of each source that has had one.

    A fast primary method cannot use a sample of its `needed` channels that is over `latency` late.
    """

    def __init__(
        self, screen: Screen, channels: list[str], needed: Collection[str], latency: int
    ) -> None:
        self.alarms: dict[int, SourceAlarm] = {}
        self._screen, self._channels, self._needed = screen, channels, set(needed)
        self._latency = latency
        self._allowed = screen.clock["source_delay"].item() / SECOND
        self._recent: dict[int, deque[_Survey]] = {}
        self._offsets: dict[int, deque[tuple[int, int]]] = {}
        self._drifts: dict[int, SourceAlarm | None] = {}
        self._counts: Counter[int] = Counter()

    def restart(self) -> None:
        """Offsets from before a step of the clock say nothing about those after it."""
        self._offsets.clear()
        self._drifts.clear()

    def take(self, surveys: NDArray[Any]) -> None:
        for survey in map(_Survey._make, surveys.tolist()):
            if survey.source < len(self._channels):
                self._add(survey)
            for s, alarm in self.alarms.items():
                if alarm.is_active and abs(survey.start - self._recent[s][-1].start) > _SILENCE:
                    self.alarms[s] = alarm._replace(is_active=False)

    def _add(self, survey: _Survey) -> None:
        s = survey.source
        recent = self._recent.setdefault(s, deque(maxlen=_SURVEYS_TO_ALARM))
        recent.append(survey)
        if survey.is_side and survey.lowest <= survey.highest:
            offsets = self._offsets.setdefault(s, deque(maxlen=_DRIFT_SPANS[0]))
            offsets.append((survey.start, survey.highest))
            self._counts[s] += 1
            if self._counts[s] % _DRIFT_PARTS == 0:
                self._drifts[s] = self._drift(s, np.array(offsets) / SECOND)
        troubled = sum(map(self._is_troubled, recent))
        found, old = self._drifts.get(s), self.alarms.get(s)
        if not found and troubled == _SURVEYS_TO_ALARM:
            found = self._out_of_time(s, recent)
        if found and not (old and old.is_active and _is_alike(found, old)):
            self.alarms[s] = found
        elif old and not found and not troubled:
            self.alarms[s] = old._replace(is_active=False)

    def _is_troubled(self, survey: _Survey) -> bool:
        if not survey.is_side:
            return 2 * survey.refused >= survey.rows
        if survey.lowest > survey.highest:
            return False
        # A few corrupt stamps are no fault of the source's timing.
        return 10 * survey.refused > survey.rows or (
            survey.lowest < -self._latency and self._is_needed(survey.source)
        )

    def _carried(self, s: int) -> tuple[str, ...]:
        others = (c for c in np.flatnonzero(self._screen.carries[s]).tolist() if c != s)
        return tuple(self._channels[c] for c in (s, *others))

    def _is_needed(self, s: int) -> bool:
        return bool(self._needed) and not self._needed.isdisjoint(self._carried(s))

    def _out_of_time(self, s: int, recent: deque[_Survey]) -> SourceAlarm:
        lowest = float(np.median([survey.lowest for survey in recent])) / SECOND
        highest = float(np.median([survey.highest for survey in recent])) / SECOND
        is_late, is_side = -lowest > highest, recent[-1].is_side
        offset = lowest if is_late else highest
        is_primary = not is_side or (is_late and self._is_needed(s))
        side = "behind" if is_late else "ahead of"
        loss = "too late for the primary method" if is_primary and is_side else "and is not used"
        message = (
            f"comes from a source that is {abs(offset):.2f} s {side} the main stream, {loss}. "
        )

        error, scales = _likely_error(highest, self._allowed)
        correction = self._correction(s, recent[-1].start / SECOND + highest, error, 0.0)
        wait = math.ceil(10 * abs(offset) + 1) / 10
        if scales:
            message += f"That is about the difference between {scales}: {correction}"
        elif wait > (_LONGEST_SKEW if is_primary else _LONGEST_SOURCE_DELAY):
            message += f"Its clock is off: {correction}"
        else:
            key, waits = (
                ("max_skew", "results") if is_primary else ("max_source_delay", "slow methods")
            )
            message += (
                f'If its time stamps are right, set processing.{key} = "{wait:g} s", which delays '
                f"the {waits}. If its clock is off, {correction}"
            )
        return SourceAlarm(self._carried(s), offset, 0.0, message)

    def _drift(self, s: int, offsets: NDArray[np.float64]) -> SourceAlarm | None:
        """An alarm if the offset grows steadily, as it does not with a change of a link's delay."""
        for span in _DRIFT_SPANS:
            count = min(span, len(offsets)) // _DRIFT_PARTS * _DRIFT_PARTS
            if count < _DRIFT_SPANS[-1]:
                break
            parts = np.sort(offsets[-count:].reshape(_DRIFT_PARTS, -1, 2), axis=1)
            times, levels = parts[:, parts.shape[1] // 2].T
            rate = float((levels[-1] - levels[0]) / (times[-1] - times[0]))
            is_steady = np.all(np.abs(np.diff(levels) / np.diff(times) - rate) < 0.5 * abs(rate))
            if not is_steady or abs(levels[-1] - levels[0]) < _LEAST_DRIFT:
                continue
            start, offset = float(offsets[-count, 0]), float(offsets[-1, 1])
            lasted = float(offsets[-1, 0]) - start
            at_start = float(levels[0] + rate * (start - times[0]))
            # What the offset was before it grew may be the link's delay, which is no error.
            first = float(offsets[0, 1])
            error = at_start - first if abs(first) <= self._allowed else at_start
            message = (
                f"comes from a source whose clock drifts by {rate * 1e6:+,.0f} ppm against the "
                f"main stream's: {rate * lasted:+.2f} s in {lasted:.0f} s. "
                "Synchronize the clocks, or "
            ) + self._correction(s, start + at_start, error, rate / (1 + rate))
            return SourceAlarm(self._carried(s), offset, rate, message)
        return None

    def _correction(self, s: int, time: float, error: float, drift: float) -> str:
        """The `[[clock]]` that takes out these errors at `time`, and any that is configured."""
        source = self._screen.sources[s]
        known, at = int(source["error"]) / SECOND, int(source["error_at"]) / SECOND
        known += float(source["drift"]) * ((time + known - at + 43200) % 86400 - 43200)
        drift += float(source["drift"])
        names = ", ".join(f'"{name}"' for name in self._carried(s))
        keys = f'channels = [{names}], offset = "{round(known + error, 2) or 0:.12g} s"'
        if drift:
            keys += f', drift = "{drift * 1e6:.1f} ppm", at = "{time + known:.0f} s"'
        return f"set a [[clock]] with {keys}"


def _likely_error(offset: float, allowed: float) -> tuple[float, str]:
    """A clock's error, and the two time scales that explain it, if any do.

    The offset includes the link's delay, which a known difference leaves out.
    """
    zones = round(offset / _TIME_ZONE) * _TIME_ZONE
    rest, near = offset - zones, min(max(allowed, 0.5), 2.0)
    for seconds, scales in _TIME_SCALES.items():
        if abs(abs(rest) - seconds) <= near:
            return zones + math.copysign(seconds, rest), scales + " in two time zones" * bool(zones)
    return (zones, "two time zones") if zones and abs(rest) <= near else (offset, "")


def _is_alike(new: SourceAlarm, old: SourceAlarm) -> bool:
    is_near = abs(new.offset - old.offset) < _CHANGE and new.channels == old.channels
    return is_near and abs(new.drift - old.drift) <= 0.02 * abs(old.drift)

"""Gathers the evidence of a stream of samples, and says what it amounts to."""

import collections
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamproc.blocks import Block
from streamproc.checks.levels import symptoms
from streamproc.checks.relations import Relation, Vote, verdict, votes
from streamproc.checks.rough_state import flight_in
from streamproc.checks.seconds import MeanSeries, SecondMeans
from streamproc.config import Config
from streamproc.signals.stamps.side_rows import stamps_in_step

_VOTES_KEPT = 240
# A mistake of configuration lasts all flight, so after a while a sample of the windows will do.
_CLOSE_WATCH, _THEN_ONE_IN = 600, 5
# Evidence needed, in seconds and in windows. A stream can wait for more; a finished file cannot.
_ENOUGH = (25, 2)
_ENOUGH_AT_THE_END = (5, 1)


class Finding(NamedTuple):
    """A likely mistake of unit, sign or zero. `str` joins the two parts into a sentence.

    Attributes
    ----------
    channel : str
        The name of the channel to look at first, or "time" or "airspeed".
    message : str
        The rest of the sentence: what the data shows, and the likely cause.
    """

    channel: str
    message: str

    def __str__(self) -> str:
        return f"{self.channel} {self.message}."


class DataCheck:
    """Looks in raw samples for wrong units, signs and zeros, in bounded memory.

    Samples are reduced to a mean for each second. In windows of 30 s, each channel's level is
    judged, and channels are compared with what others imply.

    Parameters
    ----------
    config : Config
        The installation whose channels are checked.
    thorough : bool
        Whether to judge every window. Otherwise, after 600 s of flight, one in five is judged.

    Attributes
    ----------
    findings : list of Finding
        The mistakes to which all the data so far points, at most one for each channel.
    seconds_in_flight : int
        The seconds, in the judged windows, at or above `processing.minimum_airspeed`.
    """

    def __init__(self, config: Config, *, thorough: bool = False) -> None:
        self._config, self._thorough = config, thorough
        self._means = SecondMeans(config)
        self._tallies: dict[tuple[tuple[str, ...], str, float, int], np.ndarray] = {}
        self._votes: dict[Relation, collections.deque[Vote]] = {}
        self._announced: set[str] = set()
        self._sparse_windows = self._windows = self._seconds_with_airspeed = 0
        self._air_data: tuple[str, ...] = ()
        self.seconds_in_flight = 0
        self.findings: list[Finding] = []

    def push(self, block: Block) -> list[Finding]:
        """Take the next `block` of raw samples, of any size and with any of the columns.

        Returns the findings on channels that no earlier call has reported.
        """
        stamps = stamps_in_step(block, self._config, self._config.processing.max_source_delay + 1)
        weighed = self._weigh(self._means.push(Block(stamps, block.names, block.values)))
        return self._conclude(self._evidence(*_ENOUGH)) if weighed else []

    def finish(self) -> list[Finding]:
        """Judge the end of the data, and return the findings that no earlier call has reported.

        Less evidence is enough now, since no more will come. Channels without samples are named.
        """
        self._weigh(self._means.finish())
        return self._conclude([*self._evidence(*_ENOUGH_AT_THE_END), *self._absences()])

    @property
    def compared(self) -> list[str]:
        """The comparisons for which the aircraft has moved enough, each as a phrase."""
        return [f"{relation.channels[0]} against {relation.source}" for relation in self._votes]

    @property
    def involved(self) -> set[str]:
        """The names of the channels that took part in the comparisons of `compared`."""
        return {channel for relation in self._votes for channel in relation.channels}

    def _weigh(self, windows: Iterable[MeanSeries]) -> bool:
        before = self._windows
        for window in filter(None, windows):
            self._windows += 1
            if max(np.isfinite(means).sum() for means in window.values()) < 5:
                self._sparse_windows += 1
            elif self._is_due():
                with np.errstate(all="ignore"):
                    self._tally(window)
        return self._windows > before

    def _is_due(self) -> bool:
        is_early = self.seconds_in_flight < _CLOSE_WATCH
        return self._thorough or is_early or self._windows % _THEN_ONE_IN == 0

    def _tally(self, window: MeanSeries) -> None:
        flight = flight_in(window)
        self._air_data = flight.airspeed.channels
        airspeed, least = flight.airspeed.values, self._config.processing.minimum_airspeed
        flying = ~(airspeed < max(least, 20))
        self._seconds_with_airspeed += int(np.isfinite(airspeed).sum())
        self.seconds_in_flight += int((airspeed >= least).sum())
        for symptom in symptoms(window, flight, flying):
            key = symptom.channels, symptom.message, symptom.share, symptom.fewest_seconds
            tally = self._tallies.setdefault(key, np.zeros(2, int))
            tally += (
                np.count_nonzero(symptom.shows & symptom.judged),
                np.count_nonzero(symptom.judged),
            )
        for relation, vote in votes(window, flight, flying):
            self._votes.setdefault(relation, collections.deque(maxlen=_VOTES_KEPT)).append(vote)

    def _evidence(self, seconds: int, windows: int) -> Iterator[tuple[tuple[str, ...], str]]:
        if self._sparse_windows > max(10, 0.9 * self._windows):
            yield ("time",), "puts the samples many seconds apart: ms may have been taken for s"
        samples, spans = self._means.samples, self._means.seconds
        if any(samples[name] > 10_000 * spans[name] for name in samples):
            yield ("time",), "puts over 10,000 samples in a second: s may have been taken for ms"
        for (channels, message, share, fewest), (shown, judged) in self._tallies.items():
            if judged >= max(seconds, fewest) and shown > share * judged:
                yield channels, message
        for relation, cast in self._votes.items():
            if len(cast) >= windows and (cause := verdict(relation, cast)):
                yield relation.channels, cause

    def _absences(self) -> Iterator[tuple[tuple[str, ...], str]]:
        for name, count in self._means.samples.items():
            if not count:
                yield (name,), "has no samples, or none that its valid range and fill values leave"
        if self._seconds_with_airspeed and not self.seconds_in_flight:
            message = (
                "never reaches processing.minimum_airspeed: check its unit, if this is a flight"
            )
            yield ("airspeed", *self._air_data), message

    def _conclude(self, evidence: Iterable[tuple[tuple[str, ...], str]]) -> list[Finding]:
        # One mistake upsets every comparison that uses the channel, so only its first sign counts.
        self.findings, blamed = [], set[str]()
        for channels, message in evidence:
            if blamed.isdisjoint((*channels, "time")):
                self.findings.append(Finding(channels[0], message))
                blamed.add(channels[0])
        new = [finding for finding in self.findings if finding.channel not in self._announced]
        self._announced |= blamed
        return new

"""Putting numbered datagrams back in the order in which they were sent."""

import math
from collections import OrderedDict
from typing import NamedTuple

from streamproc_replay.telemetry.tally import Tally

_NEAR = 256  # a number further ahead than this is believed only when the next one bears it out
_MEMORY = 4096  # datagrams that are remembered, and that may wait
_LONGEST_GAP = 2**20  # a greater jump is a sender that has started again


class Numbered(NamedTuple):
    number: int
    data: bytes
    arrival: float
    after_gap: bool = False


class Resequencer:
    """Orders one sender's datagrams, waiting `patience` seconds for a missing one."""

    def __init__(self, modulus: int, patience: float, tally: Tally) -> None:
        self._modulus, self._patience, self._tally = modulus, patience, tally
        self._expected: int | None = None
        self._waiting: dict[int, Numbered] = {}
        self._stray: Numbered | None = None
        self._passed: OrderedDict[int, int | None] = OrderedDict()  # hash, or None if given up

    def push(self, datagram: Numbered) -> list[Numbered]:
        """The datagrams that are now in order."""
        number = datagram.number
        if self._expected is None:
            self._expected = number
        # Nearly every datagram is simply the next, and there are thousands a second.
        if number == self._expected and not self._waiting and self._stray is None:
            self._pass(hash(datagram.data))
            return [datagram]
        if self._is_repeat(datagram):
            self._tally.fault("repeated")
            return []
        reach = min(_NEAR + len(self._waiting), self._modulus // 4)
        if self._ahead(number) <= reach and number not in self._waiting:
            if self._stray:
                self._tally.fault("late")
                self._stray = None
            if self._waiting and self._ahead(next(reversed(self._waiting))) > self._ahead(number):
                self._tally.fault("reordered")
            self._waiting[number] = datagram
            return self._run() + (self._skip() if len(self._waiting) > _MEMORY else [])
        if self._passed.get(number, 0) is None:
            self._tally.fault("late")
            return []
        if self._stray is None:
            self._stray = datagram
            return []
        return self._jump(self._stray) + self.push(datagram)

    def expire(self, now: float) -> list[Numbered]:
        """The datagrams that have waited long enough."""
        ready = []
        while self._waiting and next(iter(self._waiting.values())).arrival + self._patience <= now:
            ready += self._skip()
        if self._stray and self._stray.arrival + self._patience <= now:
            ready += self._jump(self._stray)
        return ready

    def _ahead(self, number: int) -> int:
        return (number - (self._expected or 0)) % self._modulus

    def _is_repeat(self, datagram: Numbered) -> bool:
        held = (self._waiting.get(datagram.number), self._stray)
        return self._passed.get(datagram.number) == hash(datagram.data) or any(
            other and other.data == datagram.data for other in held
        )

    def _run(self) -> list[Numbered]:
        ready = []
        while self._expected in self._waiting:
            ready.append(self._waiting.pop(self._expected))
            self._pass(hash(ready[-1].data))
        return ready

    def _pass(self, content: int | None) -> None:
        number = self._expected or 0
        self._passed[number] = content
        self._expected = (number + 1) % self._modulus
        if len(self._passed) > min(_MEMORY, self._modulus // 2):
            self._passed.popitem(last=False)

    def _skip(self) -> list[Numbered]:
        first = min(self._waiting, key=self._ahead)
        gap = self._ahead(first)
        self._tally.fault("lost", gap)
        for _ in range(gap):
            self._pass(None)
        self._waiting[first] = self._waiting[first]._replace(after_gap=True)
        return self._run()

    def _jump(self, stray: Numbered) -> list[Numbered]:
        self._stray = None
        ready = self.expire(math.inf)
        gap = self._ahead(stray.number)
        if gap < min(self._modulus // 2, _LONGEST_GAP):
            self._tally.fault("lost", gap)
        else:
            self._tally.fault("restart")
        self._passed.clear()
        self._expected = stray.number
        self._waiting[stray.number] = stray._replace(after_gap=True)
        return ready + self._run()

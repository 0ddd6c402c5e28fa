"""Joining what was cut up for the network: IP fragments and Chapter 10 segments."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from streamproc_replay.telemetry.chapter10.packets import MAX_SETUP
from streamproc_replay.telemetry.tally import Tally

_MAX_WHOLES = 64
_LIFE = 2.0  # s, short because a busy sender soon uses the same key again


class Piece(NamedTuple):
    offset: int
    data: bytes
    total: int = 0  # the size of the whole, if this piece tells it


@dataclass
class _Whole:
    touched: float
    total: int = 0
    size: int = 0
    last_offset: int = 0
    parts: dict[int, bytes] = field(default_factory=dict)

    @property
    def is_full(self) -> bool:
        return 0 < self.total <= self.size

    def joined(self) -> bytes:
        data = bytearray()
        while len(data) in self.parts:
            data += self.parts[len(data)]
        return bytes(data) if len(data) >= self.total else b""


class Pieces:
    """Takes pieces in any order, and holds a bounded number of wholes."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._wholes: dict[Hashable, _Whole] = {}
        self._size = 0

    def join(self, key: Hashable, piece: Piece, now: float) -> bytes:
        """The whole, once this piece completes it, and until then nothing."""
        whole = self._take(key)
        if whole is None or abs(now - whole.touched) > _LIFE:
            whole = _Whole(now)
        joined = b""
        if whole.parts.get(piece.offset) == piece.data:
            self._tally.fault("repeated")
        elif piece.data:
            if piece.offset in whole.parts or whole.is_full:
                whole = _Whole(now)
            self._tally.fault("reordered", piece.offset < whole.last_offset)
            whole.parts[piece.offset] = piece.data
            whole.size += len(piece.data)
            whole.total = piece.total or whole.total
            whole.touched, whole.last_offset = now, piece.offset
            joined = whole.joined() if whole.is_full else b""
        self._wholes[key] = whole  # even when finished, so that a repeated piece is known
        self._size += whole.size
        while len(self._wholes) > _MAX_WHOLES or self._size > MAX_SETUP:
            self._take(next(iter(self._wholes)))
        return joined

    def _take(self, key: Hashable) -> _Whole | None:
        whole = self._wholes.pop(key, None)
        self._size -= whole.size if whole else 0
        return whole

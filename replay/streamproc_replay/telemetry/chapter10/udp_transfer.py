"""Chapter 10 over UDP: transfer header formats 1, 2 and 3."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from streamproc_replay.telemetry.chapter10.packets import Packet, Splitter, packet_length
from streamproc_replay.telemetry.pieces import Piece, Pieces
from streamproc_replay.telemetry.sequence import Numbered
from streamproc_replay.telemetry.tally import Tally


class Transfer(NamedTuple):
    """A datagram's header. A segment has an `offset` into the packet that `whole` names."""

    format: int
    size: int
    number: int
    modulus: int = 2**24
    source: int = 0
    whole: int | None = None
    offset: int = 0
    total: int = 0


def read_transfer(data: bytes, usual_format: int = 0) -> Transfer | None:
    """Format 2 is big-endian and the others little, so some headers can be read both ways."""
    if len(data) < 8:
        return None
    little, big = _little_endian(data), _big_endian(data)
    if not (little and big):
        return little or big
    return big if usual_format == 2 or (not usual_format and packet_length(data, 12)) else little


def _little_endian(data: bytes) -> Transfer | None:
    first, second = struct.unpack_from("<II", data)
    form, kind = first & 15, first >> 4 & 15
    if form == 1 and kind == 0:
        return Transfer(1, 4, first >> 8)
    if form == 1 and kind == 1 and len(data) >= 12:
        offset = int.from_bytes(data[8:12], "little")
        total = 0 if offset else packet_length(data, 12) or len(data) - 12
        return Transfer(1, 12, first >> 8, whole=second & 0xFFFFFF, offset=offset, total=total)
    if form == 3 and kind <= 4:
        modulus = 2 ** (32 - 4 * kind)  # the source's ID takes the top `kind` nibbles
        return Transfer(3, 8, second % modulus, modulus, second // modulus)
    return None


def _big_endian(data: bytes) -> Transfer | None:
    """Here the segments of a packet share one number, and sizes count 32-bit words."""
    if len(data) < 12 or data[3] not in (0x02, 0x12):
        return None
    first, second, low, channel = struct.unpack_from(">IIHH", data)
    offset, total = 4 * (second >> 24 << 16 | low), 4 * (second & 0xFFFFFF)
    return Transfer(2, 12, first >> 8, whole=first << 16 | channel, offset=offset, total=total)


def segment(transfer: Transfer, data: bytes) -> Piece:
    return Piece(transfer.offset, data[transfer.size :], transfer.total)


class Reassembler:
    """Packets out of one sender's datagrams in format 1 or 3, which must come in order."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._splitter = Splitter(tally)
        self._pieces: Pieces | None = None

    def push(self, datagram: Numbered) -> Iterable[Packet]:
        transfer = _little_endian(datagram.data)
        assert transfer is not None
        payload = datagram.data[transfer.size :]
        if datagram.after_gap or self._pieces is None:
            self._pieces = Pieces(self._tally)
            self._splitter.restart(mid_packet=transfer.format == 3)
        if transfer.whole is not None:
            piece = segment(transfer, datagram.data)
            payload = self._pieces.join(transfer.whole, piece, datagram.arrival)
        if not payload:
            return ()
        # Only in format 3 does a packet run on into the next datagram.
        return self._splitter.push(payload) if transfer.format == 3 else self._splitter.all(payload)

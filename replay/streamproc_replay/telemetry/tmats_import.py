"""A setup record's word map as the TOML of a configuration."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from streamproc.config.gateway import Stream
from streamproc.errors import InputError
from streamproc.text_files import decode_text
from streamproc.toml_text import toml_pair, toml_value
from streamproc_replay.readers.source import open_bytes
from streamproc_replay.telemetry.chapter10 import MAX_SETUP, SETUP, SYNC, Splitter
from streamproc_replay.telemetry.tally import Tally
from streamproc_replay.telemetry.tmats import read_setup

_BIT_PATTERNS = ("sync", "mask")


def import_map(path: Path) -> str:
    """From a file of TMATS, or from the start of a Chapter 10 file."""
    with open_bytes(path) as stream:
        record = stream.read(MAX_SETUP + 1)
    if record.startswith(SYNC):
        packets = itertools.takewhile(
            lambda p: p.data_type == SETUP, Splitter(Tally()).push(record)
        )
        record = b"".join(packet.body[4:] for packet in packets)
    elif len(record) > MAX_SETUP:
        raise InputError(f"{path}: is past the limit of {MAX_SETUP >> 20} MiB for a setup record")
    streams, refusals = read_setup(decode_text(record))
    if not streams:
        raise InputError("; ".join([f"{path}: defines no PCM channel that can be read", *refusals]))
    lines = [f"# Left out: {refusal}." for refusal in refusals]
    lines += ["[gateway]", 'format = "chapter10"', "# year = ...  # if the time packets have none"]
    for pcm in streams.values():
        lines += _stream_lines(pcm)
    return "\n".join(lines)


def _stream_lines(stream: Stream) -> Iterator[str]:
    table = stream.model_dump(exclude_defaults=True)
    measurands = table.pop("measurands", {})
    yield "\n[[gateway.stream]]"
    yield from (toml_pair(key, value, _BIT_PATTERNS) for key, value in table.items())
    if measurands:
        yield "\n[gateway.stream.measurands]"
    for name, places in measurands.items():
        for place in places:
            parts = place["word"]
            if len(parts) == 1:
                place.update(parts[0])
            elif all(len(part) == 1 for part in parts):
                place["word"] = [part["word"] for part in parts]
        yield toml_pair(toml_value(name), places[0] if len(places) == 1 else places, _BIT_PATTERNS)

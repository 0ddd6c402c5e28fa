"""A simulated flight as it would come from several senders, each with its own delay and clock."""

import re
import tomllib
from typing import NamedTuple

import numpy as np

from streamproc import Block

FIX, VELOCITY = ("LAT", "LON", "HAE"), ("VN", "VE", "VD")
GNSS = FIX + VELOCITY


class Sender(NamedTuple):
    """Its rows come `late` seconds after the telemetry's, `block` seconds of them at a time.

    Its clock is `ahead` of theirs at the start, and gains `drift` seconds a second.
    """

    columns: tuple[str, ...] = GNSS
    late: float = 0.0
    block: float = 0.0
    ahead: float = 0.0
    drift: float = 0.0
    every: int = 1  # of its samples is sent


def as_they_come(samples, *senders, lost=(0, 0), stalled=(0, 0)):
    """The rows in order of arrival, with the senders' columns in rows of their own.

    Between two elapsed times, the telemetry is `lost`, or `stalled` and then delivered at once.
    """
    elapsed = np.round(samples.time - samples.time[0], 6)
    theirs = np.isin(samples.names, [name for sender in senders for name in sender.columns])
    kept = (elapsed < lost[0]) | (elapsed >= lost[1])
    comes = np.where((elapsed >= stalled[0]) & (elapsed < stalled[1]), stalled[1], elapsed)
    parts = [(comes[kept], samples.time[kept], np.where(theirs, np.nan, samples.values)[kept])]
    for sender in senders:
        values = np.where(np.isin(samples.names, sender.columns), samples.values, np.nan)
        sent = np.flatnonzero(np.isfinite(values).any(axis=1))[:: sender.every]
        time = elapsed[sent]
        ready = (time // sender.block + 1) * sender.block if sender.block else time
        stamps = samples.time[sent] + sender.ahead + sender.drift * time
        parts.append((np.round(ready + sender.late, 6), stamps, values[sent]))
    comes, stamps, values = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(comes, kind="stable")
    return Block(stamps[order], samples.names, values[order])


def cut(samples, size):
    return [samples.take(slice(row, row + size)) for row in range(0, len(samples), size)]


def with_advised_clock(table, message):
    """The configuration with the `[[clock]]` that an alarm asks for."""
    keys = re.search(r"\[\[clock\]\] with (.*?)\.?$", message)[1]
    return table | tomllib.loads(f"clock = [{{ {keys} }}]")


def with_advised_wait(table, message):
    """The configuration with the key of `[processing]` that an alarm asks for."""
    key, value = re.search(r'processing\.(\w+) = "(.*?)"', message).groups()
    return table | {"processing": table["processing"] | {key: value}}

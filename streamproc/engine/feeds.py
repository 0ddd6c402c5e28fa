"""Sets up the buffers that the models read, and reports on their health."""

import math
from typing import Any, NamedTuple

import numpy as np

from streamproc.config import Config
from streamproc.config.model import measurement
from streamproc.engine.main_stream import screen_for, watch_for
from streamproc.models.error_terms import declare_noise, deviation
from streamproc.models.plan import Plan
from streamproc.signals.aligner import Aligner
from streamproc.signals.buffers import CHANNEL, HELD, SPREAD, longest_gap
from streamproc.signals.samples.decoding import new_decoders
from streamproc.signals.samples.sample_checks import allow_for_noise
from streamproc.signals.status import SAMPLE_FAULTS, SECOND, STATUSES
from streamproc.signals.timing import microseconds
from streamproc.units import conversion


class ChannelHealth(NamedTuple):
    """The present state of one channel, by the stream's own clock. NaN is not yet known.

    Attributes
    ----------
    status : str
        "ok"; "missing" before the first sample; "stale" when the next sample is overdue;
        "out_of_range" when the latest sample is beyond its valid range or calibration table;
        "frozen" when the channel or its whole frame has stopped; or "clipped" when it is at a rail.
    unit : str
        The channel's configured unit, in which both noise figures are given.
    rate : float
        The measured sample rate, in Hz. For a repeated bus word, that of its fresh samples.
    age : float
        The time since the latest sample, in s.
    noise : float
        The standard deviation of one sample's noise, as measured.
    declared_noise : float
        The same, from the configuration's random error sources. NaN if none is declared.
    unchanged_for : float
        The time from the last change of value to the latest sample, in s.
    samples : int
        The number of samples taken so far, those out of range included.
    faults : dict of str to int
        Counts so far, by cause: "repeated", "dropout", "out_of_range", "fill", "wild_point",
        "probe_outlier", "repeated_value", "frozen", "clipped" and "held_frame".
    """

    status: str
    unit: str
    rate: float
    age: float
    noise: float
    declared_noise: float
    unchanged_for: float
    samples: int
    faults: dict[str, int]


def new_aligner(plan: Plan, rows_at_once: int) -> Aligner:
    config, feeds, timing = plan.config, plan.feeds, plan.timing
    pairs = [(config.channels[feed.channel], feed.measured) for feed in feeds]
    decoders = new_decoders(pairs, timing.max_hold)
    records = np.zeros(len(feeds), CHANNEL)
    for feed, (channel, measured), record, decoder in zip(
        feeds, pairs, records, decoders.channels, strict=True
    ):
        half = max(microseconds(feed.span / 2), timing.half_window)
        record["pace"] = SPREAD if feed.spread else measured.pace
        record["circular"], record["delay"] = measured.circular, microseconds(channel.delay)
        record["half_window"], record["lookback"] = half, half - timing.half_window
        noise = record["noise"]
        declare_noise(noise, config, feed)
        noise["zero"], noise["memory"] = (
            conversion(channel.unit, measured.unit).zero,
            timing.noise_memory,
        )
        noise["mean_span"] = config.processing.rolling_window
        noise["slow_span"] = timing.grid.reach * timing.tick_step
        decoder["probe_spread"] = _probe_spread(config, feed.channel) / abs(decoder["scale"])
    for checker, record in zip(decoders.checkers, records, strict=True):
        allow_for_noise(checker, math.sqrt(record["noise"]["floor"]))
    columns = [name for channel, _ in pairs for name in channel.column]
    screen = screen_for(plan, rows_at_once)
    return Aligner(columns, decoders, records, screen, watch_for(plan, screen), rows_at_once)


def _probe_spread(config: Config, channel: str) -> float:
    """The standard deviation that is expected between healthy probes."""
    own = [
        deviation(source, measurement(channel).unit)
        for source in config.error
        if channel in source.affects and source.independent_probes and not source.is_relative
    ]
    return math.hypot(*own)


def _declared_noise(settings: Any, reading: float) -> float:
    """The standard deviation of all a channel's random sources, or NaN if it has none."""
    variance, relative = float(settings["floor"]), float(settings["relative_floor"])
    for own, is_relative, *_ in settings["coloured"].tolist():
        variance, relative = variance + own * (not is_relative), relative + own * is_relative
    return math.sqrt(variance + (relative and relative * reading**2)) or math.nan


def health_of(config: Config, aligner: Aligner, max_hold: int) -> dict[str, ChannelHealth]:
    """The configured channels are the first buffers, in their own order."""
    buffers, health = aligner.buffers, {}
    for c, (name, channel) in enumerate(config.channels.items()):
        record = buffers.channels[c]
        scale, last = conversion(channel.unit, measurement(name).unit).scale, record["count"] - 1
        status, (rate, age, noise, unchanged, reading) = "missing", [math.nan] * 5
        if last >= 0:
            note, newest = buffers.notes[c, last], int(buffers.time[c, last])
            interval, late = int(note["interval"]), aligner.now - record["delay"] - newest
            patience = longest_gap(interval, record["half_window"])
            patience = (
                max(patience, max_hold) if record["pace"] == HELD or not interval else patience
            )
            if aligner.screen.sources[c]["comes_aside"]:
                late, patience = max(late, 0), patience + aligner.clock["source_delay"].item()
            reading = buffers.value[c, last] - record["noise"]["zero"]
            status = "stale" if late > patience else STATUSES[note["fault"]]
            rate, age = SECOND / interval if interval else math.nan, late / SECOND
            noise = float(buffers.noise[c, last]["sample"])
            latest = aligner.decoders.checkers[c]["last_time"]  # it may have been left out
            unchanged = (latest - record["changed_at"]) / SECOND
        declared = _declared_noise(record["noise"], reading)
        faults = dict(zip(SAMPLE_FAULTS, record["faults"].tolist(), strict=True))
        figures = map(float, (rate, age, noise / scale, declared / scale, unchanged))
        samples = int(record["count"] + record["dropped"])
        health[name] = ChannelHealth(status, channel.unit, *figures, samples, faults)  # type: ignore[call-arg, arg-type]
    return health

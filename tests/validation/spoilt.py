"""Simulated samples, spoilt as real instruments and a real radio link spoil them."""

import numpy as np
from scipy import signal

from flown import aircraft, with_columns
from simulation import add_errors
from simulation.files import SI_PER_UNIT
from streamproc import Block
from support import flight_samples

ACCELEROMETERS = ("vane_nx", "vane_nz", "nx", "nz")


class Spoiler:
    """Makes spoilt samples of one flight. A change to a channel works in SI, load factors in g."""

    def __init__(self, flight, seed):
        self.table, self.clean = aircraft(flight), flight_samples(flight, "clean")
        self.time = np.round(self.clean.time - self.clean.time[0], 6)
        self.rate = round(1 / self.time[1])
        self.random = np.random.default_rng(seed)
        # The columns that have a sample in every row.
        self.fast = [name for name in self.clean.names if np.isfinite(self.clean[name]).all()]

    def noisy(self, scale=1.0):
        """With so many times the declared noise, and no fixed error."""
        columns = {name: self.clean[name] for name in self.clean.names}
        columns, _ = add_errors(columns, self.table, {}, self.random, scale)
        return Block.from_columns(self.clean.time, columns)

    def changed(self, samples, **changes):
        columns = {}
        for name, change in changes.items():
            channel = self.table["channels"][name]
            unit = SI_PER_UNIT[channel["unit"]] * channel.get("scale", 1.0)
            columns[channel["column"]] = change(samples[channel["column"]] * unit) / unit
        return with_columns(samples, **columns)

    def coloured(self, numerator, denominator):
        """With three times the declared noise, which on the fast columns has passed a filter."""
        samples, columns = self.noisy(3.0), {}
        for name in self.fast:
            if (white := samples[name] - self.clean[name]).any():
                noise = signal.lfilter(numerator, denominator, white)
                columns[name] = self.clean[name] + noise * white.std() / noise.std()
        return with_columns(samples, **columns)

    def filtered(self, cutoff):
        """Through a fourth-order anti-alias filter, whose `cutoff` is a fraction of the rate."""
        return self.coloured(*signal.butter(4, 2 * cutoff))

    def with_slow_noise(self, seconds):
        return self.coloured([1], [1, -np.exp(-1 / (seconds * self.rate))])

    def vibrating(self):
        """With a tone of 0.05 g at a third of the sample rate, whose phase wanders."""

        def shaken(values):
            wander = 0.05 * np.cumsum(self.random.normal(size=len(values)))
            return values + 0.05 * np.sin(2 * np.pi * 0.34 * self.rate * self.time + wander)

        return self.changed(self.noisy(), **dict.fromkeys(ACCELEROMETERS, shaken))

    def in_twelve_bits(self):
        spans = dict.fromkeys(ACCELEROMETERS, 20) | {"alpha": 1}
        spans |= {"static_pressure": 110e3, "total_pressure": 200e3}
        changes = {name: _rounding(span / 4096) for name, span in spans.items()}
        return self.changed(self.noisy(), **changes)

    def repeated(self):
        """With three channels from a bus that is five times slower than the table."""
        held = holding(np.arange(len(self.time)) % 5 > 0)
        return self.changed(self.noisy(), alpha=held, nx=held, vane_nx=held)

    def garbled(self, samples):
        """With one word in a thousand wrong in one of its top six bits, on five channels."""

        def flipping(top_bit):
            count = len(self.time)
            sizes = self.random.choice([-1, 1], count) / 2 ** self.random.integers(6, size=count)
            return lambda values: values + top_bit * sizes * (self.random.random(count) < 1e-3)

        top_bits = {"vane_nx": 2, "nx": 2, "alpha": 0.26}
        top_bits |= {"static_pressure": 20e3, "total_pressure": 20e3}
        return self.changed(samples, **{name: flipping(bit) for name, bit in top_bits.items()})

    def out_of_sync(self, samples):
        """From a decommutator that holds its last frame for 1 s in every 30."""
        held = holding((self.time % 30 >= 20) & (self.time % 30 < 21))
        return with_columns(samples, **{name: held(samples[name]) for name in self.fast})

    def fading(self, samples):
        """With 0.1 s lost in every 5."""
        lost = self.time % 5 >= 4.9
        return with_columns(
            samples, **{n: np.where(lost, np.nan, samples[n]) for n in samples.names}
        )


def holding(rows):
    """A change that repeats the last value before each run of these rows."""
    return lambda values: values[np.maximum.accumulate(np.where(rows, 0, np.arange(len(rows))))]


def _rounding(count):
    return lambda values: np.round(values / count) * count

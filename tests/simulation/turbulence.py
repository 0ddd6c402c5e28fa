"""Gusts for a card that has `turbulence = { sigma = ..., seconds = ... }`.

Each axis has the spectrum of Dryden's longitudinal gust: its autocorrelation is exp(-t / seconds).
The whole aircraft meets a gust at once, so the nose boom and the wing see the same air.
"""

import numpy as np

from simulation.files import Array, Config

CUTOFF = 2.0  # Hz: shorter gusts would be smaller than the aircraft
SEED_OFFSET = 1000  # keeps the gusts independent of the instruments' noise


def gusts(card: Config, steps: int, rate: float) -> Array:
    """The north, east and down gust at each step, in m/s. Each has exactly the card's `sigma`."""
    if "turbulence" not in card:
        return np.zeros((steps, 3))
    sigma, seconds = card["turbulence"]["sigma"], card["turbulence"]["seconds"]
    white = np.random.default_rng(card["seed"] + SEED_OFFSET).normal(size=(3, steps)).T
    hertz = np.fft.rfftfreq(steps, 1 / rate)[:, None]
    dryden = (1 + (2 * np.pi * hertz * seconds) ** 2) ** -0.5
    low_pass = 1 / (1 + (hertz / CUTOFF) ** 4)
    shaped = np.fft.irfft(np.fft.rfft(white, axis=0) * dryden * low_pass, steps, axis=0)
    return shaped * sigma / shaped.std(axis=0)

"""What the benchmarks of the library share: the fighter's samples, a stopwatch and a verdict."""

import os
import time
from pathlib import Path

import numpy as np

from streamproc import Block, load_config
from streamproc_replay import open_recording

FIGHTER = Path(__file__).parent.parent / "tests" / "flights" / "fighter"


def fighter():
    """The configuration and all the samples of the simulated fighter."""
    config = load_config(FIGHTER / "aircraft.toml")
    blocks = list(open_recording(FIGHTER / "recorded.csv.gz", config).blocks())
    stamps, values = (
        np.concatenate([getattr(b, part) for b in blocks]) for part in ("time", "values")
    )
    return config, Block(stamps, blocks[0].names, values)


def use_one_core():
    """Call before a peer starts its threads."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def fastest(*works, repeats=15):
    """Seconds for the best call of each. They take turns, as the machine's speed may wander."""
    times = np.empty((repeats, len(works)))
    for turn, which in np.ndindex(times.shape):
        start = time.perf_counter()
        works[which]()
        times[turn, which] = time.perf_counter() - start
    return times.min(axis=0)


def report(peer, theirs, ours, target=None):
    """Times are in seconds a frame."""
    ratio = theirs / ours
    verdict = f" (target {target:g}: {'met' if ratio >= target else 'MISSED'})" if target else ""
    print(
        f"  {peer}: {theirs * 1e6:,.1f} µs against {ours * 1e6:.2f} µs, {ratio:,.1f} times{verdict}"
    )


def race(peer, theirs, ours, frames, target=None):
    """Time both and report. `frames` is how many each call does, or a pair. Returns our time."""
    theirs, ours = fastest(theirs, ours) / frames
    report(peer, theirs, ours, target)
    return ours

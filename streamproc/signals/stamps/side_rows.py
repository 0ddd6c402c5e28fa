"""A rough time for each row, for work that needs the rows in order but has no pipeline."""

import numpy as np
from numpy.typing import NDArray

from streamproc.blocks import Block
from streamproc.config import Config
from streamproc.config.senders import NAVIGATION


def stamps_in_step(block: Block, config: Config, tolerance: float) -> NDArray[np.float64]:
    """The block's stamps, with a side source's replaced by the telemetry's as its rows came.

    Only those that are over `tolerance` seconds from it are replaced, and only if the block runs
    backward by as much.
    """
    stamps = block.time
    with np.errstate(invalid="ignore", over="ignore"):
        if not np.any(stamps[:-1] - stamps[1:] >= tolerance):
            return stamps
        aside = {*NAVIGATION, *(name for clock in config.clock for name in clock.channels)}
        own = [n for name, c in config.channels.items() if name not in aside for n in c.column]
        is_own = ~np.isnan(block.values[:, np.isin(block.names, own)]).all(axis=1)
        if not is_own.any():
            return stamps
        latest = np.maximum.accumulate(np.where(is_own, np.arange(len(stamps)), is_own.argmax()))
        return np.where(np.abs(stamps - stamps[latest]) > tolerance, stamps[latest], stamps)

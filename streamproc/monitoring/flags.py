"""Which frames have a given status or warning."""

import numpy as np
from numpy.typing import NDArray

from streamproc.frames import Frames


def is_flagged(frames: Frames, column: str, *words: str) -> NDArray[np.bool_]:
    """Whether each frame's text in `column` holds any of the words. Without the column, none do."""
    if column not in frames:
        return np.zeros(len(frames), bool)
    index = frames.columns.positions[column]
    codes, places = np.unique(frames.values[:, index].astype(int), return_inverse=True)
    texts = (frames.columns[index].labels[code] for code in codes)
    return np.array([not set(text.split()).isdisjoint(words) for text in texts], bool)[places]

"""What is declared and what is measured of a channel's noise."""

import numpy as np

NOISE_SETTINGS = np.dtype(
    [
        ("memory", np.int64),
        ("floor", np.float64),  # declared variance
        ("relative_floor", np.float64),  # the same per reading squared
        ("floor_dof", np.float64),
        ("zero", np.float64),  # of the unit that it is read in
    ]
)
NOISE = np.dtype([("variance", np.float64), ("dof", np.float64)])

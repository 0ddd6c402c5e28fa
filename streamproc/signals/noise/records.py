"""What is declared and what is measured of a channel's noise.

Noise need not be white, so one variance will not do. A record has one standard deviation for each
use: that of the white noise which would have the same effect there.
"""

import numpy as np

USES = VALUE, RATE, ACCELERATION, MEAN, SLOW_RATE = tuple(range(5))
"""The first three are of a frame's fit. MEAN is for anything averaged over seconds, and SLOW_RATE
for the derivatives that the slow methods take."""

NOISE = np.dtype(
    [
        ("deviation", np.float32, len(USES)),
        ("dof", np.float32),
        ("sample", np.float32),  # the measured standard deviation of one sample, or NaN
        ("misfit", np.float32),  # the part of that which a frame's fit usually leaves over
    ]
)

MOST_COLOURED = 6
COLOURED = np.dtype(
    [
        ("variance", np.float64),  # zero in a record that is not used
        ("relative", np.bool_),  # then the variance is per reading squared
        ("correlation_time", np.float64),  # s, or zero if it has a bandwidth
        ("bandwidth", np.float64),  # Hz
    ],
    align=True,
)

PROBES = 64
BANDS = FIT_VALUE_BAND, FIT_RATE_BAND, FIT_ACCELERATION_BAND, LOW_BAND, MISFIT_BAND = tuple(
    range(5)
)

NOISE_SETTINGS = np.dtype(
    [
        ("memory", np.int64),
        ("mean_span", np.float64),  # s: the rolling window
        ("slow_span", np.float64),  # s: half the slow methods' smoothing window
        ("floor", np.float64),  # the declared variance of white noise
        ("relative_floor", np.float64),  # the same per reading squared
        ("floor_dof", np.float64),
        ("zero", np.float64),  # of the unit that it is read in
        ("coloured", COLOURED, MOST_COLOURED),  # declared noise that is not white
        # The rest is the state of `band_probes`.
        ("powers", np.float64, (len(BANDS), PROBES)),  # a ring of probes, by time
        ("levels", np.float64, len(BANDS)),
        ("share_above", np.float64, 3),  # of a fit's gain, the part above the low band
        ("shaped_for", np.int64),  # the regular interval that the next two are for, or zero
        ("inverses", np.float64, (3, 4, 4)),
        ("weights", np.float64, (3, 3, 4)),
    ],
    align=True,
)

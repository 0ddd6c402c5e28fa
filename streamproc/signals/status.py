"""Why a value is missing, and the faults in the data that are counted."""

STATUSES = (
    "ok",
    "settling",
    "missing",
    "stale",
    "out_of_range",
    "too_slow",
    "low_airspeed",
    "no_solution",
    "frozen",
    "clipped",
    "suspect",
)
OK, SETTLING, MISSING, STALE, OUT_OF_RANGE, TOO_SLOW, LOW_AIRSPEED, NO_SOLUTION = range(8)
FROZEN, CLIPPED, SUSPECT = range(8, 11)

CLOCK_FAULTS = ("late", "bad_time", "clock_step", "early")
LATE, BAD_TIME, CLOCK_STEP, EARLY = range(4)

SAMPLE_FAULTS = (
    "repeated",
    "dropout",
    "out_of_range",
    "fill",
    "wild_point",
    "probe_outlier",
    "repeated_value",
    "frozen",
    "clipped",
    "held_frame",
)
REPEATED, DROPOUT, BEYOND_RANGE, FILL, WILD_POINT, PROBE_OUTLIER = range(6)
REPEATED_VALUE, FROZEN_SAMPLE, CLIPPED_SAMPLE, HELD_FRAME = range(6, 10)

SECOND = 1_000_000
NEVER = -(2**62)

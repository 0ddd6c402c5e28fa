"""The first stage: each frame's row as far as the fast methods can fill it, kept until release."""

from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, Integers, entry, kernel
from streamproc.engine.columns import diagnose, fill_cells
from streamproc.engine.crosscheck.method_vectors import ORDERS, MethodVectors, noise_at
from streamproc.engine.propagation import Errors, noise_density, noise_tap, sensitivities
from streamproc.engine.results import leading_columns as at
from streamproc.models.methods import NO_METHOD, UNRANKED
from streamproc.models.slots import ABSENT, DualBatch
from streamproc.signals.status import LOW_AIRSPEED, NO_SOLUTION, OK, STATUSES


class FrameHistory(NamedTuple):
    """Rings by frame. Errors are those of the method chosen, as are the `taps` of each feed."""

    rows: Array
    method: Integers  # the best valid fast method that may give the result
    waits: NDArray[np.bool_]  # for a slower method that is preferred to it
    is_slow: NDArray[np.bool_]  # whether such a method gave the result in the end
    fixed: Array
    noise: Array
    dof: Array
    taps: Array
    samples: Integers  # the first and the end of those that each feed's fit used


class Checks(NamedTuple):
    """A row for each status column: its output, its position and the feeds that it depends on."""

    outputs: Integers
    reasons: Integers  # the output in which a model may give a reason of its own, or ABSENT
    columns: Integers
    feeds: Integers
    primary: int  # the row of the primary method, or -1 if that is a slow one


FAST_OUTPUT = np.dtype([(name, np.int64) for name in ("output", "place")])
"""A fast method's excess thrust, and its place in `Errors`. Zeros for any other method."""


class FrameSettings(NamedTuple):
    cells: NDArray[Any]
    checks: Checks
    slots: Integers
    methods: NDArray[Any]  # `METHOD_RECORD`, by method number
    fast: NDArray[Any]  # `FAST_OUTPUT`, by method number
    best_slow_rank: int
    stride: int
    chosen: int  # this and the next three are outputs
    mach: int
    mass: int
    too_slow_to_fly: int
    mach_limit: float
    lateral: int  # the slot of ny


def new_history(frames: int, columns: int, sources: int, feeds: int) -> FrameHistory:
    return FrameHistory(
        np.full((frames, columns), nan),
        np.full(frames, NO_METHOD),
        np.zeros(frames, np.bool_),
        np.zeros(frames, np.bool_),
        np.zeros((frames, sources)),
        np.zeros((frames, feeds)),
        np.zeros((frames, feeds)),
        np.zeros((frames, feeds, ORDERS)),
        np.zeros((frames, feeds, 2), np.int64),
    )


@kernel
def _fill_statuses(
    batch: DualBatch, fits: NDArray[Any], settings: FrameSettings, row: int, target: Array
) -> None:
    checks, parked = settings.checks, batch.outputs[row, settings.too_slow_to_fly] > 0
    target[at.STATUS], target[at.STATUS_CHANNEL] = LOW_AIRSPEED if parked else OK, 0
    for k in range(len(checks.outputs)):
        status, culprit = OK, -1
        if isnan(batch.outputs[row, checks.outputs[k]]):
            status, culprit = diagnose(fits, row, checks.feeds[k], parked)
            reason = batch.outputs[row, checks.reasons[k]]
            if status == NO_SOLUTION and checks.reasons[k] and not isnan(reason):
                status = len(STATUSES) + int(reason)
        target[checks.columns[k]] = status
        if k == checks.primary:
            target[at.STATUS], target[at.STATUS_CHANNEL] = status, culprit + 1


@kernel
def _keep_errors(
    batch: DualBatch,
    fits: NDArray[Any],
    errors: Errors,
    settings: FrameSettings,
    row: int,
    history: FrameHistory,
    i: int,
) -> None:
    """Keep the errors of the frame's chosen method in row `i` of the history."""
    method = history.method[i]
    output, place = settings.fast[max(method, 0)].output, settings.fast[max(method, 0)].place
    for s in range(history.fixed.shape[1]):
        history.fixed[i, s] = errors.fixed[row, s, place]
    for c, slot in enumerate(settings.slots):
        fit, noise = fits[row, c], errors.noise[row, c, place] if method != NO_METHOD else 0.0
        history.noise[i, c], history.dof[i, c] = noise, errors.dof[row, c]
        history.samples[i, c, 0] = fit.first
        history.samples[i, c, 1] = fit.end if noise > 0 else fit.first
        if noise > 0:
            a, deviation = sensitivities(batch, row, output, slot), sqrt(fit.variance)
            for power in range(ORDERS):
                history.taps[i, c, power] = deviation * noise_tap(fit, a, power)


@kernel
def _keep_method_vectors(
    batch: DualBatch,
    fits: NDArray[Any],
    errors: Errors,
    settings: FrameSettings,
    row: int,
    method_vectors: MethodVectors,
    tick: int,
) -> None:
    i = tick & (len(method_vectors.mass) - 1)
    method_vectors.mass[i] = batch.outputs[row, settings.mass]
    for method in range(len(settings.methods)):
        output, banded = settings.fast[method].output, settings.fast[method].place
        if output == ABSENT:
            continue
        vector = method_vectors.vectors[i, method]
        for s in range(method_vectors.sources):
            vector[1 + s] = errors.fixed[row, s, banded]
        for c, slot in enumerate(settings.slots):
            density = noise_density(fits[row, c]) if errors.noise[row, c, banded] > 0 else 0.0
            for order, slope in enumerate(sensitivities(batch, row, output, slot)):
                vector[noise_at(method_vectors, order, c)] = slope * density
            method_vectors.dof[i, method, c] = errors.dof[row, c] if density > 0 else np.inf


@entry
def keep_frames(
    batch: DualBatch,
    fits: NDArray[Any],
    errors: Errors,
    settings: FrameSettings,
    first: int,
    history: FrameHistory,
    method_vectors: MethodVectors,
) -> None:
    """Put a batch that starts at frame `first` into the rings."""
    for row in range(batch.rows):
        frame, outputs = first + row, batch.outputs[row]
        i = frame & (len(history.method) - 1)
        target = history.rows[i]
        fill_cells(settings.cells, outputs, errors.u95[row], target)
        _fill_statuses(batch, fits, settings, row, target)

        method, rank, value = NO_METHOD, UNRANKED, nan
        if not isnan(outputs[settings.chosen]):
            best = int(outputs[settings.chosen])
            found = outputs[settings.fast[best].output]
            if settings.methods[best].rank < UNRANKED and not isnan(found):
                method, rank, value = best, settings.methods[best].rank, found
        history.method[i], target[at.EXCESS_THRUST] = method, value
        history.waits[i] = settings.best_slow_rank < rank and target[at.STATUS] != LOW_AIRSPEED
        warnings = at.GAS_MODEL if outputs[settings.mach] > settings.mach_limit else 0
        if (
            method != NO_METHOD
            and settings.methods[method].on_vane
            and isnan(batch.inputs[row, settings.lateral])
        ):
            warnings |= at.LATERAL_LOST
        target[at.WARNINGS] = warnings
        _keep_errors(batch, fits, errors, settings, row, history, i)

        for m in range(len(settings.methods)):
            value = outputs[settings.fast[m].output] if settings.fast[m].output else nan
            method_vectors.unsmoothed[m, i] = method_vectors.unsmoothed[
                m, i + len(history.method)
            ] = value
        if frame % settings.stride == 0:
            _keep_method_vectors(
                batch, fits, errors, settings, row, method_vectors, frame // settings.stride
            )

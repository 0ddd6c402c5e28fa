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
from streamproc.models.methods import ENERGY, POSITION, VANE_ACCELEROMETER
from streamproc.models.slots import DualBatch
from streamproc.signals.status import LOW_AIRSPEED, NO_SOLUTION, OK, STATUSES


class FrameHistory(NamedTuple):
    """Rings by frame. Errors are those of the method chosen, as are the `taps` of each feed."""

    rows: Array
    method: Integers  # the best valid fast method that may give the result, or -1
    waits: NDArray[np.bool_]  # for a slower method that is preferred to it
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


class FrameSettings(NamedTuple):
    """`methods` has the output of each fast method and its place in `Errors`, or zeros.

    `rank` has each method's place in the order of preference, and `listed` is that order's length.
    """

    cells: NDArray[Any]
    checks: Checks
    slots: Integers
    methods: Integers
    rank: Integers
    listed: int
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
        np.full(frames, -1),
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
    """Those of the method that the history has at `i`. With none, there is no noise."""
    method = history.method[i]
    output, place = settings.methods[max(method, 0), 0], settings.methods[max(method, 0), 1]
    for s in range(history.fixed.shape[1]):
        history.fixed[i, s] = errors.fixed[row, s, place]
    for c, slot in enumerate(settings.slots):
        fit, noise = fits[row, c], errors.noise[row, c, place] if method >= 0 else 0.0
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
        output, banded = settings.methods[method, 0], settings.methods[method, 1]
        if output == 0:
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
    best_slow = min(settings.rank[ENERGY], settings.rank[POSITION])
    for row in range(batch.rows):
        frame, outputs = first + row, batch.outputs[row]
        i = frame & (len(history.method) - 1)
        target = history.rows[i]
        fill_cells(settings.cells, outputs, errors.u95[row], target)
        _fill_statuses(batch, fits, settings, row, target)

        method = -1 if isnan(outputs[settings.chosen]) else int(outputs[settings.chosen])
        if method >= 0 and (
            settings.rank[method] >= settings.listed or isnan(outputs[settings.methods[method, 0]])
        ):
            method = -1
        history.method[i] = method
        rank = settings.rank[method] if method >= 0 else settings.listed
        history.waits[i] = best_slow < rank and target[at.STATUS] != LOW_AIRSPEED
        target[at.EXCESS_THRUST] = outputs[settings.methods[method, 0]] if method >= 0 else nan
        warnings = at.GAS_MODEL if outputs[settings.mach] > settings.mach_limit else 0
        if method == VANE_ACCELEROMETER and isnan(batch.inputs[row, settings.lateral]):
            warnings |= at.LATERAL_LOST
        target[at.WARNINGS] = warnings
        _keep_errors(batch, fits, errors, settings, row, history, i)

        for m in range(len(settings.methods)):
            value = outputs[settings.methods[m, 0]] if settings.methods[m, 0] else nan
            method_vectors.unsmoothed[m, i] = method_vectors.unsmoothed[
                m, i + len(history.method)
            ] = value
        if frame % settings.stride == 0:
            _keep_method_vectors(
                batch, fits, errors, settings, row, method_vectors, frame // settings.stride
            )

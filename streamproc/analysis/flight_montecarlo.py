"""Monte Carlo against the pipeline's band: at an instant of a recording, or on a live frame."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamproc.analysis.inspector import Inspector, in_pieces
from streamproc.analysis.reruns import frame_rerun, is_smoothed, smoothed_rerun
from streamproc.blocks import Block
from streamproc.errors import InputError
from streamproc.frames import Column, Frames
from streamproc.pipeline import Pipeline
from streamproc.uncertainty.simulation import MonteCarlo, Sampling, simulate

_LIVE = Sampling(trials=100_000, threads=1)


class Validation(NamedTuple):
    """The run of one result."""

    column: Column
    run: MonteCarlo


def seek(pipeline: Pipeline, blocks: Iterable[Block], elapsed: float) -> Frames:
    """Push a recording until the frame at `elapsed` can be validated, and return that frame."""
    if not 0 <= elapsed < math.inf:
        raise InputError(f"the time is in seconds from the recording's start, not {elapsed}")
    inspector, interval = Inspector(pipeline), 1 / pipeline.config.processing.rate
    frame, last = None, 0.0
    for piece in in_pieces(blocks, 2.0):
        results = pipeline.push(piece).results
        if frame is None and len(results):
            last = results["elapsed"][-1]
            if len(later := np.flatnonzero(results["elapsed"] >= elapsed - interval / 2)):
                frame = results.take(later[:1])
        if frame is not None and (
            inspector.now > frame["timestamp"][0] + pipeline.crosscheck_delay
            or inspector.segment != frame["segment"][0]
        ):
            break
    if frame is None:
        raise InputError(f"there is no frame at {elapsed:g} s: the last is at {last:g} s")
    if frame["elapsed"][0] > elapsed + interval:
        raise InputError(
            f"there is no frame at {elapsed:g} s: the next is at {frame['elapsed'][0]:g} s"
        )
    if inspector.segment != frame["segment"][0]:
        raise InputError(f"the recording's clock restarts just after {elapsed:g} s")
    return frame


def validate(
    pipeline: Pipeline, timestamp: float, names: Sequence[str], sampling: Sampling
) -> list[Validation]:
    """Run the named results at a recent time. Those with no value or no error are left out."""
    inspector = Inspector(pipeline)
    found: dict[str, Validation] = {}
    for make, smoothed in (frame_rerun, False), (smoothed_rerun, True):
        group = [name for name in names if is_smoothed(inspector, name) == smoothed]
        if group:
            values = make(inspector, timestamp, group).values()
            group = [name for name, x in zip(group, values, strict=True) if math.isfinite(x)]
        if group and (rerun := make(inspector, timestamp, group)).sources:
            runs = simulate(rerun.trials, rerun.first_order(), sampling)
            found |= dict(zip(group, map(Validation, rerun.columns, runs), strict=True))
    return [found[name] for name in names if name in found]


def check_frame(pipeline: Pipeline, results: Frames) -> dict[str, Any] | None:
    """The verdict on the last of the pipeline's latest results, as a message. None if it is empty.

    A band that is merely too wide raises no warning.
    """
    if not len(results) or results["status"][-1] != "ok":
        return None
    if results["segment"][-1] != Inspector(pipeline).segment:
        return None
    timestamp, method = float(results["timestamp"][-1]), str(results["method"][-1])
    validations = validate(pipeline, timestamp, [f"excess_thrust_{method}"], _LIVE)
    if not validations:
        return None
    run = validations[0].run
    warning = {"name": "montecarlo", "severity": "warning", "message": describe(run, "N")}
    return {
        "timestamp": timestamp,
        "method": method,
        "verdict": run.verdict,
        "adequate": None if run.verdict == "undecided" else run.verdict == "adequate",
        "trials": run.trials,
        "failed": run.failed,
        "u95": run.u95,
        "first_order_u95": run.first_order.u95,
        "difference": run.difference,
        "tolerance": run.tolerance,
        "conditions": [warning] if run.understated else [],
    }


def describe(run: MonteCarlo, unit: str, size: float = 1.0) -> str:
    """The verdict as a sentence, in a `unit` that is `size` times the run's own."""
    if run.verdict == "undecided":
        return f"{run.trials:,} trials are too few to judge the band to this tolerance."
    if run.verdict == "adequate":
        return "The first-order band is adequate."
    value = run.first_order.value
    found, claimed = (
        " to ".join(f"{float(f'{(end - value) / size:.3g}'):+g}" for end in interval)
        + f" {unit}".rstrip()
        for interval in (run.interval, run.first_order.interval)
    )
    opening = "is not to be trusted" if run.understated else "is too wide"
    failures = f" {run.failed / run.trials:.1%} of the trials have no solution."
    return (
        f"The first-order band {opening}: Monte Carlo gives {found} about the value, "
        f"not {claimed}.{failures if run.failed else ''}"
    )

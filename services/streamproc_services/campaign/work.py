"""What a worker does with one flight, and how it knows that this is already done."""

import contextlib
import functools
import hashlib
import importlib.metadata
import json
import tempfile
from pathlib import Path
from typing import Literal, NamedTuple

import streamproc
import streamproc_replay
from streamproc.config import load_config
from streamproc.errors import InputError
from streamproc.monitoring import PointResult, Points, points_csv
from streamproc_replay import open_recording
from streamproc_replay.batch import process_recording
from streamproc_replay.outputs import NotReplacedError, put_in_place
from streamproc_services.campaign.flights import Flight, Outputs
from streamproc_services.recordings import marks_of, say

RECORD_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "pint", "pyarrow")


class Job(NamedTuple):
    flight: Flight
    out: Path
    scratch: Path  # inside `out`, so that a killed worker leaves nothing half written there
    units: Literal["si", "us"]
    code: str  # the `code_digest` of the command


class Outcome(NamedTuple):
    """A flight that is done. `made_from` has a digest of everything that decides its results."""

    made_from: dict[str, str]
    config: str
    frames: int
    valid: int
    warnings: list[str]
    points: list[PointResult]
    was_skipped: bool = False


@functools.cache
def code_digest() -> str:
    """Of the source, because a formula can change while the version number stays."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for package in (streamproc, streamproc_replay):
        digest.update(_digest(Path(package.__path__[0]), "*.py").encode())
    for name in _LIBRARIES:
        digest.update(f"{name} {importlib.metadata.version(name)}".encode())
    return digest.hexdigest()


def _digest(path: Path | None, pattern: str = "*") -> str:
    """Of a file's content, or of the names and contents in a folder."""
    if path is None:
        return ""
    if path.is_dir():
        files = sorted(file for file in path.rglob(pattern) if file.is_file())
        listing = [(file.relative_to(path).as_posix(), _digest(file)) for file in files]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file")
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def do_flight(job: Job) -> Outcome | str:
    """The outcome, or what is wrong with the flight's input."""
    if job.code != code_digest():
        return (
            "the worker has other code than this command: give it the same streamproc, "
            f"{', '.join(_LIBRARIES)}, and restart it"
        )
    if not job.scratch.is_dir():
        return f"the worker cannot see {job.out}: every worker needs it under this path"
    try:
        made_from = _made_from(job)
        return _recorded(job.flight.outputs(job.out), made_from) or _process(job, made_from)
    except InputError as error:
        return str(error)
    except OSError as error:
        return f"{error.filename or job.out}: {error.strerror or error}"


def _made_from(job: Job) -> dict[str, str]:
    return {
        "recording": " ".join(map(_digest, job.flight.files)),
        "config": _digest(job.flight.config),
        "points": _digest(job.flight.points),
        "units": job.units,
        "version": streamproc.__version__,
        "code": job.code,
    }


def _written(outputs: Outputs) -> list[str]:
    return [_digest(path) if path.exists() else "" for path in (outputs.results, outputs.points)]


def _recorded(outputs: Outputs, made_from: dict[str, str]) -> Outcome | None:
    try:
        record = json.loads(outputs.record.read_bytes())
        outcome = Outcome(**record["outcome"])
        if record["format"] != RECORD_FORMAT or outcome.made_from != made_from:
            return None
        points = [PointResult(**point) for point in record["outcome"]["points"]]
        is_intact = record["written"] == _written(outputs)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return outcome._replace(points=points, was_skipped=True) if is_intact else None


def _process(job: Job, made_from: dict[str, str]) -> Outcome:
    flight = job.flight
    given = load_config(flight.config) if flight.config else None
    recording = open_recording(flight.recording, given)
    if (config := recording.config) is None:
        raise InputError(f"{flight.recording}: needs --config, or its own .toml file beside it")
    marks = marks_of(recording, flight.points)
    points = Points(config, marks)
    drafts = flight.outputs(Path(tempfile.mkdtemp(dir=job.scratch)))
    summary = process_recording(recording, drafts.results, units=job.units, on_frames=points.push)
    if _made_from(job) != made_from:
        raise InputError(f"{flight.recording}: it or its configuration changed while it was read")
    warnings = [*map(str, summary.findings), *recording.notes]
    outcome = Outcome(
        made_from, config.text, summary.frames, summary.valid, warnings, points.results()
    )
    if marks:
        drafts.points.write_text(points_csv(outcome.points, job.units), "utf-8", newline="")
    stored = outcome._asdict() | {"points": [point._asdict() for point in outcome.points]}
    record = {"format": RECORD_FORMAT, "outcome": stored, "written": _written(drafts)}
    drafts.record.write_text(json.dumps(record, indent=1), "utf-8")
    _publish(drafts, flight.outputs(job.out))
    return outcome


def _publish(drafts: Outputs, outputs: Outputs) -> None:
    """Move the drafts out of the scratch folder: all of them, even if one cannot take its name."""
    refusals = []
    for draft, output in zip(drafts, outputs, strict=True):
        try:
            if draft.exists():
                put_in_place(draft, output)
            else:
                output.unlink(missing_ok=True)
        except NotReplacedError as error:
            refusals.append(str(error))
        except OSError as error:
            refusals.append(f"{output}: is out of date, and cannot be removed: {error.strerror}")
    if refusals:
        # Without its record the flight is done again, and what is new is not set aside as stale.
        with contextlib.suppress(OSError):
            outputs.record.unlink()
        raise InputError("; ".join(refusals))


def set_aside(outputs: Outputs) -> bool:
    """Rename the earlier results of a flight that has failed, which could pass for current."""
    if not outputs.record.exists():
        return False
    for path in outputs:
        if path.exists():
            try:
                path.replace(path.with_name(f"{path.name}.stale"))
            except OSError as error:  # the other flights go on
                say(
                    f"warning: {path} is stale, and cannot be renamed: {error.strerror}", aside=True
                )
    return True

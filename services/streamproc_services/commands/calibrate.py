"""`streamproc calibrate`"""

import math
from enum import StrEnum
from typing import Annotated

import typer

from streamproc.errors import InputError
from streamproc_services.recordings import (
    ConfigPath,
    RecordingPath,
    announce_compiling,
    open_configured,
    say,
    say_toml,
)


class Reference(StrEnum):
    inertial = "inertial"
    energy = "energy"


class VaneForm(StrEnum):
    line = "line"
    upwash = "upwash"


def run(
    path: RecordingPath,
    config: ConfigPath = None,
    against: Annotated[
        Reference | None, typer.Option(help="By default inertial, if its channels are there.")
    ] = None,
    fit: Annotated[
        VaneForm, typer.Option(help="The vane's scale and offset, or the upwash table.")
    ] = VaneForm.line,
    start: Annotated[float, typer.Option(help="The first elapsed time to use, in seconds.")] = 0.0,
    end: Annotated[float | None, typer.Option(help="The last; by default the end.")] = None,
) -> None:
    """Fit the vane and the accelerometers' alignment to a flight, and print them as TOML."""
    from streamproc import Pipeline
    from streamproc.calibration.fitting import calibrate
    from streamproc.calibration.writing import as_toml

    span = start, math.inf if end is None else end
    if not span[0] < span[1]:
        raise InputError("--start must be before --end")
    recording, installation = open_configured(path, config)
    Pipeline(installation).warm_up(announce_compiling)
    reference = against.value if against else None
    calibration = calibrate(installation, recording, reference, fit == VaneForm.upwash, span)
    say_toml(as_toml(calibration))
    for note in recording.notes:
        say(f"note: {note}", aside=True)

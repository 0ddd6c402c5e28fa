"""The drafted configuration as commented TOML."""

import math
import re
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import Item

from streamproc.config.channels import MEASUREMENTS
from streamproc.toml_text import add_section, comment, commented
from streamproc_replay.drafting.guesses import Guess, guess_channels
from streamproc_replay.readers.recording import Recording
from streamproc_replay.survey import Survey

_AXES = "Body axes are forward, right, down, but nz is positive up: +1 g in level flight."
_CLOSING = """
# Corrections that are left out are not applied. Add those that you know:
#
# [air_data]
# recovery_factor = 0.98
# static_lag = "0.1 s"
#
# [vane]
# position = { unit = "m", values = [5.0, 0.0, 0.0] }  # from the cg: forward, right, down
#
# [body_accelerometer]
# position = { unit = "m", values = [1.0, 0.0, 0.0] }

# Until error sources are declared, the band holds noise only and is far too narrow.
# A limit is two standard deviations. Add one table for each source:
#
# [[error]]
# name = "Accelerometer zero"
# affects = ["nx"]
# limit = "0.002 g"
# kind = "per_flight"  # or "systematic", or "random"
"""


def draft_config(recording: Recording, survey: Survey, mass: str | None) -> str:
    guesses = guess_channels(survey, recording.units)
    used = {name: guess for name, guess in guesses.items() if not guess.is_spare}
    rate = _frame_rate(used, survey)
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", recording.path.resolve().name.split(".")[0])
    document = tomlkit.document()
    document.add(comment(f"Drafted by streamproc init from {recording.path.name}."))
    document.add(comment("Settle each line marked GUESS, then run streamproc check."))

    aircraft = add_section(document, "aircraft", {"id": name.strip("-_")[:64] or "aircraft"})
    if mass:
        aircraft["start_mass"] = mass
    elif "mass" not in used:
        # No stand-in is given: excess thrust is proportional to mass, and would look right.
        aircraft.add(comment('start_mass = "... kg"  # NEEDED: the file holds no mass'))
    aircraft.add(comment('wing_area = "30 m^2"  # for coefficients and upwash'))

    processing = add_section(document, "processing", {})
    processing["rate"] = commented(f"{rate:g} Hz", "of the results; that of the samples")
    processing["rolling_window"] = f"{max(5, math.ceil(20 / rate))} s"
    processing.add(comment('minimum_airspeed = "60 kt"  # slower than this, results are invalid'))

    channels = add_section(document, "channels", {})
    channels.add(comment(_AXES))
    if recording.time is not None and recording.time.column:
        time = _entry(list(recording.time.column), {"unit": recording.time.unit})
        doubt = ": the unit too" if recording.time_unit_is_guess else ""
        channels["time"] = commented(time, f"GUESS{doubt}")
    channels.update({name: _channel(guess) for name, guess in used.items()})
    if spares := {name: _channel(guess) for name, guess in guesses.items() if guess.is_spare}:
        channels.add(comment("Also in the file, but not needed beside the above:"))
        for name, spare in spares.items():
            channels.add(comment(tomlkit.dumps({name: spare}).rstrip()))

    if layout := recording.config and recording.config.recording.model_dump(exclude_defaults=True):
        add_section(document, "recording", layout)
    return tomlkit.dumps(document) + _CLOSING


def _frame_rate(guesses: Mapping[str, Guess], survey: Survey) -> float:
    rates = {name: survey.columns[guess.columns[0]].timing.rate for name, guess in guesses.items()}
    pacing = [rates[name] for name in ("vane_nx", "nx") if name in rates] or [
        rate for name, rate in rates.items() if not MEASUREMENTS[name].circular
    ]
    rate = max((rate for rate in pacing if rate > 0), default=1.0)
    return min(max(round(rate) if rate > 3 else float(f"{rate:.2g}"), 0.1), 200)


def _channel(guess: Guess) -> Item:
    scale = guess.scale if guess.scale != 1 else None
    keys = {"unit": guess.unit, "scale": scale, "offset": guess.offset, "fill": guess.fill}
    remark = f"GUESS: {'; '.join(guess.doubts)}" if guess.doubts else "GUESS"
    return commented(_entry(guess.columns, keys), remark)


def _entry(columns: list[str], keys: dict[str, Any]) -> dict[str, Any]:
    keys = {"column": columns if len(columns) > 1 else columns[0]} | keys
    return {key: value for key, value in keys.items() if value}

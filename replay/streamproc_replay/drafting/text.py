"""The drafted configuration as commented TOML."""

import math
import re
from collections.abc import Mapping
from typing import Any

from streamproc.config.channels import MEASUREMENTS
from streamproc.toml_text import toml_pair, toml_value
from streamproc_replay.drafting.guesses import Guess, guess_channels
from streamproc_replay.readers.recording import Recording
from streamproc_replay.survey import Survey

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


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def draft_config(recording: Recording, survey: Survey, mass: str | None) -> str:
    guesses = guess_channels(survey, recording.units)
    used = {name: guess for name, guess in guesses.items() if not guess.is_spare}
    rate = _frame_rate(used, survey)
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", recording.path.resolve().name.split(".")[0])
    lines = [
        _comment(f"Drafted by streamproc init from {recording.path.name}."),
        "# Settle each line marked GUESS, then run streamproc check.",
        "",
        "[aircraft]",
        f"id = {toml_value(name.strip('-_')[:64] or 'aircraft')}",
        *_mass_lines(mass, "mass" in used),
        '# wing_area = "30 m^2"  # for coefficients and upwash',
        "",
        "[processing]",
        f'rate = "{rate:g} Hz"  # of the results; that of the samples',
        f'rolling_window = "{max(5, math.ceil(20 / rate))} s"',
        '# minimum_airspeed = "60 kt"  # slower than this, results are invalid',
        "",
        "# Body axes are forward, right, down, but nz is positive up: +1 g in level flight.",
        "[channels]",
        *_time_lines(recording),
        *(_channel_line(name, guess) for name, guess in used.items()),
    ]
    if spares := [_channel_line(name, g) for name, g in guesses.items() if g.is_spare]:
        lines += ["# Also in the file, but not needed beside the above:", *map(_comment, spares)]
    if layout := recording.config and recording.config.recording.model_dump(exclude_defaults=True):
        lines += ["", "[recording]", *(toml_pair(*pair) for pair in layout.items())]
    return "\n".join([*lines, _CLOSING])


def _mass_lines(mass: str | None, has_channel: bool) -> list[str]:
    if mass:
        return [f"start_mass = {toml_value(mass)}"]
    # No stand-in is given: excess thrust is proportional to mass, and would look right.
    return [] if has_channel else ['# start_mass = "... kg"  # NEEDED: the file holds no mass']


def _frame_rate(guesses: Mapping[str, Guess], survey: Survey) -> float:
    rates = {name: survey.columns[guess.columns[0]].timing.rate for name, guess in guesses.items()}
    pacing = [rates[name] for name in ("vane_nx", "nx") if name in rates] or [
        rate for name, rate in rates.items() if not MEASUREMENTS[name].circular
    ]
    rate = max((rate for rate in pacing if rate > 0), default=1.0)
    return min(max(round(rate) if rate > 3 else float(f"{rate:.2g}"), 0.1), 200)


def _time_lines(recording: Recording) -> list[str]:
    if recording.time is None or not recording.time.column:
        return []
    entry = _entry("time", list(recording.time.column), {"unit": recording.time.unit})
    return [f"{entry}  # GUESS{': the unit too' if recording.time_unit_is_guess else ''}"]


def _channel_line(name: str, guess: Guess) -> str:
    scale = guess.scale if guess.scale != 1 else None
    keys = {"unit": guess.unit, "scale": scale, "offset": guess.offset, "fill": guess.fill}
    remark = f"GUESS: {'; '.join(guess.doubts)}" if guess.doubts else "GUESS"
    return f"{_entry(name, guess.columns, keys)}  {_comment(remark)}"


def _entry(name: str, columns: list[str], keys: dict[str, Any]) -> str:
    keys = {"column": columns if len(columns) > 1 else columns[0]} | keys
    return toml_pair(name, {key: value for key, value in keys.items() if value})

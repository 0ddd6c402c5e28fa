"""Which columns hold the time, and in what unit, when no configuration says."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from streamproc.errors import InputError
from streamproc.units import conversion
from streamproc_replay.readers.labels import bare_name, standard_unit
from streamproc_replay.readers.stamps import DAY, NumberClock, TextClock, is_date, is_stamp

NO_TIME = 'no column looks like time; name it under [channels], as time = { column = "..." }'

_TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "day")
_SURELY_TIME = re.compile(r"(time|t|time_?stamps?|elapsed(_time)?|zeit|temps)(_[mun]?s(ec)?)?")
_PERHAPS_TIME = re.compile(r"time|irig|^(utc|gmt|tod|sec(ond)?s?|millis|micros|epoch|clock)(_|$)")
_OFFSET = re.compile(r"[-+]\d\d?:?\d\d")


def time_likeness(column: str) -> int:
    """2 for a name that means time, 1 for one that may, else 0."""
    name = re.sub(r"\W+", "_", bare_name(column).lower())
    return 2 if _SURELY_TIME.fullmatch(name) else 1 if _PERHAPS_TIME.search(name) else 0


def guess_time_columns(
    texts: Mapping[str, Sequence[str]], numbers: Mapping[str, ArrayLike]
) -> tuple[str, ...]:
    """From the first cells of the text columns and the first values of the numeric ones."""

    def mostly(test: Callable[[str], object]) -> list[str]:
        return [
            n for n, cells in texts.items() if 2 * sum(map(bool, map(test, cells))) > len(cells)
        ]

    rising = [name for name, values in numbers.items() if rises(values)]
    named = [name for name in numbers if time_likeness(name) == 2]
    named = [n for n in named if n in rising or bare_name(n).lower() != "t"]
    stamps = mostly(is_stamp)
    # A stamp that repeats is the slow clock of a logger that has a finer one.
    if stamps and not (named and len(set(texts[stamps[0]])) < len(texts[stamps[0]])):
        undated = all(len(cell.partition(":")[0]) <= 2 for cell in texts[stamps[0]])
        dates = mostly(is_date)[:1] if undated else []
        return (*dates, stamps[0], *mostly(_OFFSET.fullmatch)[: len(dates)])
    candidates = named or [name for name in rising if time_likeness(name)]
    if not candidates and rising and rising[0] == next(iter(numbers)):
        candidates = rising
    if not candidates:
        raise InputError(NO_TIME)
    return (candidates[0],)


def rises(values: ArrayLike) -> bool:
    steps = np.diff(np.asarray(values, float))
    return bool((steps > 0).any() and np.mean(steps < 0) < 0.05)


def stated_time_unit(spelling: str) -> tuple[str | None, float]:
    """The unit and the epoch of "ms" or of "seconds since 2013-10-01 00:00:00 +0000"."""
    word, _, origin = spelling.strip().partition(" since ")
    unit = standard_unit(word)
    if unit not in _TIME_UNITS:
        return None, 0.0
    date, _, clock = origin.strip().replace("T", " ", origin[10:11] == "T").partition(" ")
    if not is_date(date):
        return unit, 0.0
    clock = re.sub(r"(?<=:)(\d)\b", r"0\1", clock or "00:00:00")
    clock = re.sub(r"^(\d+:\d\d)(?!:)", r"\1:00", clock)
    return unit, TextClock().seconds(f"{date} {clock}")


def guess_time_unit(column: str, values: ArrayLike) -> str:
    """From the end of the name, or else the unit that makes the rate that of flight data."""
    ending = standard_unit(re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", column)[-1])
    if ending in _TIME_UNITS:
        return ending
    steps = np.diff(np.asarray(values, float))
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
    if step < 1.2e-5 and 2e4 < np.median(np.asarray(values, float)) < 8e4:  # a spreadsheet's dates
        return "day"
    return "s" if step < 2 else "ms" if step <= 1000 else "us" if step <= 1e6 else "ns"


def number_clock(unit: str, spelling: str) -> NumberClock:
    """A clock for time in `unit`, from the epoch that the file's own unit may give."""
    scale = {"ns": 1e-9, "day": DAY}.get(unit) or conversion(unit, "s").scale
    return NumberClock(scale, stated_time_unit(spelling)[1])

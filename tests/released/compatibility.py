"""Whether a description of today's interface still keeps the promises of a released one."""

import json
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/library.json"))


def stored(release, part):
    return json.loads((release / f"{part}.json").read_text("utf-8"))


def breaks(released, today, place=""):
    """What a user of the release would find broken today, a sentence for each.

    A table may gain entries, unless they are marked `required`. A list may gain items anywhere,
    but must keep the released ones in their order. Any other value must stay as it was.
    """
    if isinstance(released, dict) and isinstance(today, dict):
        return _table_breaks(released, today, place)
    if isinstance(released, list) and isinstance(today, list):
        return _list_breaks(released, today, place)
    return [] if released == today else [f"{place}: was {released!r}, is {today!r}"]


def _is_required(entry):
    return isinstance(entry, dict) and entry.get("required") is True


def _table_breaks(released, today, place):
    found = [
        f"{place}/{name}: is newly required"
        for name, entry in today.items()
        if _is_required(entry) and not _is_required(released.get(name))
    ]
    for name, entry in released.items():
        if name == "required" and entry is True:
            continue  # what was required may become optional
        if name in today:
            found += breaks(entry, today[name], f"{place}/{name}")
        else:
            found.append(f"{place}/{name}: is gone")
    return found


def _list_breaks(released, today, place):
    if gone := [item for item in released if item not in today]:
        return [f"{place}: {item!r} is gone" for item in gone]
    kept = [item for item in today if item in released]
    return [] if kept == released else [f"{place}: the order has changed"]

"""The likeliest legacy code page of a text file, which has no way to say."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

from streamproc.errors import InputError
from streamproc_replay.readers.labels import standard_unit

# The commoner come first. All spell digits and signs as ASCII does.
CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437", "cp852", "cp866",
    "koi8_r", "iso8859_2", "mac_roman", "cp932", "gbk", "cp950", "cp949",
)  # fmt: skip


def guess_code_page(path: Path, head: bytes, names: Iterable[str] = ()) -> str:
    """The one that spells most of the names, and then most units, such as °F."""
    foreign = [name for name in names if not name.isascii()]
    found = {page: _spellings(foreign, page, head) for page in CODE_PAGES}
    most = max(map(len, found.values()))
    first, *rivals = (page for page in CODE_PAGES if len(found[page]) == most)
    for rival in rivals:
        # A short name can be one column in this code page, and another column in that.
        for name, spelling in found[rival].items():
            if found[first].get(name, spelling) != spelling:
                raise InputError(
                    f'{path}: may be in {first} or {rival}, which find "{name}" in different '
                    "places; set encoding under [recording]"
                )
    cells = {c for c in re.split(rb'[\t\r\n,;|"\[\]()]', head[: 2**16]) if not c.isascii()}
    return max(
        [first, *rivals],
        key=lambda page: sum(bool(standard_unit(cell.decode(page, "replace"))) for cell in cells),
    )


def _spellings(names: list[str], page: str, head: bytes) -> dict[str, bytes]:
    found = {}
    for name in names:
        with contextlib.suppress(UnicodeEncodeError):
            if (spelling := name.encode(page)) in head:
                found[name] = spelling
    return found

"""The encoding of a text file: the one that it shows or, for a legacy code page, the likeliest."""

import codecs
import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from streamproc.errors import InputError
from streamproc_replay.readers.labels import standard_unit
from streamproc_replay.readers.source import open_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The commoner come first. All spell digits and signs as ASCII does.
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437", "cp852", "cp866",
    "koi8_r", "iso8859_2", "mac_roman", "cp932", "gbk", "cp950", "cp949",
)  # fmt: skip


class Encoding(NamedTuple):
    name: str
    is_guess: bool = False


def find_encoding(path: Path, declared: str | None, names: Iterable[str]) -> Encoding:
    """`names` are those that the file should hold."""
    with open_bytes(path) as stream:
        head = stream.read(2**20)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return Encoding(encoding)
    if declared:
        return Encoding(declared)
    start = head[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.3 * len(start) > start.count(0) - high_bytes.count(0):
            return Encoding(encoding)
    with contextlib.suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(head)
        return Encoding("utf-8")
    foreign = [name for name in names if not name.isascii()]
    return Encoding(_code_page(path, head, foreign), is_guess=True)


def _code_page(path: Path, head: bytes, names: list[str]) -> str:
    """The one that spells most of the names, and then most units, such as °F."""
    found = {page: _spellings(names, page, head) for page in _CODE_PAGES}
    most = max(map(len, found.values()))
    first, *rivals = (page for page in _CODE_PAGES if len(found[page]) == most)
    for rival in rivals:
        # A short name can be one column in this code page, and another column in that.
        for name, spelling in found[rival].items():
            if found[first].get(name, spelling) != spelling:
                raise InputError(
                    f'{path}: may be in {first} or {rival}, which find "{name}" in different '
                    "places; set encoding under [recording]"
                )
    words = {word for word in re.split(rb'[\s,;|"\[\]()]', head[: 2**16]) if not word.isascii()}
    return max(
        [first, *rivals],
        key=lambda page: sum(bool(standard_unit(word.decode(page, "replace"))) for word in words),
    )


def _spellings(names: list[str], page: str, head: bytes) -> dict[str, bytes]:
    found = {}
    for name in names:
        with contextlib.suppress(UnicodeEncodeError):
            if (spelling := name.encode(page)) in head:
                found[name] = spelling
    return found

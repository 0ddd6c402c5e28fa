"""Small text files that people write by hand, in whichever encoding their editor chose."""

import codecs
import os
from pathlib import Path

from streamproc.errors import InputError

_MAX_BYTES = 16 * 2**20


def read_text(path: str | os.PathLike[str], what: str) -> str:
    """The whole file. `what` it should be, such as "a list of times", is for messages."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path}: over {_MAX_BYTES >> 20} MiB, too large for {what}")
    return decode_text(data)


def decode_text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Older Windows editors. A wrong guess cannot change a number, only the spelling of a name.
        return data.decode("cp1252", errors="replace")

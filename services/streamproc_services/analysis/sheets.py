"""What the readers of small hand-kept tables share."""

from pathlib import Path

from streamproc.errors import InputError
from streamproc_replay.readers.numbers import Numbers
from streamproc_replay.readers.source import find_encoding, text_chunks


def read_sheet(path: Path, what: str, mebibytes: int) -> str:
    """The whole text, with plain line feeds. `what` it should be is for messages."""
    text = ""
    for chunk in text_chunks(path, find_encoding(path, None, ())):
        text += chunk.text
        if text.startswith(("PK\x03\x04", "ÐÏ\x11à")):
            raise InputError(f"{path}: is a workbook; save the sheet as CSV")
        if len(text) > mebibytes * 2**20:
            raise InputError(f"{path}: over {mebibytes} MiB, too large for {what}")
    return text


def read_cell(numbers: Numbers, cell: str, place: str) -> float:
    try:
        return numbers.read(cell)
    except InputError as error:
        # What follows the semicolon is advice for recordings.
        raise InputError(f"{place}: {str(error).partition('; set ')[0]}") from None

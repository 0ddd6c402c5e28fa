"""A file that is open only while it is being read.

The files of a folder of channels are read side by side, and there can be more of them than a
process may have open: 256 on macOS.
"""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from streamproc.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


class ReopeningFile(io.RawIOBase):
    """Opens `path` anew for each read, so it belongs behind a buffer."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0
        with path.open("rb") as file:
            self._status = os.fstat(file.fileno())

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._status.st_size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        with self._path.open("rb", buffering=0) as file:
            if not os.path.samestat(os.fstat(file.fileno()), self._status):
                raise InputError(f"{self._path}: was replaced while it was being read")
            file.seek(self._position)
            count = file.readinto(buffer) or 0
        self._position += count
        return count

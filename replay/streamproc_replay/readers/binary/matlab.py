"""MATLAB files before version 7.3, which can only be read whole."""

import contextlib
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import scipy.io

from streamproc_replay.readers.binary.arrays import ArrayRecording
from streamproc_replay.readers.binary.variables import MATLAB_OBJECTS, Array, fields_beside
from streamproc_replay.readers.file_content import check_expansion, check_in_memory

_HEADER_BYTES = 128
_COMPRESSED = 15


class Matlab(ArrayRecording):
    format = "MATLAB"

    @contextlib.contextmanager
    def _arrays(self, file: BinaryIO) -> Iterator[list[Array]]:
        self._check_size(file)
        file.seek(0)
        with warnings.catch_warnings(action="ignore"):
            workspace = scipy.io.loadmat(file, simplify_cells=True)
        leaves = dict(self._leaves(workspace, ""))
        constants = {name: leaf for name, leaf in leaves.items() if leaf.size == 1}
        yield [Array(name, leaf, fields_beside(name, constants)) for name, leaf in leaves.items()]

    def _leaves(self, fields: dict[str, Any], group: str) -> Iterator[tuple[str, np.ndarray]]:
        for name, value in fields.items():
            if isinstance(value, scipy.io.matlab.MatlabOpaque):
                self.note(MATLAB_OBJECTS)
            elif isinstance(value, dict):
                yield from self._leaves(value, f"{group}{name}/")
            elif not name.startswith("__") and not isinstance(value, list):
                yield group + name, np.asarray(value)

    def _check_size(self, file: BinaryIO) -> None:
        """Inflate each compressed variable once, keeping nothing, before scipy holds them all."""
        stored = os.fstat(file.fileno()).st_size
        check_in_memory(self.path, stored)
        header = file.read(_HEADER_BYTES)
        if not header.startswith(b"MATLAB"):
            return
        expanded = 0
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack("<II" if header.endswith(b"IM") else ">II", tag)
            end = file.tell() + size
            inflater = zlib.decompressobj()
            while kind == _COMPRESSED and (data := file.read(min(end - file.tell(), 2**14))):
                expanded += len(inflater.decompress(data))
                check_expansion(self.path, stored, expanded)
                check_in_memory(self.path, expanded)
            file.seek(end)

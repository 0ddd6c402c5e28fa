"""HDF5, and the two formats built on it: netCDF-4 and MATLAB 7.3."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

from streamproc_replay.readers.binary.arrays import ArrayRecording
from streamproc_replay.readers.binary.variables import MATLAB_OBJECTS, Array, fields_beside
from streamproc_replay.readers.file_content import check_expansion, check_in_memory

_BOOKKEEPING = ("DIMENSION_LIST", "REFERENCE_LIST")


class Hdf5(ArrayRecording):
    format = "HDF5"

    @contextlib.contextmanager
    def _arrays(self, file: BinaryIO) -> Iterator[list[Array]]:
        import h5py

        with h5py.File(file, "r") as root:
            names: list[str] = []
            root.visit(names.append)
            items = {name: root[name] for name in names if not name.startswith("#")}
            # Storage in other files is left alone: a recording should not open what it names.
            datasets = {
                name: item
                for name, item in items.items()
                if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
            }
            # A dataset can claim any length with nothing stored, and a chunk is inflated whole.
            for data in datasets.values():
                check_expansion(self.path, self.path.stat().st_size, max(data.shape or (0,)))
                check_in_memory(self.path, math.prod(data.chunks or (1,)) * data.dtype.itemsize)
            constants = {n: self._constant(d) for n, d in datasets.items() if self._is_constant(d)}
            yield [
                Array(name, data, _attributes(name, data, constants), _dimensions(name, data))
                for name, data in datasets.items()
                if name not in constants and self._holds_samples(data)
            ]

    def _is_constant(self, dataset: Any) -> bool:
        return dataset.size == 1

    def _constant(self, dataset: Any) -> Any:
        return dataset[()]

    def _holds_samples(self, dataset: Any) -> bool:
        return "not a netCDF variable" not in str(dataset.attrs.get("NAME", ""))


def _attributes(name: str, dataset: Any, constants: dict[str, Any]) -> dict[str, Any]:
    own = {key: dataset.attrs[key] for key in dataset.attrs if key not in _BOOKKEEPING}
    group = name[: name.rfind("/") + 1]
    shared = {group + key: value for key, value in dataset.parent.attrs.items()}
    return own | {k: v for k, v in fields_beside(name, constants | shared).items() if k not in own}


def _dimensions(name: str, dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale:
        return (name,)
    if "DIMENSION_LIST" not in dataset.attrs:
        return ()
    return tuple(scales[0].name.lstrip("/") if len(scales) else "" for scales in dataset.dims)


class Matlab73(Hdf5):
    format = "MATLAB 7.3"

    def _is_constant(self, dataset: Any) -> bool:
        return dataset.size == 1 or (_matlab_class(dataset) == "char" and dataset.size < 200)

    def _constant(self, dataset: Any) -> Any:
        if _matlab_class(dataset) == "char":
            return "".join(map(chr, dataset[()].ravel()))
        return dataset[()]

    def _holds_samples(self, dataset: Any) -> bool:
        if "MATLAB_object_decode" in dataset.attrs:
            self.note(MATLAB_OBJECTS)
            return False
        is_empty = "MATLAB_empty" in dataset.attrs
        return not is_empty and _matlab_class(dataset) not in ("char", "cell")


def _matlab_class(dataset: Any) -> str:
    kind = dataset.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else kind

"""The arrays of a MATLAB, HDF5 or netCDF file, as columns that can be read a piece at a time."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MATLAB_OBJECTS = (
    "MATLAB objects such as tables and timeseries cannot be read; save them with writetable, "
    'or as table2struct(t, "ToScalar", true).'
)
RATE_KEYS = ("rate", "sample_rate", "samplerate", "fs")
START_KEYS = ("start", "start_time", "t0")

_VALUE_NAMES = ("data", "value", "values")
_NETCDF_DEFAULT_FILL = 9.969209968386869e36
_MAX_MATRIX_COLUMNS = 1000


class Array(NamedTuple):
    """`data` has a shape and a dtype, and can be sliced. Groups in `name` are joined by "/"."""

    name: str
    data: Any
    attributes: Mapping[str, Any]
    dimensions: tuple[str, ...] = ()


class Variable(NamedTuple):
    """One column of an array. `per_stamp` samples are spread evenly over each second."""

    array: Array
    axis: int = 0
    part: int | str | None = None
    per_stamp: int = 1

    @property
    def length(self) -> int:
        return int(self.array.data.shape[self.axis])

    @property
    def is_text(self) -> bool:
        kind = self.array.data.dtype
        return (kind[self.part] if isinstance(self.part, str) else kind).kind in "SUO"

    def attribute(self, *names: str) -> Any:
        found = (value for key, value in self.array.attributes.items() if key.lower() in names)
        return next(found, None)

    @property
    def unit(self) -> str:
        unit = self.attribute("units", "unit")
        return _text(np.ravel(unit)[0]) if unit is not None and np.size(unit) == 1 else ""

    def texts(self, rows: slice) -> list[str]:
        return [_text(cell) for cell in self._raw(rows)]

    def numbers(self, rows: slice) -> NDArray[np.float64]:
        """With the file's own fill values, valid range and packing applied, as CF defines them."""
        raw = self._raw(rows)
        if raw.dtype.kind == "i" and _text(self.attribute("_unsigned")) == "true":
            raw = raw.astype(raw.dtype.str.replace("i", "u"))
        with np.errstate(all="ignore"):
            values = raw.astype(np.float64)
            absent = values == _NETCDF_DEFAULT_FILL
            for key in ("_fillvalue", "missing_value"):
                absent |= np.isin(raw, self._constants(key).astype(raw.dtype))
            span = self._constants("valid_range")
            for low in [*span[:1], *self._constants("valid_min")]:
                absent |= values < low
            for high in [*span[1:2], *self._constants("valid_max")]:
                absent |= values > high
            values = values * self._constants("scale_factor").prod()
            values += self._constants("add_offset").sum()
        values[absent] = np.nan
        return values

    def _constants(self, key: str) -> NDArray[np.float64]:
        value = np.ravel(self.attribute(key))
        return value.astype(np.float64) if value.dtype.kind in "iuf" else np.empty(0)

    def _raw(self, rows: slice) -> NDArray[Any]:
        data = self.array.data
        if isinstance(self.part, str):
            return np.array(data[rows][self.part])
        if self.part is None:
            return np.array(data[rows]).ravel()
        return np.array(data[rows, self.part] if self.axis == 0 else data[self.part, rows])


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def fields_beside(name: str, constants: Mapping[str, Any]) -> dict[str, Any]:
    """What the constants of its group say of an array: its rate and, to `x/data`, its unit."""
    group, slash, leaf = name.rpartition("/")
    keys = RATE_KEYS + START_KEYS + (("unit", "units") if leaf.lower() in _VALUE_NAMES else ())
    fields = {
        path.removeprefix(group + slash): value
        for path, value in constants.items()
        if path.startswith(group + slash)
    }
    return {key: value for key, value in fields.items() if key.lower() in keys}


def variables(array: Array) -> Iterator[tuple[str, Variable]]:
    """The columns of an array: itself, the fields of a table, or `name[1]`, ... of a matrix."""
    shape, kind = list(array.data.shape or ()), array.data.dtype
    group, _, leaf = array.name.rpartition("/")
    name = group if group and leaf.lower() in _VALUE_NAMES else array.name
    if len(shape) == 1 and shape[0] > 1 and kind.names:
        for field in kind.names:
            if kind[field].kind in "biufSO" and not kind[field].shape:
                yield f"{array.name}/{field}", Variable(array._replace(attributes={}), part=field)
    elif len(shape) == 1 and shape[0] > 1 and kind.kind in "biufSUO":
        yield name, Variable(array)
    elif len(shape) == 2 and max(shape) > 1 and min(shape) > 0 and kind.kind in "biuf":
        # NCAR's fast channels have a second dimension that counts the samples in a second.
        if array.dimensions[1:] == (f"sps{shape[1]}",):
            yield name, Variable(array, per_stamp=shape[1])
        elif min(shape) <= _MAX_MATRIX_COLUMNS:
            axis = 0 if array.dimensions and min(shape) > 1 else int(np.argmax(shape))
            count = shape[1 - axis]
            for part in range(count):
                yield f"{name}[{part + 1}]" if count > 1 else name, Variable(array, axis, part)

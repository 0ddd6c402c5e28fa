"""Results, as they come out of a pipeline."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.errors import InputError
from streamproc.units import conversion, us_unit

Record = dict[str, float | str | None]


class Column(NamedTuple):
    """One result. A column with `labels` is text, stored as an index into them."""

    name: str
    unit: str = ""
    description: str = ""
    labels: tuple[str, ...] = ()

    @property
    def header(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name


class Schema(tuple[Column, ...]):
    """The columns of a table of frames, in order."""

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self)

    @functools.cached_property
    def positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @functools.cached_property
    def _texts(self) -> list[tuple[int, tuple[str, ...]]]:
        return [(index, column.labels) for index, column in enumerate(self) if column.labels]


class Frames:
    """A table of results with one row a frame, in SI with angles in degrees. NaN is no value."""

    __slots__ = ("columns", "values")

    def __init__(self, columns: Sequence[Column], values: NDArray[np.float64]) -> None:
        self.columns = columns if isinstance(columns, Schema) else Schema(columns)
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __contains__(self, name: str) -> bool:
        return name in self.columns.positions

    def __getitem__(self, name: str) -> NDArray[Any]:
        """One column, by its name without the unit: floats, or strings for a text column."""
        index = self.columns.positions[name]
        if labels := self.columns[index].labels:
            return np.array(labels)[self.values[:, index].astype(np.intp)]
        return self.values[:, index]

    def __repr__(self) -> str:
        return f"<Frames: {len(self)} rows, {len(self.columns)} columns>"

    def take(self, rows: slice | NDArray[np.bool_] | NDArray[np.int64]) -> "Frames":
        """The chosen rows."""
        return Frames(self.columns, self.values[rows])

    def records(self) -> Iterator[Record]:
        """Each frame as a dictionary, with None where there is no value."""
        names, texts = self.columns.names, self.columns._texts
        for row in self.values.tolist():
            if math.isnan(sum(row)):
                row = [x if x == x else None for x in row]
            for index, labels in texts:
                row[index] = labels[int(row[index])]
            yield dict(zip(names, row, strict=True))

    def in_units(self, system: Literal["si", "us"]) -> "Frames":
        """The same frames in US customary units, or as they are."""
        if system not in ("si", "us"):
            raise InputError(f'units are "si" or "us", not "{system}"')
        if system == "si":
            return self
        columns = [c._replace(unit=us_unit(c.name, c.unit)) for c in self.columns]
        pairs = zip(columns, self.columns, strict=True)
        return Frames(columns, self.values / [conversion(a.unit, b.unit).scale for a, b in pairs])

    @staticmethod
    def concatenate(parts: Iterable["Frames"]) -> "Frames":
        """One table from several with the same columns."""
        tables = list(parts)
        if not tables:
            raise InputError("there are no frames to join")
        return Frames(tables[0].columns, np.concatenate([table.values for table in tables]))

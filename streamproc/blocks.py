"""Raw samples, as they go into a pipeline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamproc.errors import InputError


@dataclass(frozen=True, slots=True)
class Block:
    """Any number of rows of raw samples, under the recording's column names and in its units.

    Attributes
    ----------
    time : ndarray, shape (rows,)
        The time stamp of each row in s, on any one clock, such as Unix time.
    names : tuple of str
        The recording's name for each column. The configuration maps columns to channels.
    values : ndarray, shape (rows, columns)
        The samples as recorded, before calibration. NaN means not sampled.

    Raises
    ------
    InputError
        If `values` lacks a row for each time stamp or a column for each name.

    Examples
    --------
    >>> block = Block.from_columns([0.0, 0.1], {"AOA": [4.0, 4.1], "NZ": [1.0, np.nan]})
    >>> len(block), block.names, block["AOA"].tolist()
    (2, ('AOA', 'NZ'), [4.0, 4.1])
    """

    time: NDArray[np.float64]
    names: tuple[str, ...]
    values: NDArray[np.float64]

    def __post_init__(self) -> None:
        if self.time.ndim != 1 or self.values.shape != (len(self.time), len(self.names)):
            raise InputError(
                f"a block of {len(self.time)} time stamps and {len(self.names)} names "
                f"cannot hold values of shape {self.values.shape}"
            )

    @classmethod
    def from_columns(cls, time: ArrayLike, columns: Mapping[str, ArrayLike]) -> Self:
        """Build a block from one array of samples for each column.

        Parameters
        ----------
        time : array_like
            Time stamps in s, or a single time stamp for a block of one row.
        columns : mapping of str to array_like
            By column name, a sample for each time stamp, in the recording's unit.

        Raises
        ------
        InputError
            If a column has more or fewer samples than there are time stamps.
        """
        stamps = np.atleast_1d(np.asarray(time, np.float64))
        values = np.empty((len(stamps), len(columns)))
        for index, (name, column) in enumerate(columns.items()):
            samples = np.atleast_1d(np.asarray(column, np.float64))
            if samples.shape != stamps.shape:
                raise InputError(
                    f'column "{name}" has {samples.size} samples for {len(stamps)} time stamps'
                )
            values[:, index] = samples
        return cls(stamps, tuple(columns), values)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """The samples of the column `name`. Raises `KeyError` if the block has no such column."""
        if name not in self.names:
            raise KeyError(name)
        return self.values[:, self.names.index(name)]

    def take(self, rows: slice | NDArray[np.bool_] | NDArray[np.int64]) -> "Block":
        """A block of the chosen `rows`: a slice, a boolean mask or an array of row numbers."""
        return Block(self.time[rows], self.names, self.values[rows])

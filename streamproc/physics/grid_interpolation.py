"""Tables on any number of axes, interpolated linearly."""

from typing import NamedTuple

from streamproc._jit.compile import Array, Integers, Real, kernel
from streamproc._jit.dual import value_of
from streamproc.physics.interpolation import bracket

MARGIN = 0.02
"""How far a grid reaches past its ends, as a fraction of each axis: room for noise and rigging."""


class GridTable(NamedTuple):
    """An axis has the first `sizes` of its row of `points`, and follows one of the `variables`.

    Each row of `tables` is one table on these axes, flattened with the last axis running fastest.
    """

    variables: Integers
    sizes: Integers
    points: Array
    tables: Array


@kernel
def on_grid(grid: GridTable, table: int, state: tuple[Real, ...]) -> Real:
    """A table's value where the variables are `state`. Past its ends it holds the end values."""
    total, axes = 0.0, len(grid.sizes)
    for corner in range(1 << axes):
        weight, index = 1.0, 0
        for axis in range(axes):
            size = grid.sizes[axis]
            below, above, fraction = bracket(grid.points[axis, :size], state[grid.variables[axis]])
            upper = corner >> axis & 1
            weight *= fraction if upper else 1 - fraction
            index = index * size + (above if upper else below)
        total += weight * grid.tables[table, index]
    return total


@kernel
def is_off_grid(grid: GridTable, state: tuple[Real, ...]) -> bool:
    for axis in range(len(grid.sizes)):
        low, high = grid.points[axis, 0], grid.points[axis, grid.sizes[axis] - 1]
        at, room = value_of(state[grid.variables[axis]]), MARGIN * (high - low)
        if at < low - room or at > high + room:
            return True
    return False

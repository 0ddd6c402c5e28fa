import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import RegularGridInterpolator

from streamproc.physics.grid_interpolation import GridTable, on_grid


@given(st.lists(st.integers(2, 4), min_size=1, max_size=5), st.integers(0, 1000))
def test_a_grid_interpolates_as_scipy_does_and_holds_its_ends(sizes, seed):
    random = np.random.default_rng(seed)
    points = np.cumsum(random.uniform(0.1, 1, (len(sizes), 4)), axis=1)
    axes = [row[:size] for row, size in zip(points, sizes, strict=True)]
    values, state = random.normal(size=sizes), random.uniform(0, 2.5, 6)
    variables = random.permutation(6)[: len(sizes)]
    held = [np.clip(x, axis[0], axis[-1]) for x, axis in zip(state[variables], axes, strict=True)]
    grid = GridTable(variables, np.array(sizes), points, values.reshape(1, -1))
    assert on_grid(grid, 0, tuple(state)) == approx(RegularGridInterpolator(axes, values)(held)[0])

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from streamproc._jit.cached_args import cached_args
from streamproc._jit.compile import specialized
from streamproc._jit.simd import (
    WIDTH,
    aligned,
    element,
    is_within,
    load,
    load_since,
    rint,
    simd_range,
    store,
    total,
    transpose,
    where,
)

compiled = numba.njit(_nrt=False, error_model="numpy")


def formula(times, origin, vector):
    summed = 0.0
    for k in simd_range(len(vector)):
        x, y = load_since(times, k, origin), load(vector, k)
        store(vector, k, where(y > 0, x / y - 3, rint(y * x) + 0.5))
        summed += where(is_within(k, len(vector)), 1 - y, 0.0)
    return total(summed)


@pytest.mark.parametrize("run", [formula, compiled(formula)], ids=["python", "compiled"])
def test_vectors_work_like_arrays_and_touch_nothing_beyond_the_end(run):
    origin = 2**60  # too large for a float to hold its last figures
    for count in range(3 * WIDTH + 2):
        memory = np.random.default_rng(count).normal(size=count + WIDTH)
        x, y, guard = np.arange(count), memory[:count].copy(), memory[count:].copy()
        assert run(origin + x, origin, memory[:count]) == pytest.approx(np.sum(1 - y))
        assert memory[:count] == pytest.approx(np.where(y > 0, x / y - 3, np.rint(y * x) + 0.5))
        assert (memory[count:] == guard).all()


def test_chosen_rows_become_vectors_of_columns():
    @compiled
    def turn(matrix, rows, k, target):
        transpose(matrix, rows, k, target)
        return element(load(target, (9, 0)), 1)

    matrix, target = np.arange(12.0 * 16).reshape(12, 16), aligned((16, WIDTH))
    rows = np.array([3, 0, 11, 5, 4, 9, 1, 2, 7, 6])
    assert turn(matrix, rows, 0, target) == matrix[0, 9]
    assert (target == matrix[rows[:8]].T).all() and target.ctypes.data % 64 == 0
    turn(matrix, rows, 8, target)
    assert (target == matrix[[7, 6, 6, 6, 6, 6, 6, 6]].T).all()


def test_an_array_that_is_not_contiguous_is_refused():
    with pytest.raises(Exception, match="contiguous"):
        compiled(formula)(np.arange(4), 0, np.zeros(8)[::2])


class Inner(NamedTuple):
    vector: np.ndarray
    scale: float


class Outer(NamedTuple):
    inner: Inner
    index: int


def pick(outer):
    return outer.inner.vector[outer.index] * outer.inner.scale


def test_cached_args_shows_what_its_arrays_now_hold_and_leaks_nothing():
    run, vector = specialized(compiled(pick)), np.array([1.0, 2.0])
    first, second = (
        cached_args(Outer(cached_args(Inner(vector, 10.0)), 1)),
        cached_args(Outer(Inner(vector, 3.0), 0)),
    )
    assert (run(first), run(second)) == (20, 3)
    references = sys.getrefcount(vector), sys.getrefcount(first._native)
    first.inner.vector[:] = 5, 7
    assert [run(first), run(second), run(first)] == [70, 15, 70]
    after = sys.getrefcount(vector), sys.getrefcount(first._native)
    assert after == references
    with pytest.raises(AttributeError, match="would not see"):
        first.index = 0


def test_code_that_counts_references_refuses_cached_args():
    with pytest.raises(TypeError, match="cached argument"):
        numba.njit(pick)(cached_args(Outer(Inner(np.ones(1), 1.0), 0)))

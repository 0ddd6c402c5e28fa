"""Sums of vectors, and over a sliding window."""

from typing import NamedTuple

from streamproc._jit.compile import Array, kernel
from streamproc._jit.simd import aligned, load, simd_range, store, total


@kernel
def add_scaled(target: Array, vector: Array, weight: float) -> None:
    for k in simd_range(len(target)):
        store(target, k, load(target, k) + weight * load(vector, k))


@kernel
def inner(a: Array, b: Array) -> float:
    # Four sums take turns, so that none has to wait for its last addition.
    w = x = y = z = 0.0
    for k in simd_range(len(a)):
        w, x, y, z = x, y, z, w + load(a, k) * load(b, k)
    return total((w + x) + (y + z))


@kernel
def fill(vector: Array, value: float) -> None:
    for k in simd_range(len(vector)):
        store(vector, k, value)


@kernel
def copy(target: Array, vector: Array) -> None:
    for k in simd_range(len(target)):
        store(target, k, load(vector, k))


class WindowSum(NamedTuple):
    """The sum of the last so many vectors, with no running sum that could drift.

    They are taken in blocks of one window, aligned to the stream's clock. A window is then the end
    of the last block and the start of this one, and each of those is a plain sum from its own edge.
    """

    terms: Array  # those of this block so far; beyond them, sums to the end of the last block
    block: Array  # the sum over this block so far
    total: Array


def new_window_sum(window: int, width: int, earlier: float = 0.0) -> WindowSum:
    """`earlier` stands for the terms before the first: zero, or NaN."""
    terms = aligned((window + 1, width), earlier)
    terms[window] = 0.0
    return WindowSum(terms, aligned((width,), earlier), aligned((width,), earlier))


@kernel
def slide(window: WindowSum, place: int) -> None:
    """Move the window on to the vector that has been put in `terms[place]`."""
    terms, last = window.terms, len(window.terms) - 2
    for k in simd_range(len(window.total)):
        block = load(terms, (place, k)) + (load(window.block, k) if place else 0.0)
        store(window.total, k, block + load(terms, (place + 1, k)))
        store(window.block, k, block)
    if place == last:
        for j in range(last - 1, 0, -1):
            add_scaled(terms[j], terms[j + 1], 1.0)

"""Tables that interpolate linearly and hold their end values."""

from typing import NamedTuple

from streamproc._jit.compile import Array, Real, kernel
from streamproc._jit.dual import value_of


class Curve(NamedTuple):
    x: Array
    y: Array


class Surface(NamedTuple):
    """`z` has a row for each `x` and a column for each `y`."""

    x: Array
    y: Array
    z: Array


@kernel
def _interval(axis: Array, at: float) -> tuple[int, int, float]:
    """The points on either side, and one over their distance: zero beyond the ends."""
    above = 0
    while above < len(axis) and axis[above] <= at:
        above += 1
    below, above = max(above - 1, 0), min(above, len(axis) - 1)
    return below, above, 1 / (axis[above] - axis[below]) if above > below else 0.0


@kernel
def bracket(axis: Array, at: Real) -> tuple[int, int, Real]:
    """The points on either side of `at`, and how far it is from the first to the second."""
    below, above, per_unit = _interval(axis, value_of(at))
    return below, above, (at - axis[below]) * per_unit


@kernel
def on_curve(curve: Curve, x: Real) -> Real:
    below, above, fraction = bracket(curve.x, x)
    return curve.y[below] + fraction * (curve.y[above] - curve.y[below])


@kernel
def on_surface(surface: Surface, x: Real, y: Real) -> Real:
    top, bottom, down = bracket(surface.x, x)
    left, right, across = bracket(surface.y, y)
    upper = surface.z[top, left] + across * (surface.z[top, right] - surface.z[top, left])
    lower = surface.z[bottom, left] + across * (surface.z[bottom, right] - surface.z[bottom, left])
    return upper + down * (lower - upper)

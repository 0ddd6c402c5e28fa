"""Random errors from each source's distribution.

A trial takes some fifty draws, which with NumPy's generators cost as much as the model. These
are the same algorithms, SFC64 and the ziggurat, inlined so that the state stays in registers.
"""

from collections.abc import Sequence
from math import exp, inf, log, sqrt
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from streamproc._jit.compile import Array, entry, kernel
from streamproc.config.error_sources import Distribution
from streamproc.uncertainty.sources import Source, extent

_State = tuple[Any, Any, Any, Any]

_NORMAL, _RECTANGULAR, _TRIANGULAR = range(3)
_SHAPE = np.dtype(
    [
        ("distribution", np.int64),
        ("certain", np.float64),
        ("below", np.float64),
        ("above", np.float64),
        ("dof", np.float64),
        ("first", np.int64),  # the first entry of the same source
    ]
)
_TAIL, _LAYER_AREA = 3.6541528853610088, 0.00492867323399  # of 256 layers (Marsaglia and Tsang)


def _layer_widths() -> Array:
    widths = [_LAYER_AREA / exp(-(_TAIL**2) / 2), _TAIL]
    for _ in range(254):
        widths.append(sqrt(-2 * log(_LAYER_AREA / widths[-1] + exp(-(widths[-1] ** 2) / 2))))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


def shapes_of(sources: Sequence[Source]) -> NDArray[Any]:
    """What `draw_errors` needs. A source that is listed again gets independent errors."""
    firsts: dict[Source, int] = {}
    shapes = [
        (
            get_args(Distribution).index(source.distribution),
            *extent(source),
            source.degrees_of_freedom,
            firsts.setdefault(source, place),
        )
        for place, source in enumerate(sources)
    ]
    return np.array(shapes, _SHAPE)


def draw_errors(shapes: NDArray[Any], seed: Sequence[int], count: int) -> Array:
    """A row of errors for each entry, from a stream that depends on `seed` alone.

    Finite degrees of freedom make a normal error Student's t (JCGM 101, 6.4.9), with one
    uncertain deviation for all of that source's rows.
    """
    errors = np.empty((len(shapes), count))
    state = np.random.SFC64(list(seed)).state["state"]["state"]
    _draw(shapes, state, errors, np.empty(count))
    return errors


@kernel
def _bits(state: _State) -> tuple[Any, _State]:
    a, b, c, counter = state
    bits, turned = a + b + counter, (c << np.uint64(24)) | (c >> np.uint64(40))
    following = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + bits
    return np.int64(bits), (*following, counter + np.uint64(1))


@kernel
def _uniform(state: _State) -> tuple[float, _State]:
    """Between 0 and 1, and never either."""
    bits, state = _bits(state)
    return ((bits >> 12) + 0.5) * 2.0**-52 + 0.5, state


@kernel
def _normal(state: _State) -> tuple[float, _State]:
    while True:
        bits, state = _bits(state)
        layer = bits & 255
        x = (bits >> 11) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) < _WIDTHS[layer + 1]:
            return x, state
        u, state = _uniform(state)
        if layer == 0:
            while True:
                beyond = -log(u) / _TAIL
                u, state = _uniform(state)
                if -2 * log(u) > beyond**2:
                    return _TAIL + beyond if x > 0 else -_TAIL - beyond, state
                u, state = _uniform(state)
        if _HEIGHTS[layer] + u * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < exp(-x * x / 2):
            return x, state


@kernel
def _fill_stretches(state: _State, dof: float, factors: Array) -> _State:
    """`sqrt(dof / chi-square)`, by Marsaglia and Tsang's method for the gamma distribution."""
    d = dof / 2 - 1 / 3 + (dof < 2)
    c, done = 1 / sqrt(9 * d), 0
    while done < len(factors):
        x, state = _normal(state)
        u, state = _uniform(state)
        v = (1 + c * x) ** 3
        if v > 0 and (u < 1 - 0.0331 * x**4 or log(u) < x * x / 2 + d * (1 - v + log(v))):
            if dof < 2:
                u, state = _uniform(state)
                v *= u ** (2 / dof)
            factors[done] = d * v
            done += 1
    for trial in range(len(factors)):
        factors[trial] = sqrt(dof / 2 / factors[trial])
    return state


@kernel
def _fill(state: _State, shape: Any, row: Array) -> _State:
    below, above = shape.below, shape.above
    width = below + above
    if shape.distribution == _NORMAL:
        for trial in range(len(row)):
            row[trial], state = _normal(state)
        for trial in range(len(row)):
            row[trial] *= (above if row[trial] > 0 else below) / 2
        return state
    for trial in range(len(row)):
        u, state = _uniform(state)
        if shape.distribution == _RECTANGULAR:
            row[trial] = u * width - below
        elif u * width < below:
            row[trial] = sqrt(u * width * below) - below
        else:
            row[trial] = above - sqrt((1 - u) * width * above)
    return state


@entry
def _draw(shapes: NDArray[Any], seed: NDArray[np.uint64], errors: Array, factors: Array) -> None:
    state = seed[0], seed[1], seed[2], seed[3]
    for first in range(len(shapes)):
        if shapes[first].first != first:
            continue
        dof, certain = shapes[first].dof, shapes[first].certain
        if dof < inf:
            state = _fill_stretches(state, dof, factors)
        for place in range(first, len(shapes)):
            if shapes[place].first == first:
                row = errors[place]
                state = _fill(state, shapes[place], row)
                for trial in range(len(row)):
                    row[trial] = certain + (
                        row[trial] * factors[trial] if dof < inf else row[trial]
                    )

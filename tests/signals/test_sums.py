import math

import numba
import numpy as np
import pytest

from streamproc.signals.vector_sums import new_window_sum, slide

move_on = numba.njit(lambda window, place: slide(window, place))


def sums_of(terms, length, start, earlier):
    window, sums = new_window_sum(length, terms.shape[1], earlier), []
    for count, term in enumerate(terms, start):
        window.terms[count % length] = term
        move_on(window, count % length)
        sums.append(window.total.copy())
    return np.array(sums)


@pytest.mark.parametrize(("length", "start"), [(1, 0), (2, 1), (7, 0), (7, 4), (7, 6)])
def test_a_term_leaves_no_trace_once_it_has_left_the_window(length, start):
    terms = np.random.default_rng(length).normal(size=(40, 11))
    terms[12, 0], terms[15, 10] = 1e300, math.nan
    windows = np.lib.stride_tricks.sliding_window_view(terms, length, axis=0)
    sums = sums_of(terms, length, start, math.nan)
    np.testing.assert_allclose(sums[length - 1 :], windows.sum(axis=2), rtol=1e-12, atol=1e-14)
    assert np.isnan(sums[: length - 1]).all()

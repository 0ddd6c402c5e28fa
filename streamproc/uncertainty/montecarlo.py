"""Monte Carlo propagation through the user's own function."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from streamproc._jit.compile import Array
from streamproc.errors import InputError
from streamproc.uncertainty.draws import draw_errors, shapes_of
from streamproc.uncertainty.estimates import Estimate, propagate, sensitivity_matrix
from streamproc.uncertainty.simulation import MonteCarlo, Sampling, simulate


def monte_carlo(
    function: Callable[..., Any], sampling: Sampling | None = None, /, **inputs: Any
) -> MonteCarlo:
    """The distribution of a function's value, with each elemental error drawn once a trial.

    Parameters
    ----------
    function : callable
        Takes the inputs by name and returns one number. It is given arrays of trials if it works
        on them, which is far quicker, and it may be called from several threads at once.
    sampling : Sampling, optional
        The number of trials, the seed and the tolerance.
    **inputs
        The function's arguments. Each `Estimate` is varied; anything else is passed as it is.

    Returns
    -------
    MonteCarlo
        The distribution, and a verdict on the band that `propagate` gives.

    Raises
    ------
    InputError
        If no input has an error, a setting of `sampling` is out of range, or the function fails at
        the inputs' values or in nearly every trial.
    """
    uncertain = {name: x for name, x in inputs.items() if isinstance(x, Estimate)}
    errors, matrix = sensitivity_matrix(list(uncertain.values()))
    if not any(x.standard_uncertainty for x in uncertain.values()):
        raise InputError("no input has an error, so there is nothing to draw")
    first_order = propagate(function, **inputs).band("gum")
    shapes = shapes_of([error.source for error in errors])
    readings = np.array([[x.value] for x in uncertain.values()])

    def draw(seed: Sequence[int], count: int) -> Array:
        return readings - matrix @ draw_errors(shapes, seed, count)

    def evaluate(values: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(**inputs | dict(zip(uncertain, values, strict=True)))

    whole = _works_on_arrays(evaluate, draw([0], 17))

    def trials(seed: Sequence[int], count: int) -> Array:
        values = draw(seed, count)
        return np.array([evaluate(values) if whole else _one_by_one(evaluate, values)], float)

    return simulate(trials, [first_order], sampling or Sampling())[0]


def _one_by_one(evaluate: Callable[[Any], Any], values: Array) -> Array:
    results = np.empty(values.shape[1])
    for index, trial in enumerate(values.T.tolist()):
        try:
            result = evaluate(trial)
        except (ArithmeticError, ValueError):
            result = np.nan
        results[index] = np.nan if isinstance(result, complex) else result
    return results


def _works_on_arrays(evaluate: Callable[[Any], Any], values: Array) -> bool:
    """A function may accept arrays and still mix the trials up, as `np.mean([a, b])` does."""
    try:
        together = np.asarray(evaluate(values.copy()), float)
    except Exception:  # whatever a scalar function raises when it is given an array
        return False
    apart = _one_by_one(evaluate, values)
    slack = 1e-6 * np.ptp(np.nan_to_num(apart, nan=0.0) - np.nan_to_num(apart[0]))
    return together.shape == apart.shape and np.allclose(together, apart, 1e-12, slack, True)

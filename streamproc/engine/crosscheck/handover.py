"""What the results take from a slow method when it is the one to use."""

from typing import NamedTuple

from streamproc._jit.compile import Array, Integers
from streamproc.engine.propagation import Errors

# The columns of the table by tick that a slow method hands over, with its name for the braces.
SLOW_COLUMNS = (
    "excess_thrust_{}",
    "status_{}",
    "culprit_{}",
    "excess_thrust_mean_{}",
    "excess_thrust_mean_{}_u95",
    "systematic_{}",
    "random_{}",
)


class SlowResults(NamedTuple):
    """Rings by tick, and for each slow method its `SLOW_COLUMNS`.

    `copies` has, for each slow method, pairs of a column in the row and that in the table which
    replaces it; or -1 to blank it.
    """

    table: Array
    errors: Errors
    columns: Integers
    copies: Integers

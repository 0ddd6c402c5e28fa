"""Frames as inputs to the models, for work that runs them again with the errors drawn."""

from typing import NamedTuple

import numpy as np

from streamproc._jit.compile import Array, Integers
from streamproc.engine.program import Program
from streamproc.models.error_terms import shift
from streamproc.signals.status import SECOND


class Snapshots(NamedTuple):
    """Plain arrays, by frame. `Program.evaluate` takes rows of `inputs`.

    `shifts` has what one standard deviation of its source adds to an input, for each term.
    """

    timestamp: Array
    inputs: Array
    shifts: Array


def snapshots_of(program: Program, times: Integers) -> Snapshots:
    """Copies of the batch that the program last ran, which was at `times`."""
    rows, terms = np.arange(len(times)), program.wiring.terms.view(np.recarray)
    shifts, fits = np.zeros((len(rows), len(terms))), program.fits.view(np.recarray)
    for index, term in enumerate(terms):
        shifts[:, index] = shift(term, program.inputs, fits, rows)  # type: ignore[arg-type]
    return Snapshots(times / SECOND, program.inputs[rows], np.nan_to_num(shifts))

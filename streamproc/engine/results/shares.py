"""A frame's band, and what each source adds to it."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from streamproc._jit.compile import Array, kernel
from streamproc._jit.simd import load, simd_range, store
from streamproc.engine.results import leading_columns as at
from streamproc.engine.results.history import FrameHistory
from streamproc.signals.vector_sums import copy
from streamproc.uncertainty.bands import BandSettings, band, source_variances


class Budget(NamedTuple):
    """The first column of the shares, and of the contributions of the fixed sources."""

    shares: int
    contributions: int
    sides: int  # the lower and upper ends of a lopsided band, or -1
    share_count: int
    noise_shares: NDArray[Any]  # feed, column and fraction


@kernel
def fill_band(
    bands: BandSettings, budget: Budget, history: FrameHistory, i: int, row: Array
) -> None:
    fixed, noise = history.fixed[i], history.noise[i]
    result = band(bands, fixed, noise, history.dof[i])
    row[at.U95], row[at.SYSTEMATIC], row[at.RANDOM] = result.u95, result.systematic, result.random
    row[at.DOF] = min(result.dof, at.MANY_DOF)
    if budget.sides >= 0:
        row[budget.sides], row[budget.sides + 1] = result.below, result.above
    for k in range(len(fixed), budget.share_count):
        row[budget.shares + k] = 0.0
    copy(row[budget.contributions : budget.contributions + len(fixed)], fixed)
    for s in simd_range(len(fixed)):
        _, _, variance = source_variances(load(fixed, s), load(bands.lopsidedness, s), 1.0)
        shares = row[budget.shares : budget.shares + len(fixed)]
        store(shares, s, variance * result.percent_per_fixed)
    for share in budget.noise_shares:
        row[share.column] += share.fraction * noise[share.feed] * result.percent_per_random

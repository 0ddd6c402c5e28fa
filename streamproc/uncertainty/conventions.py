"""Rolling elemental errors up into B, S, degrees of freedom and U."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Literal, NamedTuple

from streamproc.errors import InputError
from streamproc.uncertainty.bands import BandWidths, Variances, band_of, source_variances
from streamproc.uncertainty.coverage import CONVENTIONS, DEVIATIONS_IN_LIMIT
from streamproc.uncertainty.sources import (
    Category,
    Error,
    Kind,
    Source,
    deviation,
    extent,
    require_choice,
)

Convention = Literal["rss", "additive", "gum"]
Sensitivities = Mapping[Error, float]


class Band(NamedTuple):
    """A value with its 95 % uncertainty under a named convention, all in the unit of the value.

    Attributes
    ----------
    value : float
        The best estimate.
    systematic : float
        The limit B of all the fixed errors, per-flight ones included: two standard deviations.
        With nonsymmetrical limits, the larger side.
    random : float
        The standard deviation S of the random error.
    degrees_of_freedom : float
        By Welch and Satterthwaite: those of S, or under "gum" of all the errors.
    u95 : float
        The uncertainty U: the larger in size of `lower` and `upper`.
    lower, upper : float
        The signed limits U⁻ and U⁺ of the error, which is the value minus the true value.
    convention : str
        How B and S were combined: "rss", "additive" or "gum".
    """

    value: float
    systematic: float
    random: float
    degrees_of_freedom: float
    u95: float
    lower: float
    upper: float
    convention: str

    @property
    def interval(self) -> tuple[float, float]:
        """The lowest and highest true value: `value - upper` and `value - lower`.

        A reading whose error is more likely positive has the true value more likely below it.
        """
        return self.value - self.upper, self.value - self.lower

    @property
    def percent(self) -> float | None:
        """`u95` in percent of the value's size, or None if that size is no more than `u95`."""
        return 100 * self.u95 / abs(self.value) if abs(self.value) > self.u95 else None

    def __str__(self) -> str:
        share = "" if self.percent is None else f"{self.percent:.3g} %, "
        low, high = self.interval
        span = f" ± {self.u95:.3g}" if self.lower == -self.upper else f" in [{low:.6g}, {high:.6g}]"
        return f"{self.value:.6g}{span} ({share}{self.convention})"


class Contribution(NamedTuple):
    """One error source's effect on a result: a row of the Pareto table.

    Attributes
    ----------
    name : str
        The source's name.
    kind : {"systematic", "per_flight", "random"}
        The source's kind.
    category : str or None
        The source's category.
    limit : float
        Two standard deviations of the effect, in the result's unit. A fixed source that occurs
        once keeps the sign of its effect; any other is positive.
    share : float
        The source's percent of B² + (t·S)², or under "gum" of the variance. Shares add up to 100.
    """

    name: str
    kind: Kind
    category: Category | None
    limit: float
    share: float


def band(
    value: float, errors: Sensitivities, convention: Convention, coverage_factor: float | None
) -> Band:
    """The band about `value`, given its sensitivity to each error."""
    if coverage_factor is not None and not (convention == "gum" and 0 < coverage_factor < math.inf):
        raise InputError('coverage_factor is above zero, and needs convention="gum"')
    _check_names(errors)
    widths, sums = _widths(errors, convention, coverage_factor or 0.0)
    # Limits that both lie on one side of zero hold a part that is certain, and shifts the band.
    offset = sum(slope * extent(error.source)[0] for error, slope in errors.items())
    lower, upper = offset - widths.below, offset + widths.above
    systematic = max(2 * math.sqrt(sums.below) - offset, 2 * math.sqrt(sums.above) + offset)
    u95, dof = max(upper, -lower), round(widths.dof, 9)
    return Band(value, systematic, widths.random, dof, u95, lower, upper, convention)


def contributions(errors: Sensitivities, convention: Convention) -> list[Contribution]:
    """Each source's part, largest first. One that occurs once keeps the sign of its effect."""
    parts = shares(errors, convention)
    members = defaultdict(list)
    for error in errors:
        members[error.source].append(error)
    rows = []
    for source, variance in _variances(errors).items():
        own = members[source]
        sign = errors[own[0]] if len(own) == 1 and source.kind != "random" else 1.0
        limit = math.copysign(2 * math.sqrt(variance), sign)
        share = sum(parts[error] for error in own)
        rows.append(Contribution(source.name, source.kind, source.category, limit, share))
    return sorted(rows, key=lambda row: -row.share)


def shares(errors: Sensitivities, convention: Convention) -> dict[Error, float]:
    """The percent of B² + (t·S)² that each error is. Under GUM, the percent of the variance."""
    widths, _ = _widths(errors, convention, 0.0)
    return {
        error: (sensitivity * deviation(error.source)) ** 2
        * (widths.percent_per_random if _is_random(error) else widths.percent_per_fixed)
        for error, sensitivity in errors.items()
    }


def _check_names(errors: Sensitivities) -> None:
    """Two sources of one name look like one common error, yet would add as independent ones."""
    for (name, _), count in Counter((e.source.name, e.occasion) for e in errors).items():
        if count > 1:
            raise InputError(
                f'two different error sources are named "{name}": use one Source for a common '
                "error, or two names for independent ones"
            )


def _is_random(error: Error) -> bool:
    return error.source.kind == "random"


def _variances(errors: Sensitivities) -> dict[Source, float]:
    variances: dict[Source, float] = defaultdict(float)
    for error, sensitivity in errors.items():
        variances[error.source] += sensitivity**2
    return {source: total * deviation(source) ** 2 for source, total in variances.items()}


def _widths(
    errors: Sensitivities, convention: Convention, coverage_factor: float
) -> tuple[BandWidths, Variances]:
    require_choice("convention", convention, CONVENTIONS)
    above = below = fixed = fixed_spread = random = random_spread = 0.0
    for error, sensitivity in errors.items():
        if not _is_random(error):
            _, down, up = extent(error.source)
            per_limit = sensitivity / DEVIATIONS_IN_LIMIT[error.source.distribution]
            high, low, variance = source_variances(per_limit, down, up)
            above, below, fixed = above + high, below + low, fixed + variance
    # By source, since taking more readings does not improve the estimate of their deviation.
    for source, variance in _variances(errors).items():
        spread = variance**2 / source.degrees_of_freedom
        if source.kind == "random":
            random, random_spread = random + variance, random_spread + spread
        else:
            fixed_spread += spread
    sums = Variances(above, below, fixed, fixed_spread, random, random_spread)
    return band_of(CONVENTIONS.index(convention), coverage_factor, sums), sums

"""Elemental error sources, for analyses written in Python."""

import math
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, Self, get_args

from streamproc.config.error_sources import Category, Distribution, ErrorSource, Kind
from streamproc.errors import InputError
from streamproc.uncertainty.coverage import DEVIATIONS_IN_LIMIT
from streamproc.units import split_quantity


@dataclass(frozen=True)
class Source:
    """One cause of error. An error is the reading minus the true value.

    Sources that are equal in every attribute are the same source.

    Attributes
    ----------
    name : str
        The name in tables of contributions. Different sources need different names.
    limit : float, str, or a pair of either
        Two standard deviations, or the half-width of a rectangular or triangular distribution.
        A number is in the unit of the reading, and a text such as "0.5 %" is of the reading or of
        `full_scale`. A pair is (lower, upper), for a fixed error with nonsymmetrical limits.
    kind : {"systematic", "per_flight", "random"}
        Whether the error is the same in all readings, the same within a flight, or new each time.
    category : str, optional
        Where the error arises: "calibration", "acquisition", "reduction" or "method".
    distribution : {"normal", "rectangular", "triangular"}
        The shape of the error's distribution.
    degrees_of_freedom : float
        Of the estimate of the limit: 1 or more, and infinite for a limit that is known well.
    full_scale : float, optional
        The instrument's range in the unit of the reading, for a limit in percent of full scale.

    Raises
    ------
    InputError
        If a choice is unknown, a single limit is negative, or the attributes contradict each other.

    Examples
    --------
    >>> from streamproc.uncertainty import measured
    >>> measured(40.0, Source("Transducer", "0.25 %", full_scale=200.0))
    <Estimate 40 ± 0.5 (1.25 %, rss)>
    """

    name: str
    limit: float | str | tuple[float, float] | tuple[str, str]
    kind: Kind = "systematic"
    _: KW_ONLY
    category: Category | None = None
    distribution: Distribution = "normal"
    degrees_of_freedom: float = math.inf
    full_scale: float | None = None

    @classmethod
    def from_deviation(
        cls,
        name: str,
        deviation: float,
        degrees_of_freedom: float = math.inf,
        category: Category | None = None,
    ) -> Self:
        """A random source, from its standard deviation: the precision index S of the standards.

        Parameters
        ----------
        name : str
            The source's name.
        deviation : float
            The standard deviation of one reading, in the unit of the reading.
        degrees_of_freedom : float
            Of that deviation: N - 1 if it was found from N readings.
        category : str, optional
            Where the error arises, as for `Source`.
        """
        return cls(
            name, 2 * deviation, "random", category=category, degrees_of_freedom=degrees_of_freedom
        )

    def __post_init__(self) -> None:
        if isinstance(self.limit, list):
            object.__setattr__(self, "limit", tuple(self.limit))
        try:
            self._check()
        except (TypeError, ValueError) as error:
            raise InputError(f'error source "{self.name}": {error}') from None

    def _check(self) -> None:
        require_choice("kind", self.kind, get_args(Kind))
        require_choice("category", self.category or "method", get_args(Category))
        require_choice("distribution", self.distribution, get_args(Distribution))
        if not self.degrees_of_freedom >= 1:
            raise ValueError(f"degrees of freedom must be 1 or more, not {self.degrees_of_freedom}")
        if self.full_scale is not None and not (self._is_percent and self.full_scale > 0):
            raise ValueError("full_scale is above zero, and goes with a limit in percent")
        if isinstance(self.limit, tuple):
            if len(self.limit) != 2 or len({isinstance(end, str) for end in self.limit}) > 1:
                raise ValueError("nonsymmetrical limits are two numbers or two percentages")
            if self.kind == "random":
                raise ValueError("random error is symmetrical, so it takes one limit")
        low, high = self._ends
        if not math.isfinite(high - low):
            raise ValueError(f"the limit must be a finite number, not {self.limit}")
        if low > high and isinstance(self.limit, tuple):
            raise ValueError("nonsymmetrical limits are (lower, upper)")
        if low > high:
            raise ValueError("a limit cannot be negative")

    @property
    def _is_percent(self) -> bool:
        return isinstance(self.limit[0] if isinstance(self.limit, tuple) else self.limit, str)

    @property
    def _ends(self) -> tuple[float, float]:
        if isinstance(self.limit, tuple):
            return _number(self.limit[0]), _number(self.limit[1])
        return -_number(self.limit), _number(self.limit)


def unit_source(declared: ErrorSource) -> Source:
    """A configured source, scaled so that a `contribution_` column is the sensitivity to it."""
    above = DEVIATIONS_IN_LIMIT[declared.distribution]
    ratio = declared.lopsidedness
    return Source(
        declared.name,
        above if ratio == 1 else (-ratio * above, above),
        declared.kind,
        distribution=declared.distribution,
        degrees_of_freedom=declared.degrees_of_freedom,
    )


class Error(NamedTuple):
    """One occurrence of a source. Results that hold the same occurrence are correlated by it."""

    source: Source
    occasion: Hashable = None


def occurrence(source: Source, flight: Hashable) -> Error:
    """The error that a new reading gets: its own, that of its flight, or the one for all time."""
    occasions = {"random": object(), "per_flight": flight, "systematic": None}
    return Error(source, occasions[source.kind])


def scale_at(source: Source, reading: float) -> float:
    """What the source's limits are to be multiplied by, at this reading."""
    return (source.full_scale or reading) if source._is_percent else 1.0


def extent(source: Source) -> tuple[float, float, float]:
    """The part of the error that is certain, and how far its limits lie below and above that.

    Only limits that both lie on one side of zero hold a certain part.
    """
    low, high = source._ends
    certain = min(max(0.0, low), high)
    return certain, certain - low, high - certain


def deviation(source: Source) -> float:
    """The standard deviation."""
    _, below, above = extent(source)
    return (below + above) / 2 / DEVIATIONS_IN_LIMIT[source.distribution]


def require_choice(what: str, given: object, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise InputError(f"{what} is one of {', '.join(choices)}, not {given!r}")


def _number(limit: float | str) -> float:
    if not isinstance(limit, str):
        return float(limit)
    number, unit = split_quantity(limit)
    if unit != "%":
        raise ValueError(f'a limit is a number or a percentage such as "0.5 %", not "{limit}"')
    return number / 100

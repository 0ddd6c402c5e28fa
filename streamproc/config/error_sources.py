"""The `[[error]]` tables."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from streamproc.config.quantities import AsWritten, Positive, Section, Unit, Written

Kind = Literal["random", "per_flight", "systematic"]
Category = Literal["calibration", "acquisition", "reduction", "method"]
Distribution = Literal["normal", "rectangular", "triangular"]


def _not_negative(limit: Written) -> Written:
    if limit.number < 0:
        raise ValueError("a limit cannot be negative")
    return limit


_Limit = Annotated[AsWritten, AfterValidator(_not_negative)]


class ErrorSource(Section):
    """One cause of error, with a `limit` of two standard deviations.

    For a rectangular or triangular distribution the limit is the half-width. With `limit_below`,
    the error lies between `-limit_below` and `+limit`. With `full_scale`, a percent is of that.
    Noise is white unless it has a `correlation_time`, or the `bandwidth` of a filter.
    """

    name: Annotated[str, Field(min_length=1, max_length=100)]
    affects: Annotated[tuple[str, ...], Field(min_length=1)]
    limit: _Limit
    kind: Kind
    category: Category | None = None
    limit_below: _Limit | None = None
    full_scale: _Limit | None = None
    distribution: Distribution = "normal"
    degrees_of_freedom: Annotated[float, Field(ge=1, allow_inf_nan=True)] = math.inf
    independent_probes: bool = False
    correlation_time: Annotated[float, Unit("s"), Positive] | None = None
    bandwidth: Annotated[float, Unit("Hz"), Positive] | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if len(set(self.affects)) < len(self.affects):
            raise ValueError("affects lists a target twice")
        if self.full_scale and (not self.limit.is_percent or self.full_scale.is_percent):
            raise ValueError("full_scale is a quantity, and goes with a limit in percent")
        if self.limit_below and self.kind == "random":
            raise ValueError("random error is symmetrical, so it takes no limit_below")
        if self.limit_below and self.limit_below.unit != self.limit.unit:
            raise ValueError("limit_below must be in the unit of limit")
        if self.limit_below and self.limit.number == 0:
            raise ValueError("with limit_below, limit must be above zero, however slightly")
        if self.is_coloured and self.kind != "random":
            raise ValueError('correlation_time and bandwidth are for kind = "random"')
        if self.correlation_time and self.bandwidth:
            raise ValueError("give a correlation_time or a bandwidth, not both")
        return self

    @property
    def is_coloured(self) -> bool:
        """Whether it is noise that lasts from one sample to the next."""
        return bool(self.correlation_time or self.bandwidth)

    @property
    def is_relative(self) -> bool:
        """Whether the error is in proportion to the reading."""
        return self.limit.is_percent and self.full_scale is None

    @property
    def lopsidedness(self) -> float:
        """The lower limit over the upper."""
        return self.limit_below.number / self.limit.number if self.limit_below else 1.0

    def size(self, si_unit: str) -> float:
        """The limit in SI for a target in `si_unit`, or as a fraction if it `is_relative`."""
        if not self.limit.is_percent:
            return self.limit.difference(si_unit)
        whole = self.full_scale.difference(si_unit) if self.full_scale else 1
        return self.limit.number / 100 * whole

"""Carrying "no value" along. A failed channel reads as NaN, and must reach what depends on it."""

from streamproc._jit.compile import Real, kernel


@kernel
def valid_if(value: Real, needed: Real) -> Real:
    """`value`, or NaN if `needed` is NaN, for a result that needs it but does not vary with it."""
    return value + 0 * needed


@kernel
def zero_like(number: Real) -> Real:
    """Zero of the same type as `number`, a float or a dual number; NaN if `number` is NaN."""
    return 0 * number

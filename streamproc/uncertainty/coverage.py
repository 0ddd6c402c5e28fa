"""From standard deviations and degrees of freedom to a 95 % band, under each convention."""

from math import exp, inf, sqrt

from streamproc._jit.compile import kernel

CONVENTIONS = ("rss", "additive", "gum")
RSS, ADDITIVE, GUM = range(3)

DEVIATIONS_IN_LIMIT = {"normal": 2.0, "rectangular": sqrt(3), "triangular": sqrt(6)}
"""How many standard deviations a stated limit is."""

_NORMAL_95 = 1.959963984540054
# log(t) as a polynomial in 1/dof, fitted to the exact quantile: within 2e-6 from 1 upwards.
_LOG_T = (
    0.0166843384, -0.0500487740, 0.0022346420, 0.1334205010, -0.0729890469,
    -0.2290160169, 0.1507919751, 0.7077264585, 1.2103603089,
)  # fmt: skip


@kernel
def student_t95(degrees_of_freedom: float) -> float:
    """The two-sided 95 % point of Student's t, for one degree of freedom or more."""
    x = 1 / max(degrees_of_freedom, 1.0)
    total = 0.0
    for coefficient in _LOG_T:
        total = (total + coefficient) * x
    return _NORMAL_95 * exp(total)


@kernel
def t95(degrees_of_freedom: float) -> float:
    """Student's t as AIR5925 and Abernethy use it: 2 from 30 degrees of freedom up."""
    # Round-off must not put exactly 30 below the step.
    return 2.0 if degrees_of_freedom >= 30 - 1e-9 else student_t95(degrees_of_freedom)


@kernel
def welch_satterthwaite(variance: float, spread: float) -> float:
    """Degrees of freedom of a sum of variances. `spread` is the sum of `variance_i² / dof_i`."""
    return variance**2 / spread if spread > 0 else inf


@kernel
def expanded_uncertainty(
    convention: int, systematic: float, random: float, dof: float, coverage_factor: float
) -> float:
    """U95 from the systematic limit B and the random standard deviation S.

    `dof` is that of S, or under GUM that of the combined uncertainty. Only GUM uses
    `coverage_factor`, and takes Student's t when it is zero.
    """
    if convention == GUM:
        factor = coverage_factor if coverage_factor > 0 else student_t95(dof)
        return factor * sqrt(systematic**2 / 4 + random**2)
    if convention == ADDITIVE:
        return systematic + t95(dof) * random
    return sqrt(systematic**2 + (t95(dof) * random) ** 2)

"""Polynomial fits that carry the errors of both coordinates into the curve."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from streamproc._jit.compile import Array
from streamproc.errors import InputError
from streamproc.uncertainty.estimates import Estimate, as_estimate, linear, sensitivity_matrix
from streamproc.uncertainty.sources import Source, deviation, occurrence

_MAX_ITERATIONS = 500


class _Basis(NamedTuple):
    """Powers of `(x - centre) / scale`, which keep the fit well conditioned."""

    powers: Array
    centre: float
    scale: float

    def terms(self, x: Array) -> Array:
        return ((x[:, None] - self.centre) / self.scale) ** self.powers

    def slopes(self, x: Array) -> Array:
        lowered = self._replace(powers=np.maximum(self.powers - 1, 0))
        return self.powers * lowered.terms(x) / self.scale


@dataclass(frozen=True)
class CurveFit:
    """A polynomial from `fit_curve`. Call it with an x for the curve's value there.

    Attributes
    ----------
    residuals : ndarray
        Each point's y minus the curve at its x, in the unit of y.
    scatter : float
        The standard deviation of the residuals on `degrees_of_freedom`, in the unit of y.
    degrees_of_freedom : int
        The number of points minus the number of coefficients.
    x_range : tuple of float
        The lowest and highest x of the points. Beyond them the curve extrapolates without warning.
    """

    residuals: Array
    scatter: float
    degrees_of_freedom: int
    x_range: tuple[float, float]
    _basis: _Basis = field(repr=False)
    _weights: tuple[Estimate, ...] = field(repr=False)

    @property
    def coefficients(self) -> tuple[Estimate, ...]:
        """The coefficient of each fitted power of x, lowest first, as correlated estimates."""
        powers, centre, scale = self._basis
        expansion = np.zeros((int(powers[-1]) + 1, len(powers)))
        for column, power in enumerate(powers.astype(int)):
            expansion[: power + 1, column] = polynomial.polypow([-centre / scale, 1 / scale], power)
        return tuple(self._combined(expansion[int(power)]) for power in powers)

    def __call__(self, x: Estimate | float) -> Estimate:
        """The curve's value at `x`, with the errors of the curve and any of `x` itself."""
        x = as_estimate(x)
        at = np.array([x.value])
        curve = self._combined(self._basis.terms(at)[0])
        slope = self._combined(self._basis.slopes(at)[0]).value
        return linear(curve.value, [(1.0, curve), (slope, x)])

    def _combined(self, factors: Array) -> Estimate:
        value = factors @ [weight.value for weight in self._weights]
        return linear(float(value), zip(factors, self._weights, strict=True))


class _Points(NamedTuple):
    """Coordinates, and a row for each of what one deviation of every scattering error does."""

    x: Array
    y: Array
    x_errors: Array
    y_errors: Array
    random: np.ndarray


class _Solution(NamedTuple):
    weights: Array
    gain: Array  # from the points' distances off the curve to the weights
    slopes: Array
    excess_variance: float


def fit_curve(
    x: Iterable[Estimate | float],
    y: Iterable[Estimate | float],
    degree: int = 1,
    *,
    powers: Sequence[int] | None = None,
) -> CurveFit:
    """The least-squares polynomial through points with errors in both coordinates.

    Points are weighted by their random error in x and y, and every error reaches the curve by its
    kind. Scatter that the declared errors do not explain is added as random error, so plain
    numbers give the classical confidence band.

    Parameters
    ----------
    x, y : iterable of Estimate or float
        The points' coordinates, in any units.
    degree : int
        The highest power of x.
    powers : sequence of int, optional
        The only powers of x to fit, in place of `degree`: (0, 2) for a parabolic drag polar.

    Returns
    -------
    CurveFit
        The curve, which gives an `Estimate` at any x.

    Raises
    ------
    InputError
        If x and y differ in length or are not finite, if there are no more points than
        coefficients or too few different x, or if the fit does not settle.

    Examples
    --------
    >>> line = fit_curve([0, 1, 2, 3], [1.1, 2.9, 5.1, 6.9])
    >>> [round(coefficient.value, 2) for coefficient in line.coefficients]
    [1.06, 1.96]
    >>> line(1.5)
    <Estimate 4 ± 0.272 (6.8 %, rss)>
    """
    xs, ys = _coordinates("x", x), _coordinates("y", y)
    if len(xs) != len(ys):
        raise InputError(f"there are {len(xs)} values of x and {len(ys)} of y")
    count = len(xs)
    x_values, y_values = np.array([[p.value for p in xs], [p.value for p in ys]])
    basis = _choose_basis(x_values, range(degree + 1) if powers is None else powers)
    dof = count - len(basis.powers)

    errors, matrix = sensitivity_matrix(xs + ys)
    kinds = np.array([error.source.kind for error in errors], str)
    scattering = (matrix * [deviation(e.source) for e in errors])[:, kinds != "systematic"]
    random = kinds[kinds != "systematic"] == "random"
    points = _Points(x_values, y_values, scattering[:count], scattering[count:], random)
    solution = _solve(points, basis)

    effects = solution.gain @ (matrix[count:] - solution.slopes[:, None] * matrix[:count])
    if solution.excess_variance > 0:
        scatter = Source.from_deviation("Scatter about the curve", 1.0, dof)
        errors += [occurrence(scatter, None) for _ in range(count)]
        effects = np.hstack([effects, solution.gain * np.sqrt(solution.excess_variance)])
    weights = tuple(
        Estimate(value, dict(zip(errors, row.tolist(), strict=True)))
        for value, row in zip(solution.weights, effects, strict=True)
    )
    residuals = y_values - basis.terms(x_values) @ solution.weights
    x_range = float(x_values.min()), float(x_values.max())
    spread = float(np.sqrt(residuals @ residuals / dof))
    return CurveFit(residuals, spread, dof, x_range, basis, weights)


def _coordinates(axis: str, values: Iterable[Estimate | float]) -> list[Estimate]:
    estimates = []
    for number, value in enumerate(values, 1):
        try:
            estimates.append(as_estimate(value))
        except InputError as error:
            raise InputError(f"{axis} of point {number}: {error}") from None
    return estimates


def _choose_basis(x: Array, powers: Sequence[int]) -> _Basis:
    ordered = sorted(set(powers))
    if not ordered or any(power < 0 or power != int(power) for power in ordered):
        raise InputError("a curve needs a degree, or powers, in whole numbers from 0 up")
    if len(x) <= len(ordered):
        raise InputError(
            f"a curve of {len(ordered)} terms needs at least {len(ordered) + 1} points "
            f"to show its scatter, not {len(x)}"
        )
    # Moving the origin would bring back any powers that were left out.
    centre = float(x.mean()) if ordered[-1] == len(ordered) - 1 else 0.0
    basis = _Basis(np.array(ordered, float), centre, float(np.abs(x - centre).max()) or 1.0)
    if np.linalg.matrix_rank(basis.terms(x), rtol=1e-9) < len(ordered):
        raise InputError(f"the points have too few different x for {len(ordered)} terms")
    return basis


def _solve(points: _Points, basis: _Basis) -> _Solution:
    """Deming's iteration: linearize about the most likely true x of each point, and refit."""
    x, y = points.x, points.y
    true_x, slopes, excess = x, np.zeros_like(x), 0.0
    previous = np.full_like(y, np.inf)
    for iteration in range(_MAX_ITERATIONS):
        errors = points.y_errors - slopes[:, None] * points.x_errors
        variances = (errors[:, points.random] ** 2).sum(axis=1) + excess
        variances = np.maximum(variances, 1e-12 * variances.max() or 1.0)
        terms, root_weights = basis.terms(true_x), variances**-0.5
        gain = np.linalg.pinv(terms * root_weights[:, None]) * root_weights
        moved = y - slopes * (x - true_x)
        weights = gain @ moved
        fitted = terms @ weights
        residuals = moved - fitted

        # The scatter that remains when that expected of the declared errors is taken away.
        expected = ((errors - terms @ (gain @ errors)) ** 2).sum(axis=1)
        room = 1 - 2 * np.einsum("ij,ji->i", terms, gain)
        room += np.einsum("ij,jk,ik->i", terms, gain @ gain.T, terms)
        excess = max(0.0, ((residuals**2 - expected) / variances).sum() / (room / variances).sum())

        if iteration > 1 and np.abs(fitted - previous).max() <= 1e-10 * np.abs(y).max():
            return _Solution(weights, gain, slopes, excess)
        previous = fitted
        if iteration:
            shared = (points.x_errors * errors)[:, points.random].sum(axis=1)
            true_x = (true_x + x - shared / variances * residuals) / 2  # damped
        slopes = basis.slopes(true_x) @ weights
    raise InputError("the fit does not settle: the random error in x is too large for this curve")

"""A nozzle's coefficient curves from test-bed points, with the errors that they take into flight.

Each error is kept as a shift of all the curves together. So one that moves both thrust and flow,
such as that of the nozzle's area, still partly cancels in net thrust (Ascough, section 3.2).
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamproc._jit.compile import Array
from streamproc.config.error_sources import ErrorSource
from streamproc.config.propulsion import NOZZLE_CURVES, Nozzle
from streamproc.errors import InputError
from streamproc.physics.nozzle import ideal_jet
from streamproc.uncertainty import Estimate, Source, covariance, fit_curve, measured, propagate
from streamproc.uncertainty.coverage import t95

READINGS = {
    "ambient_pressure": "Pa",
    "nozzle_pressure": "Pa",
    "gross_thrust": "N",
    "nozzle_area": "m^2",
    "nozzle_temperature": "K",
    "airflow": "kg/s",
    "fuel_flow": "kg/s",
}
_BREAKPOINTS = 9
_PLAUSIBLE = (0.5, 1.5)


class BedPoint(NamedTuple):
    """One steady point. `place` names it in messages, and the readings are in SI."""

    place: str
    run: str
    readings: Mapping[str, float]


class NozzleCalibration(NamedTuple):
    """Curves have a row for each of `names` and a column for each pressure ratio.

    `common` is what each systematic error of the bed does to them at its 95 % limit. `own` is the
    same for the scatter and the differences between runs, as independent shapes, largest first.
    """

    names: tuple[str, ...]
    pressure_ratio: Array
    curves: Array
    common: dict[str, Array]
    own: list[Array]
    scatter: Array  # of the points about the fitted curves, one standard deviation
    limit: Array  # all errors together


def calibrate_nozzle(
    points: Sequence[BedPoint], nozzle: Nozzle, errors: Sequence[ErrorSource], degree: int
) -> NozzleCalibration:
    """Polynomials in pressure ratio, tabulated over the range that was tested."""
    ratios, *coefficients = zip(*(_reduce(p, nozzle, errors) for p in points), strict=True)
    plain = [fit_curve(_values(ratios), _values(column), degree) for column in coefficients]
    residuals = np.array([fit.residuals for fit in plain]).T
    runs = [point.run for point in points]
    # Scatter is put in by hand, since fitting each curve alone would forget that they share it.
    scatter = _scatter(residuals, runs, degree, [column[0] for column in coefficients])
    breakpoints = np.linspace(*plain[0].x_range, _BREAKPOINTS).round(4)
    curves = []
    for column, extra in zip(coefficients, scatter, strict=True):
        fit = fit_curve(ratios, [a + b for a, b in zip(column, extra, strict=True)], degree)
        curves.append([fit(ratio) for ratio in breakpoints])
    if len(curves) == 2:
        curves.append([thrust / flow for thrust, flow in zip(*curves, strict=True)])

    shape, flat = (len(curves), _BREAKPOINTS), [value for curve in curves for value in curve]
    effects = [{c.name: c.limit for c in x.only(kind="systematic").contributions()} for x in flat]
    sources = [error.name for error in errors if any(error.name in effect for effect in effects)]
    common = {name: np.reshape([e.get(name, 0.0) for e in effects], shape) for name in sources}
    varying = _covariances([value.only(kind="per_flight") for value in flat])
    own = [2 * mode.reshape(shape) for mode in _modes(varying)]
    return NozzleCalibration(
        names=NOZZLE_CURVES[: len(curves)],
        pressure_ratio=breakpoints,
        curves=np.reshape(_values(flat), shape),
        common=common,
        own=own,
        scatter=np.array([fit.scatter for fit in plain]),
        limit=np.sqrt(sum((shift**2 for shift in [*common.values(), *own]), np.zeros(shape))),
    )


def _reduce(point: BedPoint, nozzle: Nozzle, errors: Sequence[ErrorSource]) -> list[Estimate]:
    """Pressure ratio, thrust coefficient and, with an airflow, discharge coefficient."""
    read = {"nozzle_area": Estimate(nozzle.area or 0.0), "fuel_flow": Estimate(0.0)}
    read |= {name: _reading(name, point, errors) for name in point.readings}
    pressure = read["nozzle_pressure"] * nozzle.pressure_correlation
    ratio = pressure / read["ambient_pressure"]
    if ratio.value < 1.001:
        raise InputError(f"{point.place}: nozzle_pressure is not above ambient_pressure")
    gas = nozzle.heat_capacity_ratio, nozzle.expansion == "full"
    thrust = propagate(lambda ratio: ideal_jet(ratio, *gas).thrust, ratio=ratio)
    found = [read["gross_thrust"] / (read["nozzle_area"] * read["ambient_pressure"] * thrust)]
    if "airflow" in read:
        flow = propagate(lambda ratio: ideal_jet(ratio, *gas).flow, ratio=ratio)
        root = (read["nozzle_temperature"] * nozzle.gas_constant) ** 0.5
        gas_flow = read["airflow"] + read["fuel_flow"]
        found.append(gas_flow * root / (read["nozzle_area"] * pressure * flow))
    for name, coefficient in zip(NOZZLE_CURVES, found, strict=False):
        if not _PLAUSIBLE[0] < coefficient.value < _PLAUSIBLE[1]:
            raise InputError(
                f"{point.place}: gives a {name} of {coefficient.value:.3g}, which should be near 1;"
                " check the units and the nozzle's area"
            )
    return [ratio, *found]


def _reading(name: str, point: BedPoint, errors: Sequence[ErrorSource]) -> Estimate:
    value = point.readings[name]
    reading = Estimate(value)
    for error in errors:
        if name in error.affects:
            size = error.size(READINGS[name]) * (value if error.is_relative else 1)
            size *= t95(error.degrees_of_freedom) / 2
            source = Source(error.name, 1.0, error.kind, distribution=error.distribution)
            reading += size * measured(0.0, source, flight=point.run)
    return reading


def _scatter(
    residuals: Array, runs: list[str], degree: int, typical: list[Estimate]
) -> list[list[Estimate]]:
    """For each curve and point, the errors of classes I and II that the residuals show.

    Differences between runs count only as far as the declared errors do not explain them.
    """
    labels, member, counts = np.unique(runs, return_inverse=True, return_counts=True)
    means = np.array([residuals[member == run].mean(axis=0) for run in range(len(labels))])
    dof = len(runs) - degree - len(labels)
    if dof < 1:
        raise InputError(
            f"{len(runs)} points on {len(labels)} runs are too few to show the scatter about a "
            f"curve of degree {degree}"
        )
    within = (residuals - means[member]).T @ (residuals - means[member]) / dof
    classes = {"point": (within * (t95(dof) / 2) ** 2, range(len(runs)))}
    if len(labels) > 1:
        between = np.atleast_2d(np.cov(means.T)) - within * np.mean(1 / counts)
        between -= _covariances([value.only(kind="per_flight") for value in typical])
        classes["run"] = between * (t95(len(labels) - 1) / 2) ** 2, member.tolist()
    errors = [[Estimate(0.0)] * len(runs) for _ in typical]
    for name, (matrix, occasions) in classes.items():
        for number, mode in enumerate(_modes(matrix)):
            source = Source(f"Scatter {number} by {name}", 2.0, "per_flight")
            draws = [measured(0.0, source, flight=occasion) for occasion in occasions]
            for curve, size in zip(errors, mode, strict=True):
                curve[:] = [so_far + size * draw for so_far, draw in zip(curve, draws, strict=True)]
    return errors


def _modes(matrix: Array) -> list[Array]:
    """Independent errors of one standard deviation that add up to a covariance matrix."""
    variances, shapes = np.linalg.eigh(matrix)
    least = max(1e-5 * variances[-1], 1e-16)
    return [
        math.copysign(math.sqrt(variance), shape.sum()) * shape
        for variance, shape in zip(variances[::-1], shapes.T[::-1], strict=True)
        if variance > least
    ]


def _covariances(estimates: list[Estimate]) -> Array:
    return np.array([[covariance(a, b) for a in estimates] for b in estimates])


def _values(estimates: Sequence[Estimate]) -> list[float]:
    return [estimate.value for estimate in estimates]

"""Monte Carlo runs as a table, a histogram and a plot of their convergence."""

import functools
from typing import Any

import numpy as np

from streamproc.analysis.flight_montecarlo import Validation, describe
from streamproc.uncertainty.simulation import MonteCarlo
from streamproc_services.analysis.output import Account
from streamproc_services.report.page import number

_BINS = 80
_FIGURES = (
    "mean", "standard_uncertainty", "u95", "interval", "shortest_interval", "difference",
    "tolerance", "verdict", "converged", "trials", "failed",
)  # fmt: skip


def tell_runs(account: Account, runs: list[Validation]) -> dict[str, dict[str, Any]]:
    """Returns the figures of each result."""
    account.text("The first-order band here is by the gum convention, which claims exactly 95 %.")
    for column, run in runs:
        unit, size = account.unit(column.unit, column.name)
        label, value = column._replace(unit=unit).header, run.first_order.value
        account.section(f"{label} = {number(value / size, 6)}")
        intervals = {
            "First order": run.first_order.interval,
            "Monte Carlo, symmetric": run.interval,
            "Monte Carlo, shortest": run.shortest_interval,
        }
        account.table(
            ["95 % interval about the value", "From", "To", "Half-width"],
            [
                (name, (low - value) / size, (high - value) / size, (high - low) / 2 / size)
                for name, (low, high) in intervals.items()
            ],
        )
        account.text(
            f"The ends differ by up to {number(run.difference / size, 2)}, and the tolerance is "
            f"{number(run.tolerance / size, 2)}. {run.trials:,} trials, "
            f"{'stable' if run.converged else 'not yet stable'} to a fifth of that."
        )
        (account.warning if run.understated else account.text)(describe(run, unit, size))
        account.charts(functools.partial(_draw, run, label, size))
    return {column.name: _figures(run, column.unit) for column, run in runs}


def _figures(run: MonteCarlo, unit: str) -> dict[str, Any]:
    band = run.first_order
    first_order = {"convention": band.convention, "u95": band.u95, "interval": band.interval}
    return {"unit": unit, "value": band.value, "first_order": first_order} | {
        name: getattr(run, name) for name in _FIGURES
    }


def _draw(run: MonteCarlo, label: str, size: float, charts: Any) -> list[Any]:
    band, (blue, orange, *_) = run.first_order, charts.COLOURS
    low, high = np.quantile(run.samples, [0.0005, 0.9995]) / size
    counts, edges = np.histogram(run.samples / size, _BINS, (low, high))
    density = counts / (len(run.samples) * np.diff(edges))
    histogram = charts.figure(label, "Probability density")
    histogram.quad(edges[:-1], edges[1:], density, 0, color=blue, alpha=0.35, line_color=None)
    for name, interval, colour, dash in (
        ("Monte Carlo 95 %", run.interval, blue, "solid"),
        ("First order 95 %", band.interval, orange, "dashed"),
    ):
        for end in interval:
            x, y = [end / size] * 2, [0, density.max()]
            charts.line(histogram, x, y, name, color=colour, line_dash=dash)

    trials, ends = run.history[:, 0], run.history[:, 3:]
    misses = (ends - band.interval) / size
    convergence = charts.figure("Trials", "Monte Carlo less first order")
    charts.band(convergence, trials, 0 * trials, run.tolerance / size, "Tolerance", color="#9aa7b3")
    charts.line(convergence, trials, misses[:, 0], "Lower end", color=blue)
    charts.line(convergence, trials, misses[:, 1], "Upper end", color=orange)
    return [histogram, convergence]

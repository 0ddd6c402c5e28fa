"""The budget of a plain table."""

from typing import Any

from streamproc.uncertainty.conventions import Convention, band, shares
from streamproc.uncertainty.sources import Error, Source
from streamproc_services.analysis.budget_sheet import BudgetRow
from streamproc_services.analysis.output import Account
from streamproc_services.report.page import number

_MOST_BARS = 30


def tell_table_budget(
    account: Account,
    rows: list[BudgetRow],
    convention: Convention,
    coverage_factor: float | None,
    required: float | None,
) -> None:
    parts = {row: _errors(row) for row in rows}
    errors = {error: row.influence for row, pair in parts.items() for error in pair}
    total, percents = band(0.0, errors, convention, coverage_factor), shares(errors, convention)
    contributions: list[dict[str, Any]] = []
    for row, pair in parts.items():
        halved = errors | dict.fromkeys(pair, row.influence / 2)
        contributions.append(
            {
                "name": row.name,
                "influence": row.influence,
                "systematic": abs(row.influence) * row.systematic,
                "random": abs(row.influence) * row.random,
                "share": sum(percents[error] for error in pair),
                "u95_if_halved": band(0.0, halved, convention, coverage_factor).u95,
            }
        )
    contributions.sort(key=lambda entry: -entry["share"])
    passes = None if required is None else total.u95 <= required

    figures = total.systematic, total.random, total.degrees_of_freedom, total.u95
    account.table(["Convention", "B", "S", "Degrees of freedom", "U95"], [(convention, *figures)])
    if required is not None:
        verdict = "PASS: U95 is within" if passes else "FAIL: U95 is above"
        account.text(f"{verdict} the required {number(required)}.")
    account.section("Contributions")
    headers = ["Name", "Influence", "B", "S", "Share [%]", "U95 if halved"]
    account.table(headers, (list(entry.values()) for entry in contributions))
    names, sizes = ([c[key] for c in contributions[:_MOST_BARS]] for key in ("name", "share"))
    account.charts(lambda charts: [charts.bars(names, "Share of U95² [%]", {"Share": sizes})])
    account.data(
        {
            "convention": convention,
            "systematic": total.systematic,
            "random": total.random,
            "degrees_of_freedom": total.degrees_of_freedom,
            "u95": total.u95,
            "required_u95": required,
            "passes": passes,
            "contributions": contributions,
        }
    )


def _errors(row: BudgetRow) -> tuple[Error, Error]:
    noise = Source.from_deviation(row.name, row.random, row.degrees_of_freedom)
    return Error(Source(row.name, row.systematic)), Error(noise, "random")

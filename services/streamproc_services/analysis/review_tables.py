"""A review as tables and charts: what was found, beside what was predicted."""

import functools
import math
from typing import Any

from streamproc.analysis.channel_noise import ChannelNoise
from streamproc.analysis.prediction import limits_of
from streamproc.analysis.review import PointReview, Review
from streamproc_services.analysis.output import Account

_MOST_BARS = 8


def tell_review(account: Account, review: Review, convention: str) -> None:
    account.section("Noise of each channel over the flight, as standard deviations")
    _tell_channels(account, review.channels)
    for row in review.channels:
        if row.verdict == "noisier":
            account.warning(f"{row.channel} is {row.ratio:.1f} times as noisy as declared.")
    if declared := [row for row in review.channels if math.isfinite(row.ratio)]:
        names, ratios = [row.channel for row in declared], [row.ratio for row in declared]
        account.charts(lambda c: [c.bars(names, "Measured over declared noise", {"Ratio": ratios})])

    figures = [_figures(point) for point in review.points]
    unit, size = account.unit("N")
    if figures:
        account.section(f"Frames of each test point [{unit}], by the {convention} convention")
        keys = "predicted_u95", "u95", "predicted_random", "random", "scatter"
        account.table(
            ["Point", "Method", "U95 predicted", "U95 found", "S predicted", "S found", "Scatter"],
            [(f["name"], f["method"], *(f[key] / size for key in keys)) for f in figures],
        )
        account.text(
            "Scatter about the trend beyond S is from turbulence, the pilot or filtered noise."
        )
    for point in review.points:
        account.section(f"Test point {point.point.name}")
        if point.remark:
            account.warning(f"{point.point.name}: {point.remark}")
        _tell_channels(account, [row for row in point.channels if math.isfinite(row.measured)])
        if point.prediction:
            account.charts(functools.partial(_draw, point, unit, size))
    channels = list(map(_channel_figures, review.channels))
    account.data({"convention": convention, "channels": channels, "points": figures})


def _tell_channels(account: Account, rows: list[ChannelNoise]) -> None:
    account.table(
        ["Channel", "Unit", "Rate [Hz]", "Declared", "Measured", "Ratio", ""],
        [(*row, row.ratio, row.verdict) for row in rows],
    )


def _channel_figures(row: ChannelNoise) -> dict[str, Any]:
    return row._asdict() | {"verdict": row.verdict}


def _figures(review: PointReview) -> dict[str, Any]:
    point, prediction = review.point, review.prediction
    return {
        "name": point.name,
        "method": point.method,
        "predicted_u95": prediction.u95 if prediction else math.nan,
        "u95": review.u95,
        "predicted_random": prediction.random if prediction else math.nan,
        "random": review.random,
        "scatter": point.scatter,
        "channels": list(map(_channel_figures, review.channels)),
    }


def _draw(review: PointReview, unit: str, size: float, charts: Any) -> list[Any]:
    assert review.prediction
    found = limits_of(review.shares, review.u95)
    series = {"Predicted": review.prediction.limits, "Found": found}
    names = list(found)[:_MOST_BARS]
    bars = {label: [limits.get(n, 0) / size for n in names] for label, limits in series.items()}
    return [charts.bars(names, f"Part of a frame's 95 % band [{unit}]", bars)]

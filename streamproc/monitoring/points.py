"""A test point's mean, band, scatter and drift, and the verdict on it, in bounded memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.config import Config
from streamproc.config.error_sources import ErrorSource
from streamproc.frames import Frames
from streamproc.models.error_terms import band_settings
from streamproc.monitoring.marks import Mark
from streamproc.monitoring.point_band import PointBand
from streamproc.monitoring.sums import Sums, trend, trend_terms
from streamproc.monitoring.targets import find_target, on_condition, required_u95
from streamproc.uncertainty.bands import BandSettings, source_variances

Verdict = Literal[
    "no_data", "gaps", "disputed", "off_condition", "unstable", "unreachable", "hold", "good",
    "measured",
]  # fmt: skip

LEAST_COVERAGE = 0.9
"""The fraction of a point's frames that must be valid."""
LEAST_ON_CONDITION = 0.95
"""The fraction that must be within tolerance: noise alone takes a few frames outside."""
MOST_DISPUTED = 0.05
"""The fraction in which the cross-check may doubt the method in use."""
# Three standard deviations of the tilt that noise alone gives a fitted line from end to end, in
# standard deviations of the mean.
_NOISE_SPAN = 3 * math.sqrt(12)


class PointResult(NamedTuple):
    """A test point's mean excess thrust, with its band, its steadiness and a verdict.

    All is in SI with angles in degrees. NaN is no value. A frame is valid if it has an excess
    thrust and a band.

    Attributes
    ----------
    name : str
        The test point's name.
    target : str or None
        The name of the `[[target]]` by which the point is judged.
    start, end : float
        The elapsed times of the first and last frame, in s.
    timestamp : float
        The time stamp of the first frame, in s.
    contributions : dict of str to float
        By the name of each fixed error source, the signed effect on the mean of one standard
        deviation, in N.
    means : dict of str to float
        By name, the mean of every numeric result over the valid frames.
    verdict : str
        The first that applies of "no_data", "gaps", "disputed", "off_condition", "unstable",
        "unreachable", "hold", "good" and "measured". The manual's page on the console defines them.
    frames : int
        The number of valid frames.
    coverage : float
        The valid frames, as a fraction of those that the point should have.
    method : str
        The method that gave excess thrust, or several joined by "+".
    convention : str
        How B and S are combined: "rss", "additive" or "gum".
    band : str
        The frames' `band` column: "full", or "noise_only" if no fixed error is declared.
    mean : float
        The mean excess thrust, in N.
    u95 : float
        The 95 % uncertainty of the mean, in N.
    systematic : float
        The limit B of the mean's fixed errors, in N.
    random : float
        The standard deviation S of the mean's random error, in N.
    dof : float
        The degrees of freedom of S, or under "gum" of the whole band.
    random_dof : float
        The degrees of freedom of S under every convention.
    scatter : float
        The standard deviation of the frames' excess thrust about a straight line in time, in N.
    effective_samples : float
        The number of independent samples that the point's frames are worth.
    drift : float
        The slope of that line, in N/s.
    on_condition : float
        The fraction of valid frames within all the target's tolerances. NaN without conditions.
    disputed : float
        The fraction of compared frames in which the methods disagree, and the suspect is the
        method in use or unknown.
    stable : bool or None
        Whether drift and scatter are within their limits. None until `min_duration` is flown.
    required_u95 : float
        The widest band that is allowed, in N.
    hold : float
        The seconds more that the point needs: 0 if none, and infinite if its band is unreachable.
    replay : bool
        Whether the point was marked on the console during a replay.
    """

    name: str
    target: str | None
    start: float  # elapsed s
    end: float
    timestamp: float  # of the start
    contributions: dict[str, float]  # by fixed source: signed, one standard deviation
    means: dict[str, float]  # of every numeric result
    verdict: Verdict = "no_data"
    frames: int = 0  # valid ones
    coverage: float = 0.0
    method: str = ""
    convention: str = ""
    band: str = ""
    mean: float = nan
    u95: float = nan
    systematic: float = nan
    random: float = nan
    dof: float = nan
    random_dof: float = nan  # differs from `dof` only under GUM
    scatter: float = nan
    effective_samples: float = nan
    drift: float = nan
    on_condition: float = nan
    disputed: float = nan
    stable: bool | None = None
    required_u95: float = nan
    hold: float = nan  # s more: infinite if the band cannot be reached
    replay: bool = False  # marked on the console during a replay


@dataclass
class PointTally:
    """All that a point keeps of its frames. Plain data, so that the console can store it."""

    start: float = nan
    end: float = nan
    timestamp: float = nan
    first_value: float = nan
    results: Sums = field(default_factory=Sums)
    terms: Sums = field(default_factory=Sums)
    sources: dict[str, str] = field(default_factory=dict)  # name by contribution column
    methods: list[str] = field(default_factory=list)
    band: str = ""


class Point:
    """A test point that is being flown: give it its frames, and ask for the result at any time."""

    def __init__(
        self, config: Config, name: str, target: str | None = None, tally: PointTally | None = None
    ) -> None:
        self.name, self.target_name = name, target
        self.target = find_target(config, target)
        self.tally = tally or PointTally()
        self._config = config

    def add(self, frames: Frames) -> None:
        if not len(frames):
            return
        tally = self.tally
        if math.isnan(tally.start):
            tally.start = float(frames["elapsed"][0])
            tally.timestamp = float(frames["timestamp"][0])
        tally.end = float(frames["elapsed"][-1])
        valid = frames.take(np.isfinite(frames["excess_thrust"] + frames["excess_thrust_u95"]))
        if not len(valid):
            return
        if math.isnan(tally.first_value):
            tally.first_value, tally.band = float(valid["excess_thrust"][0]), str(valid["band"][0])
            fixed = (c for c in valid.columns if c.name.startswith("contribution_"))
            tally.sources = {column.name: column.description for column in fixed}
        tally.methods = list(dict.fromkeys([*tally.methods, *valid["method"].tolist()]))
        numeric = {c.name: index for index, c in enumerate(valid.columns) if not c.labels}
        tally.results.add(list(numeric), valid.values[:, list(numeric.values())])
        terms = self._terms(valid)
        tally.terms.add(list(terms), np.column_stack(list(terms.values())))
        if "consistency" in valid:
            self.add_crosscheck(valid)

    def add_crosscheck(self, frames: Frames) -> None:
        """Note where the other methods doubt this one. Live, these frames come seconds later."""
        compared = (frames["elapsed"] >= self.tally.start) & (
            frames["consistency"] != "unavailable"
        )
        method = frames["method"] if "method" in frames else (self.tally.methods or [""])[-1]
        is_ours = (frames["suspect"] == method) | (frames["suspect"] == "unknown")
        disputed = (frames["consistency"] == "disagree") & is_ours
        self.tally.terms.add(["disputed"], disputed[compared, None].astype(float))

    def result(self, length: float = 0.0) -> PointResult:
        """The point so far. `length` is how long it should have been, if frames may be lacking."""
        tally, processing = self.tally, self._config.processing
        means = {name: tally.results.mean(name) for name in tally.results.totals}
        contributions = {source: means[column] for column, source in tally.sources.items()}
        times = (tally.start, tally.end, tally.timestamp)
        result = PointResult(self.name, self.target_name, *times, contributions, means)
        count = tally.terms.counts.get("t", 0)
        if not count:
            return result
        duration = count / processing.rate
        expected = max(length * processing.rate, (tally.end - tally.start) * processing.rate + 1)
        errors = self.errors(contributions)
        band, line = errors.after(duration), trend(tally.terms)
        required = float(required_u95(self.target, means["excess_thrust"]))
        result = result._replace(
            frames=count,
            coverage=min(count / round(expected), 1.0),
            method="+".join(tally.methods),
            convention=processing.convention,
            band=tally.band,
            mean=means["excess_thrust"],
            u95=band.u95,
            systematic=band.systematic,
            random=band.random,
            dof=band.dof,
            random_dof=errors.random_dof,
            scatter=line.scatter,
            effective_samples=means["effective_samples"] * duration / processing.rolling_window,
            drift=line.slope,
            on_condition=tally.terms.mean("on_condition"),
            disputed=tally.terms.mean("disputed"),
            required_u95=required,
            hold=nan if math.isnan(required) else errors.hold(duration, required),
        )
        return self._judged(result, duration)

    def _terms(self, valid: Frames) -> dict[str, NDArray[np.float64]]:
        time = valid["elapsed"] - self.tally.start
        return trend_terms(time, valid["excess_thrust"] - self.tally.first_value) | {
            "frame_variance": valid["excess_thrust_random"] ** 2,
            "window_variance": valid["excess_thrust_mean_random"] ** 2,
            "inverse_dof": self._inverse_random_dof(valid),
            "on_condition": on_condition(self.target, valid),
        }

    def _inverse_random_dof(self, valid: Frames) -> NDArray[np.float64]:
        inverse = np.nan_to_num(1 / valid["excess_thrust_dof"])
        if self._config.processing.convention != "gum":
            return inverse
        # Under GUM a frame's dof is of the whole band, so the fixed sources' part is taken out.
        variance, settings = valid["excess_thrust_random"] ** 2, self._settings()
        fixed = fixed_spread = 0.0
        for s, column in enumerate(self.tally.sources):
            # The variance does not depend on the sign of the contribution.
            own = valid[column] ** 2 * source_variances(1.0, settings.lopsidedness[s], 1.0)[2]
            fixed, fixed_spread = fixed + own, fixed_spread + own**2 * settings.per_dof[s]
        spread = inverse * (fixed + variance) ** 2 - fixed_spread
        return np.clip(spread / np.maximum(variance**2, 1e-300), 0.0, 1.0)

    def _settings(self) -> BandSettings:
        declared = {source.name: source for source in self._config.error}
        # A source that the reduction adds by itself has the default shape and degrees of freedom.
        added = ErrorSource.model_construct()
        return band_settings(
            self._config, [declared.get(n, added) for n in self.tally.sources.values()]
        )

    def errors(self, contributions: dict[str, float]) -> PointBand:
        """What the frames so far say of its errors, given the mean contributions."""
        processing, terms = self._config.processing, self.tally.terms
        inverse_dof = terms.mean("inverse_dof")
        return PointBand(
            settings=self._settings(),
            fixed=np.array(list(contributions.values())),
            frame_variance=terms.mean("frame_variance"),
            window_variance=terms.mean("window_variance"),
            window=processing.rolling_window,
            random_dof=1 / inverse_dof if inverse_dof > 0 else math.inf,
            differentiates=bool({"energy", "position"} & set(self.tally.methods)),
        )

    def _judged(self, result: PointResult, duration: float) -> PointResult:
        target = self.target
        shortest = target.min_duration
        if shortest is None:
            shortest = self._config.processing.rolling_window
        wait = max(shortest - duration, 0.0)
        stable = None if wait or math.isnan(result.drift) else self._is_stable(result, duration)
        # Comparisons with NaN are false, so what was not asked for cannot fail.
        verdicts: dict[Verdict, bool] = {
            "gaps": result.coverage < LEAST_COVERAGE,
            "disputed": result.disputed > MOST_DISPUTED,
            "off_condition": result.on_condition < LEAST_ON_CONDITION,
            "unstable": stable is False,
            "unreachable": result.hold == math.inf,
            "hold": stable is None or result.hold > 0,
            "good": result.hold == 0 and result.band == "full",
            "measured": True,
        }
        verdict = next(verdict for verdict, applies in verdicts.items() if applies)
        hold = wait if wait and not result.hold > wait else result.hold
        return result._replace(stable=stable, verdict=verdict, hold=hold)

    def _is_stable(self, result: PointResult, duration: float) -> bool:
        # Unless told otherwise, neither the trend nor the scatter may exceed the band's width,
        # beyond what noise explains.
        band = result.u95 if math.isnan(result.required_u95) else result.required_u95
        max_drift = self.target.max_drift or max(2 * band, _NOISE_SPAN * result.random) / duration
        noise = math.sqrt(self.tally.terms.mean("frame_variance"))
        max_scatter = self.target.max_scatter or 2 * max(band, noise)
        return abs(result.drift) <= max_drift and result.scatter <= max_scatter


class Points:
    """Sums up the test points of a recording, whose times are known beforehand, in bounded memory.

    Parameters
    ----------
    config : Config
        The configuration of the pipeline that makes the frames.
    marks : iterable of Mark
        The test points, which may overlap. If the clock passes a mark twice, the first pass counts.

    Raises
    ------
    InputError
        If a mark names a target that the configuration lacks.
    """

    def __init__(self, config: Config, marks: Iterable[Mark]) -> None:
        self._points = [(mark, Point(config, mark.name, mark.target)) for mark in marks]
        self._ended: set[int] = set()

    def push(self, frames: Frames) -> None:
        """Take the next `frames` of the flight, in SI, as `Pipeline.process` yields them.

        Raises `InputError` if a target sets a condition on a result that the frames lack.
        """
        for index, (mark, point) in enumerate(self._points):
            if index in self._ended:
                continue
            # A clock that restarts can pass the same times again: the first pass is the point.
            inside = mark.holds(frames)
            begun = np.logical_or.accumulate(inside) | (not math.isnan(point.tally.start))
            over = np.logical_or.accumulate(begun & ~inside)
            point.add(frames.take(inside & ~over))
            if over.any():
                self._ended.add(index)

    def results(self) -> list[PointResult]:
        """A `PointResult` for each mark, in the marks' order, from the frames pushed so far."""
        return [point.result(mark.end - mark.start) for mark, point in self._points]

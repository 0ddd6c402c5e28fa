"""Carrying a calibration's uncertainty to where it is used (Ascough, sections 2 and 3)."""

import dataclasses
import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple, get_args

from streamproc.config.error_sources import Category, Kind
from streamproc.errors import InputError
from streamproc.uncertainty.conventions import Band, Contribution, Convention
from streamproc.uncertainty.coverage import t95
from streamproc.uncertainty.estimates import Estimate, errors_of, measured
from streamproc.uncertainty.sources import Error, Source


class Option(NamedTuple):
    """One method in a `survey`.

    Attributes
    ----------
    name : str
        The method's name.
    band : Band
        The band of the method's result.
    categories : dict of str to float
        By category, the `u95` that its sources alone would give, in the result's unit. Categories
        without an effect, and sources without a category, are left out.
    critical : Contribution or None
        The source with the largest share. None for a result without errors.
    """

    name: str
    band: Band
    categories: dict[str, float]
    critical: Contribution | None


def fossilize(
    calibration: Estimate, *, engine: Hashable = None, facility: Hashable = None
) -> Estimate:
    """A calibration as its users inherit it: every error is now fixed, and t·S has become bias.

    One analysis can stand for several calibrations, told apart by `engine` and `facility`.

    Parameters
    ----------
    calibration : Estimate
        The calibration's result, with the errors that it had when it was made.
    engine : hashable, optional
        Any label. Random and per-flight errors are independent from one engine to the next.
    facility : hashable, optional
        Any label. Systematic errors are common to the calibrations of one facility. Without a
        label they stay as they are, and still cancel against later uses of the same source.

    Returns
    -------
    Estimate
        The same value. Each random or per-flight source has become a systematic one of the
        category "calibration", with "(fossilized)" after its name.
    """
    t = t95(calibration.band().degrees_of_freedom)
    errors = {}
    for (source, occasion), sensitivity in errors_of(calibration).items():
        if source.kind == "systematic":
            # Left as it is, it still cancels against the same standard used again later.
            error = Error(source, occasion if facility is None else (occasion, facility))
        else:
            name = f"{source.name} (fossilized)"
            fixed = dataclasses.replace(
                source, name=name, kind="systematic", category="calibration"
            )
            if source.kind == "random":
                fixed = dataclasses.replace(fixed, degrees_of_freedom=math.inf)
                sensitivity *= t / 2
            error = Error(fixed, (occasion, engine, facility))
        errors[error] = sensitivity
    return Estimate(calibration.value, errors)


def on_engine(instruments: Estimate, engine: Hashable, *, common_drift: float = 0.5) -> Estimate:
    """One engine's copy of instruments that every engine carries (Ascough, section 3.4).

    Parameters
    ----------
    instruments : Estimate
        A result from one set of the instruments.
    engine : hashable
        Any label for the engine.
    common_drift : float
        The fraction of the variance of per-flight errors that is common to all engines.

    Returns
    -------
    Estimate
        The same value, whose random errors are the engine's own and whose systematic errors are
        common to all engines.

    Raises
    ------
    InputError
        If `common_drift` is not from 0 to 1.
    """
    if not 0 <= common_drift <= 1:
        raise InputError(f"common_drift is a fraction from 0 to 1, not {common_drift}")
    common = {"random": 0.0, "per_flight": common_drift, "systematic": 1.0}
    errors = {}
    for error, sensitivity in errors_of(instruments).items():
        own = Error(error.source, (error.occasion, "engine", engine))
        fraction = common[error.source.kind]
        for part, weight in (error, fraction), (own, 1 - fraction):
            if weight:
                errors[part] = sensitivity * math.sqrt(weight)
    return Estimate(instruments.value, errors)


def linked_coefficients(
    thrust: float, flow: float, ratio: float, kind: Kind = "systematic"
) -> tuple[Estimate, Estimate]:
    """The correlated errors of a nozzle's thrust and flow coefficients, from three limits.

    Parameters
    ----------
    thrust, flow : float
        The 95 % limits of the thrust coefficient and of the flow coefficient, in percent.
    ratio : float
        The limit of the one coefficient over the other (C_X), in percent, which tells how much of
        their error is common.
    kind : {"systematic", "per_flight", "random"}
        The kind of error that the three limits describe.

    Returns
    -------
    tuple of Estimate
        The errors of the thrust and flow coefficients in percent, each with the value zero.
        Multiply each by its influence coefficient and add, which gives Ascough's eq. 37.

    Raises
    ------
    InputError
        If `thrust` is not above zero, or one limit exceeds the sum of the other two.
    """
    slack = 1e-9 * ratio
    if not (thrust > 0 and abs(thrust - flow) - slack <= ratio <= thrust + flow + slack):
        raise InputError(
            f"no errors give limits of {thrust} % in thrust, {flow} % in flow and {ratio} % in "
            "their ratio: each is above zero, and none exceeds the sum of the other two"
        )
    common = (thrust**2 + flow**2 - ratio**2) / (2 * thrust)
    shared, own = (
        measured(0.0, Source(f"{name}, {kind}", 1.0, kind, category="calibration"))
        for name in ("Thrust and flow coefficients", "Flow coefficient alone")
    )
    return thrust * shared, common * shared + math.sqrt(max(flow**2 - common**2, 0.0)) * own


def survey(methods: Mapping[str, Estimate], convention: Convention = "rss") -> list[Option]:
    """A sensitivity survey of rival methods for one result.

    Parameters
    ----------
    methods : mapping of str to Estimate
        By the method's name, its result. All are in one unit.
    convention : {"rss", "additive", "gum"}
        As for `Estimate.band`.

    Returns
    -------
    list of Option
        One for each method, the narrowest band first.
    """
    options = []
    for name, result in methods.items():
        limits = {c: result.only(category=c).band(convention).u95 for c in get_args(Category)}
        categories = {category: limit for category, limit in limits.items() if limit}
        critical = next(iter(result.contributions(convention)), None)
        options.append(Option(name, result.band(convention), categories, critical))
    return sorted(options, key=lambda option: option.band.u95)

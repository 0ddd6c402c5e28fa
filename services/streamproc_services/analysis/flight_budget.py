"""The budget of an installation at a planned flight condition."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from streamproc.analysis.prediction import FLIGHT_TIME, Prediction, halved, predict
from streamproc.analysis.steady import FlightCondition
from streamproc.config import Config
from streamproc.config.monitoring import Requirement, Target
from streamproc.errors import InputError
from streamproc.models.error_terms import random_sources
from streamproc.models.methods import runnable_methods
from streamproc.monitoring.targets import required_u95
from streamproc.physics.climb import mach_at_calibrated
from streamproc_services.analysis.output import Account
from streamproc_services.report.page import number

_LONGER = (1, 2, 4, 8)
_BARE = 0.05  # B over U95, below which a band is all noise
_LEAST_SHARE = 0.05  # percent, to be listed
# A target's conditions by result: the planned quantity and its unit.
_PLANNED = {
    "mach": ("mach", ""),
    "calibrated_airspeed": ("airspeed", "m/s"),
    "pressure_altitude": ("pressure_altitude", "m"),
    "mass": ("mass", "kg"),
    "alpha": ("alpha", "rad"),
    "nz_wind": ("load_factor", ""),
    "excess_thrust": ("excess_thrust", "N"),
}


class PlannedPoint(NamedTuple):
    """What is to be flown, for `hold` seconds, and judged by `method`."""

    condition: FlightCondition
    method: str
    hold: float
    requirement: Requirement
    rates: Mapping[str, float]


def planned_condition(
    config: Config, target: Target, given: Mapping[str, float]
) -> FlightCondition:
    """The condition from the command line, and what that leaves open from the target."""
    if "mach" in given and "airspeed" in given:
        raise InputError("give --mach or --airspeed, not both")
    values = {
        name: target.conditions[result].value.level(unit)
        for result, (name, unit) in _PLANNED.items()
        if result in target.conditions and not (name == "mach" and "airspeed" in given)
    } | dict(given)
    if config.aircraft.start_mass:
        values.setdefault("mass", config.aircraft.start_mass)
    airspeed = values.pop("airspeed", None)
    if airspeed is not None and "pressure_altitude" in values and "mach" not in values:
        if not (0 < airspeed < 2500 and -2000 <= values["pressure_altitude"] <= 60000):
            raise InputError("the airspeed or the altitude is beyond what can be flown")
        values["mach"], _ = mach_at_calibrated(airspeed, values["pressure_altitude"])
    flags = {"pressure_altitude": "--altitude", "mach": "--mach or --airspeed", "mass": "--mass"}
    if missing := [flag for name, flag in flags.items() if name not in values]:
        raise InputError(f"the flight condition needs {', and '.join(missing)}")
    return FlightCondition(**values)


def tell_flight_budget(account: Account, config: Config, plan: PlannedPoint) -> None:
    chosen = predict(config, plan.condition, plan.method, plan.rates)
    required = float(required_u95(plan.requirement, plan.condition.excess_thrust))
    if required == 0:
        raise InputError("the requirement is a percent of excess thrust, so give --excess-thrust")
    account.text(_describe(account, plan.condition))
    if all(source.kind == "random" for source in config.error):
        account.warning("No fixed error is declared, so the band is noise only, and is not judged.")
        required = math.nan
    _tell_assumptions(account, config)
    methods: dict[str, dict[str, Any]] = {}
    for method in runnable_methods(config):
        try:
            prediction = predict(config, plan.condition, method, plan.rates)
            methods[method] = _figures(prediction, plan.hold, required)
        except InputError as error:
            account.warning(f"{error}.")
    _tell_methods(account, config, plan, methods)
    if bare := [name for name, f in methods.items() if f["systematic"] < _BARE * f["u95"]]:
        account.note(
            f"Hardly any declared fixed error reaches {' or '.join(bare)} here. "
            "An error of the method itself affects method.<name>."
        )
    if not math.isnan(required):
        account.text(_verdict(account, chosen, plan.hold, required))
    contributions = _tell_sources(account, config, plan, chosen)
    holds = _tell_holds(account, chosen, plan.hold)
    account.data(
        {"convention": config.processing.convention, "method": plan.method}
        | methods[plan.method]
        | {"hold": plan.hold, "required_u95": required, "contributions": contributions}
        | {"holds": holds, "methods": methods}
    )


def _describe(account: Account, condition: FlightCondition) -> str:
    def shown(value: float, si_unit: str) -> str:
        unit, size = account.unit(si_unit)
        return f"{value / size:z,.0f} {unit}"

    angles = {name: getattr(condition, name) for name in ("alpha", "climb_angle", "heading")}
    return (
        f"Mach {condition.mach:.3f} at {shown(condition.pressure_altitude, 'm')}, "
        f"{shown(condition.mass, 'kg')}, load factor {condition.normal_load:.2f}, "
        f"excess thrust {shown(condition.excess_thrust, 'N')}, "
        + "".join(
            f"{name.replace('_', ' ')} {math.degrees(x):.3g}°, " for name, x in angles.items()
        )
        + f"standard day {condition.temperature_offset:+g} K."
    )


def _tell_assumptions(account: Account, config: Config) -> None:
    if quiet := [name for name in config.channels if not random_sources(config, name)]:
        account.note(f"No noise is declared, so none is predicted, for: {', '.join(quiet)}.")
    if "fuel_flow" in config.channels and not {"mass", "fuel_used"} & set(config.channels):
        account.note(f"Fuel flow is taken to have been summed for {FLIGHT_TIME / 60:g} minutes.")


def _figures(prediction: Prediction, hold: float, required: float) -> dict[str, Any]:
    mean_u95 = prediction.point.after(hold).u95
    return {
        "systematic": prediction.systematic,
        "random": prediction.random,
        "degrees_of_freedom": prediction.degrees_of_freedom,
        "u95": prediction.u95,
        "mean_u95": mean_u95,
        "passes": None if math.isnan(required) else mean_u95 <= required,
    }


def _tell_methods(
    account: Account, config: Config, plan: PlannedPoint, methods: dict[str, dict[str, Any]]
) -> None:
    unit, size = account.unit("N")
    account.section(
        f"Band of each method [{unit}], by the {config.processing.convention} convention"
    )
    keys = "systematic", "random", "u95", "mean_u95"
    verdicts = {None: "", True: "pass", False: "fail"}
    account.table(
        ["Method", "B", "S", "U95 of a frame", f"U95 of a {plan.hold:g} s mean", ""],
        [
            (method, *(figures[key] / size for key in keys), verdicts[figures["passes"]])
            for method, figures in methods.items()
        ],
    )


def _verdict(account: Account, chosen: Prediction, hold: float, required: float) -> str:
    unit, size = account.unit("N")
    more = chosen.point.hold(hold, required)
    limit = f"the required {number(required / size)} {unit}"
    if more == 0:
        return f"PASS: {chosen.method} is within {limit}."
    if math.isinf(more):
        return f"FAIL: {chosen.method} cannot reach {limit}, however long the point is held."
    return f"FAIL: {chosen.method} needs a hold of {math.ceil(hold + more)} s to reach {limit}."


def _tell_sources(
    account: Account, config: Config, plan: PlannedPoint, chosen: Prediction
) -> list[dict[str, Any]]:
    unit, size = account.unit("N")
    declared = {source.name: source for source in config.error}
    rows: list[dict[str, Any]] = []
    for name, share in chosen.shares.items():
        source, better = declared.get(name), math.nan
        if source and share >= _LEAST_SHARE:
            improved = predict(halved(config, name), plan.condition, plan.method, plan.rates)
            better = improved.point.after(plan.hold).u95
        rows.append(
            {
                "name": name,
                "kind": source.kind if source else None,
                "category": source.category if source else None,
                "limit": chosen.limits[name],
                "share": share,
                "mean_u95_if_halved": better,
            }
        )
    listed = [row for row in rows if row["share"] >= _LEAST_SHARE]
    account.section(f"Sources in a frame by {plan.method} [{unit}]")
    account.table(
        ["Source", "Kind", "Category", "95 % part", "Share [%]", "U95 of the mean if halved"],
        [
            (name, kind or "", category or "", limit / size, share, better / size)
            for name, kind, category, limit, share, better in map(dict.values, listed)
        ],
    )
    names, shares = ([row[key] for row in listed] for key in ("name", "share"))
    account.charts(lambda charts: [charts.bars(names, "Share of U95² [%]", {"Share": shares})])
    return rows


def _tell_holds(account: Account, chosen: Prediction, hold: float) -> list[dict[str, float]]:
    unit, size = account.unit("N")
    bands = {hold * factor: chosen.point.after(hold * factor).u95 for factor in _LONGER}
    floor = chosen.point._replace(frame_variance=0.0).after(hold).u95
    account.section(f"Holding longer [{unit}]")
    rows = [(f"{seconds:g} s", u95 / size) for seconds, u95 in bands.items()]
    account.table(["Hold", "U95 of the mean"], [*rows, ("for ever", floor / size)])
    return [{"hold": seconds, "mean_u95": u95} for seconds, u95 in bands.items()]

"""Two JSBSim flights of the demo's fighter, hot and heavy against standard."""

import functools
import tomllib

import numpy as np
import pytest

from simulation import load_flight, simulate
from simulation.demo import DEMO
from streamproc import Block, parse_config
from streamproc.monitoring import Mark
from streamproc.standardization import standardize
from support import FLIGHTS

TEXT = (
    (DEMO / "aircraft.toml").read_text().replace("[10, 35, 60, 95, 70]", "[0, 0, 0, 0, 0]")
)  # calm
CLIMB = '\n[standard.climb]\nmach = 0.8\nstart_altitude = "27000 ft"\n'
CARDS = {
    "acceleration": {"duration": 45, "throttle": [[0, 0.32], [2, 0.32], [4, 1.0]]},
    "climb": {"duration": 50, "throttle": [[0, 0.5]]},
}
STARTS = {"acceleration": (27000, 0.65), "climb": (24000, 0.75)}
CLIMB_ANGLES = {"standard": 15.0, "hot": 11.0}
HIGHER = {"standard": 0, "hot": 1800}  # ft, for the same pressure altitude
# The pilot's 230 lb become 3300 lb, placed so that the cg stays: the demo's polar has no cg axis.
BALLAST = {"inertia/pointmass-weight-lbs": 3300, "inertia/pointmass-location-X-inches": -202.0}
DAYS = {
    "standard": {"temperature_offset_k": 0.0, "seed": 11},
    "hot": {"temperature_offset_k": 18.0, "seed": 12, "set": BALLAST},
}


@functools.cache
def flown(kind, day):
    card, _ = load_flight(FLIGHTS / "fighter")
    card |= {"settle": 20.0, "roller_coasters": [], "climb_deg": [[0, 0]]} | CARDS[kind] | DAYS[day]
    feet, mach = STARTS[kind]
    card["start"] |= {"ic/h-sl-ft": feet + HIGHER[day], "ic/mach": mach}
    if kind == "climb":
        card["climb_deg"] = [[-18, 0], [-8, CLIMB_ANGLES[day]]]
    return simulate(card, tomllib.loads(TEXT))


def standardized(kind, day, readings, text=TEXT):
    text = text.replace("[standard.acceleration]", "[standard.acceleration]\nstart_mach = 0.72")
    block = Block.from_columns(*flown(kind, day).block(readings))
    return standardize(
        parse_config(text + CLIMB), [block], Mark(day, 8, CARDS[kind]["duration"] - 1)
    )


def in_common(*tables):
    count = min(map(len, tables))
    return [table.take(slice(count)) for table in tables]


@pytest.mark.parametrize("kind", CARDS)
def test_hot_and_heavy_standardizes_to_the_standard_flights_curve_within_their_bands(kind):
    cool, hot = in_common(*(standardized(kind, day, "recorded").table for day in DAYS))
    rate = "rate_of_climb" if kind == "climb" else "acceleration"
    assert len(hot) >= 12
    for name in ("standard_excess_thrust", rate, "time", "air_distance", "fuel_used"):
        band = np.hypot(cool[f"{name}_u95"], hot[f"{name}_u95"])[1:]
        apart = abs(hot[name] - cool[name])[1:]
        assert np.all(apart < band)
    as_flown = abs(hot["test_excess_thrust"] - cool["test_excess_thrust"])
    band = np.hypot(cool["standard_excess_thrust_u95"], hot["standard_excess_thrust_u95"])
    assert np.all(as_flown > band)


def test_the_hot_flight_predicts_the_time_and_fuel_that_the_standard_flight_really_took():
    truth = flown("acceleration", "standard").state
    run = {name: values[truth["time"] > 5] for name, values in truth.items()}

    def at(mach, name):
        return np.interp(mach, run["mach"], run[name])

    text = TEXT.replace('mass = "9000 kg"', f'mass = "{at(0.72, "mass")} kg"')
    text = text.replace('"27000 ft"', f'"{run["pressure_altitude"].mean()} m"')
    table = standardized("acceleration", "hot", "clean", text).table
    for name, state, sign in (("time", "time", 1), ("fuel_used", "mass", -1)):
        took = sign * (at(table["mach"][-1], state) - at(0.72, state))
        assert table[name][-1] == pytest.approx(took, abs=table[f"{name}_u95"][-1])


def test_the_energy_method_alone_will_do():
    kept = "time", "static_pressure", "total_pressure", "total_temperature", "mass", "throttle"
    aircraft = tomllib.loads(TEXT)
    lines = TEXT.partition("[[error]]")[0].splitlines()
    dropped = tuple(f"{name} = {{ column" for name in aircraft["channels"] if name not in kept)
    text = "\n".join(line for line in lines if not line.startswith((*dropped, "primary_method")))
    text += TEXT[TEXT.index("[airframe.mass_properties]") :]
    alone, full = in_common(*(standardized("climb", "hot", "clean", t).table for t in (text, TEXT)))
    assert alone["rate_of_climb"] == pytest.approx(full["rate_of_climb"], rel=0.02)

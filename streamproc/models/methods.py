"""Which methods a configuration can run, and in which order they are preferred."""

from streamproc.config import Config
from streamproc.config.installation import METHODS, Method
from streamproc.errors import ConfigError

VANE_ACCELEROMETER, BODY_ACCELEROMETER, INERTIAL, ENERGY, POSITION = range(5)
FAST_METHODS, SLOW_METHODS = METHODS[:ENERGY], METHODS[ENERGY:]

STATIC_SOURCES = ("static_pressure", "pressure_altitude")
SPEED_SOURCES = ("total_pressure", "impact_pressure", "indicated_airspeed", "true_airspeed", "mach")
TEMPERATURE_SOURCES = ("total_temperature", "static_temperature")
ATTITUDE = ("roll", "pitch", "heading")
GROUND_VELOCITY = ("velocity_north", "velocity_east", "velocity_down")
GNSS = ("latitude", "longitude", "height")
RADAR = ("radar_range", "radar_azimuth", "radar_elevation")


def has(config: Config, *channels: str) -> bool:
    return all(name in config.channels for name in channels)


def first_of(config: Config, channels: tuple[str, ...]) -> str:
    """The first of these alternatives that is configured, or an empty name."""
    return next((name for name in channels if name in config.channels), "")


def has_air_data(config: Config) -> bool:
    return all(first_of(config, c) for c in (STATIC_SOURCES, SPEED_SOURCES, TEMPERATURE_SOURCES))


def has_radar(config: Config) -> bool:
    return config.radar is not None and has(config, *RADAR)


def wind_source(config: Config) -> str:
    if has(config, "wind_north", "wind_east") or has(config, "wind_speed", "wind_direction"):
        return "channels"
    return "sounding" if config.wind else "calm"


def missing_inputs(config: Config) -> dict[Method, list[str]]:
    """What each method lacks. One that lacks nothing runs."""

    def lacking(*channels: str) -> list[str]:
        return [name for name in channels if name not in config.channels]

    weighed = has(config, "mass") or config.aircraft.start_mass is not None
    mass = [] if weighed else ["mass or aircraft.start_mass"]
    sources = STATIC_SOURCES, SPEED_SOURCES, TEMPERATURE_SOURCES
    air = [" or ".join(names) for names in sources if not first_of(config, names)]
    area = [] if config.aircraft.wing_area else ["aircraft.wing_area"]
    position_error = config.air_data.position_error
    if position_error and position_error.lift_coefficient:
        air += area + ([] if first_of(config, ("nz", "vane_nz")) else ["nz"])
    vane = air + lacking("alpha") + (area if config.vane.upwash else [])
    blind = wind_source(config) == "sounding" and not has(config, "height") and air
    tracked = has(config, *GNSS) or has_radar(config)
    fix = [] if tracked else [f"{', '.join(GNSS)}; or {', '.join(RADAR)} and [radar]"]
    inertial = lacking("nx", "ny", "nz", *ATTITUDE, *GROUND_VELOCITY)
    needs: dict[Method, list[str]] = {
        "vane_accelerometer": vane + lacking("vane_nx", "vane_nz"),
        "body_accelerometer": vane + lacking("nx", "nz"),
        "inertial": inertial + (["height"] if blind else []),
        "energy": air,
        "position": fix,
    }
    return {method: list(dict.fromkeys(lacks + mass)) for method, lacks in needs.items()}


def runnable_methods(config: Config) -> tuple[Method, ...]:
    return tuple(method for method, lacks in missing_inputs(config).items() if not lacks)


def preferred_methods(config: Config) -> tuple[Method, ...]:
    """The primary method, then those that may take over from it."""
    missing, runnable = missing_inputs(config), runnable_methods(config)
    processing = config.processing
    named = {"primary_method": [processing.primary_method]} if processing.primary_method else {}
    for key, methods in (
        named | {"fallback_methods": [*(processing.fallback_methods or ())]}
    ).items():
        for method in methods:
            if missing[method]:
                lacks = "; ".join(missing[method])
                raise ConfigError(f"{config.source}: processing.{key}: {method} lacks {lacks}")
    if not runnable:
        lines = "".join(f"\n  {method} lacks {'; '.join(missing[method])}" for method in missing)
        raise ConfigError(f"{config.source}: no method has the inputs that it needs:{lines}")
    fallback = runnable if processing.fallback_methods is None else processing.fallback_methods
    return tuple(dict.fromkeys([processing.primary_method or runnable[0], *fallback]))

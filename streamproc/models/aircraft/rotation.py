"""The aircraft's rotation at a point: from gyros, from attitude, or from the flight path."""

from typing import NamedTuple

from streamproc._jit.compile import kernel
from streamproc.config import Config
from streamproc.models.aircraft.air_data import Air
from streamproc.models.layout import Layout
from streamproc.models.methods import ATTITUDE, STATIC_SOURCES, first_of, has, has_air_data
from streamproc.models.slots import ABSENT, Slots, read, read_signal
from streamproc.physics import atmosphere, body_rates
from streamproc.physics.accelerometers import Rotation
from streamproc.physics.vectors import Vector

ROTATION_SOURCES = ("gyros", "attitude", "flight path", "none")
_GYROS, _ATTITUDE, _PATH, _NONE = range(4)
_GYRO_CHANNELS = ("roll_rate", "pitch_rate", "yaw_rate")
_PATH_SPAN = 3.0  # s; altitude is too noisy to be differentiated twice over less


class RotationSetup(NamedTuple):
    """`x`, `y` and `z` are rates or Euler angles. From the path, `y` is alpha and `z` is nz."""

    source: int
    x: int
    y: int
    z: int
    past_static: int = ABSENT
    past_normal: int = ABSENT
    is_altitude: bool = False
    span: float = 0.0  # of the two fits to the past


def rotation_source(config: Config) -> str:
    if has(config, "pitch_rate"):
        return "gyros"
    if has(config, *ATTITUDE):
        return "attitude"
    flown = has_air_data(config) and has(config, "alpha") and first_of(config, ("nz", "vane_nz"))
    return "flight path" if flown else "none"


def rotation_setup(layout: Layout, needed: bool) -> RotationSetup:
    config = layout.config
    source = ROTATION_SOURCES.index(rotation_source(config)) if needed else _NONE
    if source == _GYROS:
        return RotationSetup(source, *(layout.channel(name, 1) for name in _GYRO_CHANNELS))  # type: ignore[arg-type]
    if source == _ATTITUDE:
        return RotationSetup(source, *(layout.channel(name, 2) for name in ATTITUDE))  # type: ignore[arg-type]
    if source == _NONE:
        return RotationSetup(source, ABSENT, ABSENT, ABSENT)
    normal, static = first_of(config, ("nz", "vane_nz")), first_of(config, STATIC_SOURCES)
    span = max(_PATH_SPAN, 8 / config.processing.rate)
    return RotationSetup(
        source,
        ABSENT,
        layout.channel("alpha", 2),
        layout.channel(normal, 1),
        layout.channel(static, 2, span),
        layout.channel(normal, 2, span),
        static == "pressure_altitude",
        span,
    )


@kernel
def rotation_at(slots: Slots, setup: RotationSetup, air: Air) -> Rotation:
    x, y, z = read_signal(slots, setup.x), read_signal(slots, setup.y), read_signal(slots, setup.z)
    if setup.source == _ATTITUDE:
        return body_rates.rotation_from_attitude(x, y, z)
    if setup.source == _PATH:
        rising = read(slots, setup.past_static + 2)
        if not setup.is_altitude:
            rising /= atmosphere.pressure_gradient(air.pressure, air.temperature)
        # A cubic's second derivative is a smoothed one, so the normal force is smoothed to match.
        past = read_signal(slots, setup.past_normal)
        normal = past.value + past.acceleration * (setup.span**2 / 56)
        return body_rates.rotation_from_path(
            y, z, air.airspeed, body_rates.upright_share(rising, normal)
        )
    return Rotation(Vector(x.value, y.value, z.value), Vector(x.rate, y.rate, z.rate))

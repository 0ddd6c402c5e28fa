"""Position from a tracking radar (eq. V-167 to 173)."""

from math import cos, sin
from typing import NamedTuple

from streamproc._jit.compile import Real, kernel
from streamproc.physics.earth import Place, Planet, earth_fixed, local_to_earth_fixed
from streamproc.physics.vectors import Vector, add, in_pitched_axes, in_rolled_axes, scale


class Antenna(NamedTuple):
    """`north_misalignment` is the true bearing of zero azimuth; the tilts lean its vertical."""

    place: Place
    north_misalignment: Real
    tilt_north: Real
    tilt_east: Real


@kernel
def radar_fix(
    planet: Planet, antenna: Antenna, distance: Real, azimuth: Real, elevation: Real
) -> Vector:
    """The target's earth-fixed position. Refraction must have been taken out of the elevation."""
    bearing, level = azimuth + antenna.north_misalignment, cos(elevation)
    line = scale(Vector(level * cos(bearing), level * sin(bearing), -sin(elevation)), distance)
    local = in_pitched_axes(in_rolled_axes(line, -antenna.tilt_east), antenna.tilt_north)
    return add(earth_fixed(planet, antenna.place), local_to_earth_fixed(local, antenna.place))

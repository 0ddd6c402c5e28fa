"""The shape, gravity and rotation of the earth (sections I and II), as vectors.

Latitude is geodetic unless it says otherwise, longitude is positive east, and height is above the
ellipsoid. Earth-fixed axes have z through the north pole and x through Greenwich.
"""

from math import atan, atan2, cos, pi, sin, sqrt, tan
from typing import NamedTuple

from streamproc._jit.compile import Real, kernel
from streamproc.physics.constants import G0
from streamproc.physics.validity import zero_like
from streamproc.physics.vectors import (
    Vector,
    add,
    cross,
    in_pitched_axes,
    in_yawed_axes,
    norm,
    scale,
)


class Planet(NamedTuple):
    radius: float
    flattening: float
    mu: float
    j2: float
    j3: float
    j4: float
    rate: float


WGS84 = Planet(
    6378137.0, 1 / 298.257223563, 3.986004418e14, 1.08262982e-3, -2.5327e-6, -1.6196e-6, 7.292115e-5
)
FTC_TD_71_1 = Planet(6378165.0, 1 / 298.3, 3.986032e14, 1.0823e-3, -2.3e-6, -1.8e-6, 7.2921e-5)
PLANETS = {"wgs84": WGS84, "ftc-td-71-1": FTC_TD_71_1}

MID_LATITUDE = pi / 4
"""Stands in where no latitude is known."""


class Place(NamedTuple):
    latitude: Real
    longitude: Real
    height: Real


@kernel
def _eccentricity_squared(planet: Planet) -> float:
    return planet.flattening * (2 - planet.flattening)


@kernel
def curvature_radii(planet: Planet, latitude: Real) -> tuple[Real, Real]:
    """The ellipsoid's radii of curvature along the meridian and across it."""
    squeeze = 1 - _eccentricity_squared(planet) * sin(latitude) ** 2
    across = planet.radius / sqrt(squeeze)
    return across * (1 - _eccentricity_squared(planet)) / squeeze, across


@kernel
def meridian_position(planet: Planet, latitude: Real, height: Real) -> tuple[Real, Real]:
    """Distance from the earth's axis, and distance north of the equator's plane."""
    _, across = curvature_radii(planet, latitude)
    polar = across * (1 - _eccentricity_squared(planet))
    return (across + height) * cos(latitude), (polar + height) * sin(latitude)


@kernel
def earth_fixed(planet: Planet, place: Place) -> Vector:
    outward, north = meridian_position(planet, place.latitude, place.height)
    return Vector(outward * cos(place.longitude), outward * sin(place.longitude), north)


@kernel
def geodetic(planet: Planet, position: Vector) -> Place:
    """The place at an earth-fixed position, by Bowring's formula: within 0.1 mm up to 100 km."""
    e2, polar = _eccentricity_squared(planet), planet.radius * (1 - planet.flattening)
    outward = sqrt(position.x**2 + position.y**2)
    reduced = atan2(position.z * planet.radius, outward * polar)
    sine, cosine = sin(reduced), cos(reduced)
    latitude = atan2(
        position.z + e2 / (1 - e2) * polar * sine**2 * sine,
        outward - e2 * planet.radius * cosine**2 * cosine,
    )
    sine = sin(latitude)
    height = outward * cos(latitude) + position.z * sine - planet.radius * sqrt(1 - e2 * sine**2)
    return Place(latitude, atan2(position.y, position.x), height)


@kernel
def geocentric_latitude(planet: Planet, latitude: Real, height: Real) -> Real:
    """The angle at the earth's centre (eq. II-8 at zero height)."""
    outward, north = meridian_position(planet, latitude, height)
    return atan(north / outward)


@kernel
def earth_fixed_to_local(a: Vector, place: Place) -> Vector:
    return in_pitched_axes(in_yawed_axes(a, place.longitude), -place.latitude - pi / 2)


@kernel
def local_to_earth_fixed(a: Vector, place: Place) -> Vector:
    return in_yawed_axes(in_pitched_axes(a, place.latitude + pi / 2), -place.longitude)


@kernel
def gravitation(planet: Planet, latitude: Real, height: Real) -> Vector:
    """The attraction of the earth's mass, with J2 to J4, in local axes (eq. II-13 to 16)."""
    outward, north = meridian_position(planet, latitude, height)
    distance = sqrt(outward**2 + north**2)
    s, c, near = north / distance, outward / distance, planet.radius / distance
    s2 = s**2
    j2, j3, j4 = planet.j2 * near**2, planet.j3 * near**2 * near, planet.j4 * (near**2) ** 2
    down = 1 - j2 * (4.5 * s2 - 1.5) - j3 * s * (10 * s2 - 6)
    down -= j4 * ((21.875 * s2 - 18.75) * s2 + 1.875)
    poleward = -c * (j2 * 3 * s + j3 * (7.5 * s2 - 1.5) + j4 * s * (17.5 * s2 - 7.5))
    geocentric = scale(Vector(poleward, zero_like(down), down), planet.mu / distance**2)
    return in_pitched_axes(geocentric, geocentric_latitude(planet, latitude, height) - latitude)


@kernel
def centrifugal_relief(planet: Planet, latitude: Real, height: Real) -> Vector:
    """The acceleration away from the earth's axis that its rotation gives, in local axes."""
    outward, _ = meridian_position(planet, latitude, height)
    return scale(
        Vector(-sin(latitude), zero_like(latitude), -cos(latitude)), planet.rate**2 * outward
    )


@kernel
def gravity(planet: Planet, latitude: Real, height: Real) -> Vector:
    """What a plumb line feels: gravitation with centrifugal relief (eq. II-17)."""
    return add(gravitation(planet, latitude, height), centrifugal_relief(planet, latitude, height))


@kernel
def coriolis(planet: Planet, latitude: Real, velocity: Vector) -> Vector:
    """`2Ω × V`: the acceleration that it takes to hold a ground velocity on a rotating earth."""
    axis = Vector(cos(latitude), zero_like(latitude), -sin(latitude))
    return scale(cross(axis, velocity), 2 * planet.rate)


@kernel
def curvature(planet: Planet, latitude: Real, height: Real, velocity: Vector) -> Vector:
    """The acceleration that it takes to hold a velocity in local axes, which turn as they move."""
    along, across = curvature_radii(planet, latitude)
    eastward = velocity.y / (across + height)
    turning = Vector(eastward, -velocity.x / (along + height), -eastward * tan(latitude))
    return cross(turning, velocity)


@kernel
def _level_surface(planet: Planet, latitude: Real) -> tuple[Real, Real]:
    """Sea-level gravity over standard, and the radius at which an inverse square falls as fast."""
    surface = norm(gravity(planet, latitude, zero_like(latitude)))
    spin = planet.rate**2 * planet.radius**3 * (1 - planet.flattening) / planet.mu
    shape = 1 + planet.flattening * (1 - 2 * sin(latitude) ** 2) + spin
    return surface / G0, planet.radius / shape


@kernel
def geopotential_altitude(planet: Planet, latitude: Real, height: Real) -> Real:
    """`∫ g dh / g0` from sea level to a tapeline height (eq. II-22)."""
    ratio, radius = _level_surface(planet, latitude)
    return ratio * radius * height / (radius + height)


@kernel
def tapeline_altitude(planet: Planet, latitude: Real, geopotential: Real) -> Real:
    """The inverse of `geopotential_altitude`."""
    ratio, radius = _level_surface(planet, latitude)
    return radius * geopotential / (ratio * radius - geopotential)

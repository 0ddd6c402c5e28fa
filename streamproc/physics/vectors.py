"""Vectors in three dimensions, signals in time, and the rotations between axes (section I)."""

from math import cos, sin, sqrt
from typing import NamedTuple

from streamproc._jit.compile import Real, kernel
from streamproc._jit.dual import value_of


class Vector(NamedTuple):
    x: Real
    y: Real
    z: Real


class Signal(NamedTuple):
    """A quantity with its first and second derivatives in time."""

    value: Real
    rate: Real
    acceleration: Real


class Attitude(NamedTuple):
    roll: Real
    pitch: Real
    heading: Real


@kernel
def values_of(a: Vector) -> Vector:
    """The vector without its partial derivatives."""
    return Vector(value_of(a.x), value_of(a.y), value_of(a.z))


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return Vector(a.x + b.x, a.y + b.y, a.z + b.z)


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return Vector(a.x - b.x, a.y - b.y, a.z - b.z)


@kernel
def scale(a: Vector, factor: Real) -> Vector:
    return Vector(a.x * factor, a.y * factor, a.z * factor)


@kernel
def dot(a: Vector, b: Vector) -> Real:
    return a.x * b.x + a.y * b.y + a.z * b.z


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@kernel
def norm(a: Vector) -> Real:
    return sqrt(dot(a, a))


@kernel
def _turned(first: Real, second: Real, angle: Real) -> tuple[Real, Real]:
    cosine, sine = cos(angle), sin(angle)
    return first * cosine + second * sine, second * cosine - first * sine


@kernel
def in_rolled_axes(a: Vector, angle: Real) -> Vector:
    """The same vector, in axes rolled right by `angle`."""
    y, z = _turned(a.y, a.z, angle)
    return Vector(a.x, y, z)


@kernel
def in_pitched_axes(a: Vector, angle: Real) -> Vector:
    """The same vector, in axes pitched nose-up by `angle`."""
    z, x = _turned(a.z, a.x, angle)
    return Vector(x, a.y, z)


@kernel
def in_yawed_axes(a: Vector, angle: Real) -> Vector:
    """The same vector, in axes yawed right by `angle`."""
    x, y = _turned(a.x, a.y, angle)
    return Vector(x, y, a.z)


@kernel
def local_to_body(a: Vector, attitude: Attitude) -> Vector:
    yawed = in_yawed_axes(a, attitude.heading)
    return in_rolled_axes(in_pitched_axes(yawed, attitude.pitch), attitude.roll)


@kernel
def body_to_wind(a: Vector, direction: Vector) -> Vector:
    """`a` in wind axes, given the unit airspeed vector in body axes (eq. I-17, usual sideslip)."""
    cos_beta = sqrt(direction.x**2 + direction.z**2)
    cos_alpha, sin_alpha = direction.x / cos_beta, direction.z / cos_beta
    forward = a.x * cos_alpha + a.z * sin_alpha
    return Vector(
        forward * cos_beta + a.y * direction.y,
        a.y * cos_beta - forward * direction.y,
        a.z * cos_alpha - a.x * sin_alpha,
    )

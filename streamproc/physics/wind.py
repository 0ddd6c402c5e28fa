"""Wind as a vector in local axes."""

from math import cos, sin

from streamproc._jit.compile import Real, kernel
from streamproc.physics.validity import zero_like
from streamproc.physics.vectors import Vector


@kernel
def wind_vector(speed: Real, blowing_from: Real) -> Vector:
    return Vector(-speed * cos(blowing_from), -speed * sin(blowing_from), zero_like(speed))

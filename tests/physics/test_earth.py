import math
from math import cos, radians, sin, tan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from streamproc.models.plan import make_plan
from streamproc.models.slots import Slots
from streamproc.models.slow.motion import motion
from streamproc.physics import earth, radar
from streamproc.physics.earth import FTC_TD_71_1, WGS84, Place
from support import flight_config, published

G0, FOOT = 9.80665, 0.3048
SPHERE = FTC_TD_71_1._replace(flattening=0.0)
places = st.builds(Place, st.floats(-1.57, 1.57), st.floats(-3.14, 3.14), st.floats(-500, 1e5))


@pytest.mark.parametrize("degrees", [-90, -60, -30, 0, 20, 45, 75, 90])
def test_gravity_is_that_of_somigliana(degrees):
    square = sin(radians(degrees)) ** 2
    normal = (
        9.7803253359 * (1 + 0.00193185265241 * square) / math.sqrt(1 - 0.00669437999013 * square)
    )
    # The ellipsoid's own field has no J3, and its J4 is not the earth's.
    ellipsoid = WGS84._replace(j3=0.0, j4=-2.370912e-6)
    assert earth.gravity(ellipsoid, radians(degrees), 0.0) == pytest.approx(
        (0, 0, normal), abs=1e-6
    )
    assert earth.gravity(WGS84, radians(degrees), 0.0).z == pytest.approx(normal, abs=1.5e-4)


def test_the_reports_constants_give_its_gravity_radius_and_latitudes():
    also = published("ftc-sea-level-gravity")["also_computed"]
    found = [
        np.linalg.norm(earth.gravity(FTC_TD_71_1, radians(d), 0.0)) for d in also["geodetic_deg"]
    ]
    assert np.array(found) / FOOT == pytest.approx(also["g_ft_s2"], abs=2e-6)
    also = published("ftc-latitude")["also_computed"]
    found = [earth.geocentric_latitude(FTC_TD_71_1, radians(d), 0.0) for d in also["geodetic_deg"]]
    assert np.degrees(found) == pytest.approx(also["geocentric_deg"], abs=1e-6)
    also = published("ftc-earth-radius")["also_computed"]
    for geocentric, radius in zip(also["latitude_deg"], also["exact_radius_ft"], strict=True):
        latitude = math.atan2(
            sin(radians(geocentric)), cos(radians(geocentric)) * (1 - 1 / 298.3) ** 2
        )
        assert math.hypot(
            *earth.meridian_position(FTC_TD_71_1, latitude, 0.0)
        ) / FOOT == pytest.approx(radius, abs=0.1)
    results = published("ftc-geophysical-constants")["results"]
    assert FTC_TD_71_1.mu / FOOT**3 == pytest.approx(results["mu"]["recomputed"], rel=1e-7)


@given(places)
def test_geodetic_coordinates_come_back_from_earth_fixed_ones(place):
    found = earth.geodetic(WGS84, earth.earth_fixed(WGS84, place))
    assert found[:2] == pytest.approx(place[:2], abs=2e-11)
    assert found.height == pytest.approx(place.height, abs=1e-4)


@pytest.mark.parametrize("degrees", [0, 45, -70])
def test_geopotential_altitude_is_the_integral_of_gravity(degrees):
    latitude = radians(degrees)
    integral = quad(lambda h: earth.gravity(WGS84, latitude, h).z / G0, 0, 25000)[0]
    assert earth.geopotential_altitude(WGS84, latitude, 25000.0) == pytest.approx(
        integral, abs=0.02
    )
    assert earth.tapeline_altitude(WGS84, latitude, integral) == pytest.approx(25000, abs=0.02)


@pytest.mark.parametrize(
    ("errors", "azimuth", "elevation", "north_east_up"),
    [
        ((0.0, 0.0, 0.0), 90, 0, (0, 1, 0)),
        ((0.1, 0.0, 0.0), 0, 0, (cos(0.1), sin(0.1), 0)),
        ((0.0, 0.1, 0.0), 0, 90, (sin(0.1), 0, cos(0.1))),
        ((0.0, 0.0, 0.1), 0, 90, (0, sin(0.1), cos(0.1))),
    ],
)
def test_a_radar_points_where_its_misalignment_and_tilt_say(
    errors, azimuth, elevation, north_east_up
):
    antenna = radar.Antenna(Place(0.0, 0.0, 0.0), *errors)
    x, y, z = radar.radar_fix(WGS84, antenna, 1000.0, radians(azimuth), radians(elevation))
    assert (z, y, x - WGS84.radius) == pytest.approx(1000 * np.array(north_east_up), abs=1e-6)


def by_the_energy_method(lat, h, speed, acceleration, gamma, gamma_rate, sigma, wind, wind_rate):
    """nx and nz from the product's own model, on a sphere as the report has it."""
    plan = make_plan(flight_config("fighter"))
    setup, inputs = (
        plan.motion.setup._replace(planet=SPHERE),
        np.zeros(len(plan.smoothed.constants)),
    )
    stretch = earth.gravity(SPHERE, lat, h).z / G0
    climb, rising = speed * sin(gamma), acceleration * sin(gamma) + speed * cos(gamma) * gamma_rate
    signals = {
        "airspeed": (speed, acceleration),
        "altitude": (h, climb * stretch, rising * stretch),
        "temperature_ratio": (1,),
        "x": (math.nan,),
        "wind_north": (wind[0], wind_rate[0]),
        "wind_east": (wind[1], wind_rate[1]),
        "course_north": (cos(sigma),),
        "course_east": (sin(sigma),),
        "latitude": (lat,),
        "height": (h,),
        "mass": (1,),
        "shear": (0,),
    }
    for name, values in signals.items():
        slot = getattr(setup.series, name)
        inputs[slot : slot + len(values)] = values
    outputs = np.full(plan.smoothed.output_count, math.nan)
    with np.errstate(all="ignore"):
        motion(Slots(inputs, outputs), setup)
    return outputs[setup.energy.nx], outputs[setup.energy.nz]


@pytest.mark.parametrize("seed", range(12))
def test_the_vector_form_gives_equation_63(seed):
    lat, gam, sig, psi, v, vw, shear, veer, v_dot = np.random.default_rng(seed).uniform(
        [-1, -0.5, 0, 0, 120, 0, -0.02, -2e-4, -3], [1, 0.5, 6.3, 6.3, 600, 60, 0.02, 2e-4, 3]
    )
    h, w = 12000.0, SPHERE.rate
    r, toward = SPHERE.radius + h, -np.array([cos(psi), sin(psi)])
    wind_rate = v * sin(gam) * (shear * toward + vw * veer * np.array([sin(psi), -cos(psi)]))
    ground = v * cos(gam) * np.array([cos(sig), sin(sig)]) + vw * toward
    vg, sig_g = np.hypot(*ground), math.atan2(ground[1], ground[0])
    s = shear * cos(psi - sig) - vw * veer * sin(psi - sig)
    t = tan(lat) * sin(psi - sig) * sin(sig_g)
    ax = (
        v_dot
        - v * sin(gam) * cos(gam) * s
        + vw * vg / r * (sin(gam) * cos(psi - sig_g) - cos(gam) * t)
    )
    ax += 2 * w * vw * (sin(gam) * cos(lat) * sin(psi) - cos(gam) * sin(lat) * sin(psi - sig))
    ax += w**2 * r * (cos(lat) * sin(lat) * cos(gam) * cos(sig) - cos(lat) ** 2 * sin(gam))
    gx, _, gz = earth.gravitation(SPHERE, lat, h)
    nx, _ = by_the_energy_method(lat, h, v, v_dot, gam, 0.0, sig, vw * toward, wind_rate)
    assert nx == pytest.approx((ax + gz * sin(gam) - gx * cos(gam) * cos(sig)) / G0, abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_the_vector_form_gives_equation_75(seed):
    lat, gam, sig, v, gam_dot = np.random.default_rng(seed).uniform(
        [-1, -0.5, 0, 120, 0], [1, 0.5, 6.3, 600, 0.05]
    )
    h, w = 12000.0, SPHERE.rate
    r, (gx, _, gz) = SPHERE.radius + h, earth.gravitation(SPHERE, lat, h)
    north = gx - w**2 * r * cos(lat) * sin(lat)
    nz = (gz - w**2 * r * cos(lat) ** 2) * cos(gam) + north * sin(gam) * cos(sig) + v * gam_dot
    nz -= v**2 / r * cos(gam) + 2 * w * v * cos(lat) * sin(sig)
    # Holding a heading takes a little bank, which the equation leaves to the lateral axis.
    ny = north * sin(sig) - (v * cos(gam)) ** 2 / r * tan(lat) * sin(sig)
    ny += 2 * w * v * (cos(lat) * cos(sig) * sin(gam) - sin(lat) * cos(gam))
    _, found = by_the_energy_method(lat, h, v, 1.0, gam, gam_dot, sig, (0, 0), (0, 0))
    assert found == pytest.approx(math.hypot(nz, ny) / G0, abs=1e-12)

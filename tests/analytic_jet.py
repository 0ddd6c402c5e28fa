"""A twin jet made of formulas: its exact trim, its tables, and recordings of it."""

import json

import ambiance
import numpy as np

from streamproc import Block, parse_config

G0, AREA, INCIDENCE, RATE = 9.80665, 30.0, np.radians(3), 20
MASSES, CGS = [6000.0, 12000.0], [-0.15, 0.15]
CHANNELS = {
    "mach": "", "pressure_altitude": "m", "static_temperature": "K", "alpha": "rad", "nx": "g",
    "nz": "g", "mass": "kg", "throttle_left": "", "throttle_right": "",
}  # fmt: skip


def air(altitude):
    standard = ambiance.Atmosphere(ambiance.Atmosphere.geop2geom_height(altitude))
    return standard.pressure, standard.temperature


def jet(throttle, temperature_offset, pressure_altitude, mach):
    """One engine's gross thrust and ram drag. Straight in each variable, so a table is exact."""
    size = 24e3 * throttle * (1 - temperature_offset / 130) * (1 - pressure_altitude / 17e3)
    return size * (1 + 0.7 * mach), size * 0.9 * mach


def polar(mach, lift_coefficient, cg_x):
    induced = (0.07 + 0.03 * mach) * lift_coefficient**2
    return 0.02 + 0.012 * mach**2 + induced + 0.02 * cg_x * lift_coefficient


def lift_curve(mach, alpha):
    return (4.5 + mach) * alpha


def trim(offset, altitude, mach, mass, load_factor, throttle, cg=None):
    """Excess thrust, alpha and fuel flow."""
    pressure, temperature = air(altitude)
    force, alpha = 0.7 * pressure * mach**2 * AREA, 0.0
    gross, ram = (2 * part for part in jet(throttle, offset, altitude, mach))
    for _ in range(20):
        lift = (load_factor * mass * G0 - gross * np.sin(alpha + INCIDENCE)) / force
        alpha = lift / lift_curve(mach, 1.0)
    drag = force * polar(mach, lift, np.interp(mass, MASSES, CGS) if cg is None else cg)
    flow = 1.2e-6 * (gross - ram) * np.sqrt(temperature + offset)
    return gross * np.cos(alpha + INCIDENCE) - ram - drag, alpha, flow


def _table(name, units, formulas, **axes):
    def quantity(key, values):
        text = json.dumps(np.asarray(values, float).tolist())
        return f'{key} = {{ unit = "{units.get(key, "")}", values = {text} }}'

    grid = np.meshgrid(*axes.values(), indexing="ij")
    values = axes | {key: formula(*grid) for key, formula in formulas.items()}
    lines = [f"[{name}]", f"axes = {json.dumps(list(axes))}"]
    return "\n".join([*lines, *(quantity(*pair) for pair in values.items()), ""])


_UNITS = {"temperature_offset": "K", "pressure_altitude": "m", "cg_x": "m", "alpha": "rad"}
_MACHS = np.linspace(0.2, 0.9, 15)
TEXT = "\n".join(
    [
        f'aircraft = {{ id = "twin", wing_area = "{AREA} m^2" }}',
        # Its path is not the one that its forces would fly, so the energy method disagrees.
        f'processing = {{ rate = "{RATE} Hz", rolling_window = "3 s", suspect_method = "keep" }}',
        'engines = { left.incidence = "3 deg", right.incidence = "3 deg" }',
        '[channels]\ntime = { column = "time", unit = "s" }',
        *(f'{name} = {{ column = "{name}", unit = "{unit}" }}' for name, unit in CHANNELS.items()),
        '[airframe]\nspan = "15 m"\nchord = "2 m"\n[airframe.mass_properties]',
        f'mass = {{ unit = "kg", values = {MASSES} }}\ncg_x = {{ unit = "m", values = {CGS} }}',
        'ixx = "2e4 kg*m^2"\niyy = "5e4 kg*m^2"\nizz = "6e4 kg*m^2"',
        _table(
            "engine.table",
            _UNITS | {"gross_thrust": "N", "ram_drag": "N"},
            {"gross_thrust": lambda *at: jet(*at)[0], "ram_drag": lambda *at: jet(*at)[1]},
            throttle=[0.2, 1.1],
            temperature_offset=[-20, 30],
            pressure_altitude=[0, 11000],
            mach=[0.2, 0.9],
        ),
        _table(
            "aerodynamics.drag_coefficient",
            _UNITS,
            {"values": polar},
            mach=_MACHS,
            lift_coefficient=np.linspace(0, 1, 51),
            cg_x=[-0.3, 0.3],
        ),
        _table(
            "aerodynamics.lift_coefficient",
            _UNITS,
            {"values": lift_curve},
            mach=[0.2, 0.9],
            alpha=[0, 0.25],
        ),
    ]
)


def jet_config(standard="", *errors):
    """Each error is a target and a limit, and is named after its target."""
    sources = (
        f'[[error]]\nname = "{target}"\naffects = ["{target}"]\nlimit = "{limit}"\n'
        'kind = "systematic"'
        for target, limit in errors
    )
    return parse_config("\n".join([TEXT, "[standard]", standard, *sources]))


def recording(duration, offset, altitude, mach, mass, load_factor=1.0, throttle=0.9, wrong=()):
    """Each condition may be a function of time, and `wrong` has one of the reading, by channel."""
    time = np.arange(duration * RATE + 1) / RATE
    offset, altitude, mach, load_factor, throttle = (
        x(time) if callable(x) else x + 0 * time
        for x in (offset, altitude, mach, load_factor, throttle)
    )
    mass = mass - np.cumsum(trim(offset, altitude, mach, mass, 1.0, throttle)[2]) / RATE
    excess_thrust, alpha, _ = trim(offset, altitude, mach, mass, load_factor, throttle)
    along, cos, sin = excess_thrust / (mass * G0), np.cos(alpha), np.sin(alpha)
    body = along * cos + load_factor * sin, load_factor * cos - along * sin
    readings = mach, altitude, air(altitude)[1] + offset, alpha, *body, mass, throttle, throttle
    columns = dict(zip(CHANNELS, readings, strict=True))
    return Block.from_columns(time, columns | {k: f(columns[k]) for k, f in dict(wrong).items()})

"""The simulated fighter's three fast methods, written as a NumPy or JAX user would write them.

This is the peer in the benchmarks, so it shares no formula with the product. It takes the product's
own rows of inputs, and each benchmark checks that the two agree before it times them.
"""

import math

import numpy as np

G0, P0, T0, R = 9.80665, 101325.0, 288.15, 287.05287
RHO0 = P0 / (R * T0)
P11 = P0 * (216.65 / T0) ** (G0 / (R * 0.0065))


class ArrayModel:
    """`x[slot]` is an input of the `plan`'s frames: a scalar, or an array by frame."""

    def __init__(self, plan, xp=np):
        self.config, self.xp = plan.config, xp
        self.slots = {feed.channel: slot for feed, slot in plan.frames.feed_slots.items()}
        self.slots |= {key: p.slots.start for key, p in plan.frames.parameters.items()}

    def __call__(self, x):
        """Every result that has a band, by its column's name, in SI."""
        mass, air = self.get(x, "mass"), self.air_data(x)
        rates = [self.get(x, f"{axis}_rate") for axis in ("roll", "pitch", "yaw")]
        spin = [self.get(x, f"{axis}_rate", 1) for axis in ("roll", "pitch", "yaw")]

        def at_cg(reading, tilt, key):
            arm = self.vector(x, key)
            lever = add(cross(spin, arm), cross(rates, cross(rates, arm)))
            return add(self.pitched(reading, -tilt), lever, -1)

        reading = self.get(x, "nx"), self.get(x, "ny"), -self.get(x, "nz")
        tilt = self.get(x, "body_accelerometer.misalignment")
        body = at_cg(reading, tilt, "body_accelerometer.position")
        reading = self.get(x, "vane_nx"), 0.0, -self.get(x, "vane_nz")
        on_vane = reading
        for _ in range(2):
            vane_angle = (
                self.get(x, "alpha") - self.get(x, "vane.boom_bending_per_g") * on_vane[2] / G0
            )
            tilt = self.get(x, "vane_accelerometer.misalignment") - vane_angle
            on_vane = at_cg(reading, tilt, "vane.position")
        on_vane = on_vane[0], body[1], on_vane[2]

        direction = self.by_vanes(x, air, rates, on_vane)
        along = dot(on_vane, direction)
        return {
            "excess_thrust_vane_accelerometer": mass * along,
            "excess_thrust_body_accelerometer": mass
            * dot(body, self.by_vanes(x, air, rates, body)),
            "excess_thrust_inertial": mass * dot(body, self.by_navigation(x)),
            "mach": air["mach"],
            "pressure_altitude": self.pressure_altitude(air["pressure"]),
            "true_airspeed": air["airspeed"],
            "alpha": self.xp.arctan2(direction[2], direction[0]),
            "specific_excess_power": along * air["airspeed"] / G0,
        }

    def get(self, x, name, offset=0):
        return x[self.slots[name] + offset]

    def vector(self, x, key):
        return [self.get(x, key, axis) for axis in range(3)]

    def pitched(self, v, angle):
        c, s = self.xp.cos(angle), self.xp.sin(angle)
        return v[0] * c - v[2] * s, v[1], v[2] * c + v[0] * s

    def pressure_altitude(self, p):
        low = T0 / 0.0065 * (1 - (p / P0) ** (0.0065 * R / G0))
        return self.xp.where(p > P11, low, 11000 - R * 216.65 / G0 * self.xp.log(p / P11))

    def standard_temperature(self, altitude):
        return self.xp.maximum(T0 - 0.0065 * altitude, 216.65)

    def mach(self, ratio):
        xp = self.xp
        shocked = xp.maximum(ratio, 1.8929)
        m = xp.sqrt(0.7767 * (shocked - 0.6))
        for _ in range(3):
            m2 = m * m
            base = m2 / (7 * m2 - 1)
            pitot = 166.92158 * m2 * base * base * xp.sqrt(base)
            m = m - (1 - shocked / pitot) * m * (7 * m2 - 1) / (14 * m2 - 7)
        return xp.where(ratio < 1.2**3.5, xp.sqrt(5 * (ratio ** (2 / 7) - 1)), m)

    def air_data(self, x):
        xp, table = self.xp, self.config.air_data.position_error
        static, total = self.get(x, "static_pressure"), self.get(x, "total_pressure")
        theta = self.standard_temperature(self.pressure_altitude(static)) / T0
        stretch = theta * xp.sqrt(theta) * (T0 + 110.4) / (theta * T0 + 110.4) * P0
        static_lag, total_lag = (
            self.get(x, f"air_data.{line}_lag") for line in ("static", "total")
        )
        static = static + static_lag * stretch / static * self.get(x, "static_pressure", 1)
        total = total + total_lag * stretch / total * self.get(x, "total_pressure", 1)
        axis, values = xp.array(table.mach), xp.array(table.pressure_coefficient)
        coefficient = xp.interp(self.mach(total / static), axis, values)
        coefficient += self.get(x, "air_data.position_error.pressure_coefficient")
        pressure = static - coefficient * (total - static)
        mach = self.mach(total / pressure)
        rise = 1 + 0.2 * self.get(x, "air_data.recovery_factor") * mach**2
        temperature = self.get(x, "total_temperature") / rise
        airspeed = mach * xp.sqrt(1.4 * R * temperature)
        return {
            "pressure": pressure,
            "mach": mach,
            "temperature": temperature,
            "airspeed": airspeed,
        }

    def cell(self, axis, at):
        xp, axis = self.xp, self.xp.array(axis)
        i = xp.clip(xp.searchsorted(axis, at, side="right") - 1, 0, len(axis) - 2)
        return i, xp.clip((at - axis[i]) / (axis[i + 1] - axis[i]), 0, 1)

    def by_vanes(self, x, air, rates, force):
        xp, table = self.xp, self.config.vane.upwash
        q = 0.7 * air["pressure"] * air["mach"] ** 2
        omega = 2 * math.pi * self.get(x, "vane.natural_frequency")
        omega = omega * xp.sqrt(q / self.get(x, "vane.reference_dynamic_pressure"))
        sigma = air["pressure"] / (R * RHO0 * air["temperature"])
        lag = 2 * self.get(x, "vane.damping_ratio") * xp.sqrt(sigma) / omega
        alpha, flank = (
            self.get(x, name) + lag * self.get(x, name, 1) + self.get(x, name, 2) / omega**2
            for name in ("alpha", "beta")
        )
        alpha = alpha - self.get(x, "vane.boom_bending_per_g") * force[2] / G0
        ratio = [c / air["airspeed"] for c in cross(rates, self.vector(x, "vane.position"))]
        sideways, slack = xp.tan(flank), 1 - dot(ratio, ratio)
        per_lift = self.get(x, "mass") / (q * self.get(x, "aircraft.wing_area"))
        (i, down), z = self.cell(table.mach, air["mach"]), xp.array(table.correction)

        def direction(angle):
            flow = 1.0, sideways, xp.tan(angle)
            square, along = dot(flow, flow), dot(flow, ratio)
            length = (along + xp.sqrt(along**2 + square * slack)) / square
            return add([c * length for c in flow], ratio, -1)

        d = direction(alpha)
        for _ in range(2):
            lift = (force[0] * d[2] - force[2] * d[0]) / xp.sqrt(d[0] ** 2 + d[2] ** 2)
            j, across = self.cell(table.lift_coefficient, lift * per_lift)
            upper = z[i, j] + across * (z[i, j + 1] - z[i, j])
            lower = z[i + 1, j] + across * (z[i + 1, j + 1] - z[i + 1, j])
            upwash = upper + down * (lower - upper) + self.get(x, "vane.upwash.correction")
            d = direction(alpha + upwash)
        return d

    def wind(self, x, height):
        """North and east. An error in speed adds along the direction at each level."""
        xp, sounding = self.xp, self.config.wind
        levels, speed = xp.array(sounding.height), np.array(sounding.speed)
        return [
            -xp.interp(height, levels, xp.array(speed * unit))
            - xp.interp(height, levels, xp.array(unit)) * self.get(x, "wind.speed")
            for unit in (np.cos(sounding.direction), np.sin(sounding.direction))
        ]

    def by_navigation(self, x):
        xp, wind = self.xp, self.wind(x, self.get(x, "height"))
        n, e = self.get(x, "velocity_north") - wind[0], self.get(x, "velocity_east") - wind[1]
        c, s = xp.cos(self.get(x, "heading")), xp.sin(self.get(x, "heading"))
        yawed = n * c + e * s, e * c - n * s, self.get(x, "velocity_down")
        u, y, z = self.pitched(yawed, self.get(x, "pitch"))
        c, s = xp.cos(self.get(x, "roll")), xp.sin(self.get(x, "roll"))
        speed = xp.sqrt(u * u + y * y + z * z)
        return u / speed, (y * c + z * s) / speed, (z * c - y * s) / speed


def add(a, b, sign=1):
    return [p + q if sign > 0 else p - q for p, q in zip(a, b, strict=True)]


def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a, b):
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]

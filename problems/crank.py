"""A twin offset crank mechanism of a four-stroke engine; with no offset, a central one.

One piston drives two mirrored rods and cranks, so the side forces cancel. Crank angles count from
top dead centre before intake, in steps of one degree; the cylinder fires at 360.
"""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from sizewright.core.declarations import declare
from sizewright.core.plots import Plot, plots_for
from sizewright.core.types import Array, Value
from sizewright.core.validity import require

DEGREES = np.arange(720.0)
_STEP = np.pi / 180
_VALVE_SPREAD = 8.0
"""Degrees over which a valve event blends one stroke's pressure into the next."""

_WIDEST_GAP = 45.0


def piston(angle: Value, radius: Value, length: Value, offset: Value) -> tuple[Value, ...]:
    """Travel from top dead centre, its two derivatives by the crank angle, and the angle terms.

    The last two results are cos(beta) of the rod, and cos(gamma) between rod and crank.
    """
    sin_start = offset / (length + radius)
    cos_start = np.sqrt(1 - sin_start**2)
    sin = np.sin(angle) * cos_start + np.cos(angle) * sin_start
    cos = np.cos(angle) * cos_start - np.sin(angle) * sin_start
    sin_beta = offset / length - radius / length * sin
    cos_beta = np.sqrt(1 - sin_beta**2)
    travel = (length + radius) * cos_start - radius * cos - length * cos_beta
    lever = radius * (sin - cos * sin_beta / cos_beta)  # R sin(gamma) / cos(beta)
    cos_gamma = cos * cos_beta + sin * sin_beta
    turning = radius * (cos_gamma + radius / length * cos**2 / cos_beta**2) / cos_beta
    return travel, lever, turning, cos_beta, cos_gamma


def wiebe_pressure(
    degrees: Value,
    volume: Value,
    swept: Value,
    bottom: Value,
    work: Value,
    boost: Value,
    exponent: Value,
    start: Value,
    duration: Value,
) -> Value:
    """Cylinder pressure of a Wiebe cycle, with as much fuel as gives this work.

    `volume` is in full cylinders, `swept` its change in each step, and `bottom` the angle of
    bottom dead centre in degrees. Outside the two closed strokes the pressure is the boost.
    """

    def after(event: Value) -> Value:
        return (1 + np.tanh((degrees - event) / _VALVE_SPREAD)) / 2

    def burnt(at: Value) -> Value:
        return 1 - np.exp(
            -6.908 * (np.maximum(at * _STEP - 2 * np.pi - start, 0.0) / duration) ** 2.5
        )

    closed = after(bottom) - after(bottom + 360)
    squeezed = volume**-exponent
    release = (burnt(degrees + 0.5) - burnt(degrees - 0.5)) / (squeezed * volume)
    unfired = boost + closed * boost * (squeezed - 1)
    firing = closed * squeezed * (np.cumsum(release, axis=0) - release / 2)
    fuel = (work - np.sum(unfired * swept, axis=0)) / np.sum(firing * swept, axis=0)
    return unfired + fuel * firing


def measured_pressure(diagram: Mapping[str, Array]) -> Array:
    """A measured cycle at each degree. The dead centre nearest its peak is taken as firing."""
    degrees, pressure = np.degrees(diagram["crank_angle"]), diagram["pressure"]
    require(np.ptp(degrees) <= 720 + 1e-6, "the indicator diagram covers more than one cycle")
    degrees = np.round(degrees + 360 - 360 * np.round(degrees[pressure.argmax()] / 360), 9) % 720
    unique, group = np.unique(degrees, return_inverse=True)
    gap = np.diff(unique, append=unique[0] + 720).max()
    require(
        gap <= _WIDEST_GAP, f"the indicator diagram must cover 720 deg, but has a gap of {gap:g}"
    )
    return np.asarray(
        np.interp(DEGREES, unique, np.bincount(group, pressure) / np.bincount(group), period=720)
    )


def cycle(
    crank_radius: Value,
    rod_length: Value,
    offset: Value,
    bore: Value,
    cylinders: int,
    speed: Value,
    indicated_pressure: Value,
    moving_mass: Value,
    compression_ratio: Value,
    boost_pressure: Value,
    crankcase_pressure: Value,
    polytropic_exponent: Value,
    burn_start: Value,
    burn_duration: Value,
    indicator_diagram: Mapping[str, Array] | None,
) -> dict[str, Value]:
    """Pressure, forces and torque at each degree (the first axis). Both rods count together."""
    radius, length, area = crank_radius, rod_length, np.pi * bore**2 / 4
    geometry = radius, length, offset, bore, compression_ratio
    state = indicated_pressure, boost_pressure, crankcase_pressure, polytropic_exponent
    numbers = *geometry, *state, speed, moving_mass, burn_start, burn_duration
    shape = (-1,) + (1,) * max(map(np.ndim, numbers))
    degrees = DEGREES.reshape(shape)
    turn = piston(degrees[:360] * _STEP, radius, length, offset)
    travel, lever, turning, cos_beta, cos_gamma = (np.concatenate([part, part]) for part in turn)
    full = stroke(radius, length, offset)
    if indicator_diagram is None:
        volume = (1 + (compression_ratio - 1) * travel / full) / compression_ratio
        bottom = (
            180
            + (np.arcsin(offset / (length - radius)) - np.arcsin(offset / (length + radius)))
            / _STEP
        )
        pressure = wiebe_pressure(
            degrees, volume, lever * _STEP, bottom, indicated_pressure * full, boost_pressure,
            polytropic_exponent, burn_start, burn_duration,
        )  # fmt: skip
    else:
        pressure = measured_pressure(indicator_diagram).reshape(shape)
    gas = (pressure - crankcase_pressure) * area
    inertia = -moving_mass * speed**2 * turning
    total = gas + inertia
    torque, rod = total * lever, total / cos_beta
    # Even firing. A lag that is no whole degree is shared between the two nearest.
    engine = 0.0
    for whole, part in (divmod(720 * k / cylinders, 1) for k in range(cylinders)):
        engine = engine + (1 - part) * np.roll(torque, int(whole), axis=0)
        engine = engine + part * np.roll(torque, int(whole) + 1, axis=0) if part else engine
    return {
        "pressure": pressure,
        "total": total,
        "rod": rod,
        "radial": rod * cos_gamma,
        "tangential": torque / radius,
        "torque": torque,
        "engine": engine,
    }


def stroke(radius: Value, length: Value, offset: Value) -> Value:
    return np.sqrt((length + radius) ** 2 - offset**2) - np.sqrt((length - radius) ** 2 - offset**2)


@declare(
    crank_radius=("mm", "Radius of a crank, R"),
    rod_length=("mm", "Length of a rod, L"),
    offset=("mm", "Offset of a crankshaft from its piston pin, e"),
    bore=("mm", "Diameter of a cylinder"),
    cylinders=("", "Number of cylinders, firing evenly"),
    speed=("rpm", "Speed of the crankshaft"),
    indicated_pressure=("MPa", "Mean indicated pressure of the computed cycle"),
    moving_mass=("kg", "Reciprocating mass of one cylinder"),
    compression_ratio=("", "Compression ratio"),
    boost_pressure=("MPa", "Absolute pressure during intake and exhaust"),
    crankcase_pressure=("MPa", "Absolute pressure under the piston"),
    polytropic_exponent=("", "Exponent of compression and expansion"),
    burn_start=("deg", "Start of combustion, from firing dead centre"),
    burn_duration=("deg", "Duration of combustion"),
    indicator_diagram=(
        {"crank_angle": "deg", "pressure": "MPa"},
        "A measured cycle, used as it is in place of the computed one",
    ),
    stroke=("mm", "Stroke of the piston"),
    displacement=("L", "Swept volume of all cylinders"),
    max_rod_angle=("deg", "Greatest angle of a rod to the cylinder's axis"),
    crank_clearance=("mm", "e - R: how far a crank stays from the centre plane"),
    reach=("mm", "L + R, which sets the engine's height"),
    peak_pressure=("MPa", "Greatest cylinder pressure"),
    mean_pressure=("MPa", "Indicated work over swept volume"),
    peak_rod_force=("kN", "Greatest rod force, of both rods together"),
    peak_radial_force=("kN", "Greatest force along the cranks"),
    peak_tangential_force=("kN", "Greatest force across the cranks"),
    peak_torque=("N*m", "Greatest torque of one cylinder"),
    mean_torque=("N*m", "Mean torque of one cylinder"),
    engine_torque=("N*m", "Mean torque of all cylinders"),
    torque_ripple=("", "Range of the torque of all cylinders, over its mean"),
    indicated_power=("kW", "Indicated power of all cylinders"),
)
def crank(
    crank_radius: Value = 0.150,
    rod_length: Value = 0.577,
    offset: Value = 0.21294,
    bore: Value = 0.265,
    cylinders: int = 6,
    speed: Value = 1000 * np.pi / 30,
    indicated_pressure: Value = 3.1693e6,
    moving_mass: Value = 100.0,
    compression_ratio: Value = 14.0,
    boost_pressure: Value = 0.42e6,
    crankcase_pressure: Value = 0.1e6,
    polytropic_exponent: Value = 1.32,
    burn_start: Value = -np.pi / 15,
    burn_duration: Value = 13 * np.pi / 36,
    indicator_diagram: Mapping[str, Array] | None = None,
) -> dict[str, Value]:
    require(
        (crank_radius > 0) & (abs(offset) + crank_radius < rod_length),
        "the crank cannot turn: the rod must be longer than radius plus offset",
    )
    require((compression_ratio > 1) & (cylinders >= 1), "the engine has no compression")
    at = cycle(
        crank_radius, rod_length, offset, bore, cylinders, speed, indicated_pressure, moving_mass,
        compression_ratio, boost_pressure, crankcase_pressure, polytropic_exponent, burn_start,
        burn_duration, indicator_diagram,
    )  # fmt: skip
    full = stroke(crank_radius, rod_length, offset)
    swept = np.pi * bore**2 / 4 * full
    mean_torque = np.mean(at["torque"], axis=0)
    engine_torque = np.mean(at["engine"], axis=0)
    return {
        "stroke": full,
        "displacement": cylinders * swept,
        "max_rod_angle": np.arcsin((abs(offset) + crank_radius) / rod_length),
        "crank_clearance": offset - crank_radius,
        "reach": rod_length + crank_radius,
        "peak_pressure": np.max(at["pressure"], axis=0),
        "mean_pressure": 4 * np.pi * mean_torque / swept,
        "peak_rod_force": np.max(abs(at["rod"]), axis=0),
        "peak_radial_force": np.max(abs(at["radial"]), axis=0),
        "peak_tangential_force": np.max(abs(at["tangential"]), axis=0),
        "peak_torque": np.max(at["torque"], axis=0),
        "mean_torque": mean_torque,
        "engine_torque": engine_torque,
        "torque_ripple": (np.max(at["engine"], axis=0) - np.min(at["engine"], axis=0))
        / engine_torque,
        "indicated_power": engine_torque * speed,
    }


@plots_for(crank)
def forces_and_torque(**inputs: Any) -> list[Plot]:
    """The paper's figures 2 to 5: this design beside the paper's central crank."""
    arguments = {name: inputs[name] for name in inspect.signature(cycle).parameters}
    central: dict[str, Any] = {"crank_radius": 0.155, "rod_length": 0.68, "offset": 0.0}
    cycles = {
        "this design": cycle(**arguments),
        "central, R 155 mm, L 680 mm": cycle(**arguments | central),
    }
    return [
        Plot(
            title,
            "crank angle [deg]",
            label,
            {name: (DEGREES * _STEP, at[key]) for name, at in cycles.items()},
        )
        for key, title, label in (
            ("total", "Gas and inertia force on the piston", "force [kN]"),
            ("rod", "Force along the rods", "force [kN]"),
            ("tangential", "Tangential force", "force [kN]"),
            ("torque", "Torque of one cylinder", "torque [kN*m]"),
            ("engine", "Torque of all cylinders", "torque [kN*m]"),
        )
    ]

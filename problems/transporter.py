"""A rail transporter without balancers: springs q(i) that give every wheel the same load.

A free cargo beam, loaded at its centre, rests on springs; these on a power beam; that on the wheel
suspensions; the wheels on a rail on a Winkler bed (the paper's 22 and 23). All is symmetric, so
arrays hold one half, from the centre outwards.
"""

from typing import Any

import numpy as np

from sizewright.core.declarations import declare
from sizewright.core.numerics import solve
from sizewright.core.plots import Plot, plots_for
from sizewright.core.types import Value
from sizewright.core.validity import require


def beam_flexibility(x: Value, rigidity: Value) -> Value:
    """Deflection at each station, relative to the centre, from a unit pair of loads at each."""
    near, far = np.minimum(x[:, None], x[None]), np.maximum(x[:, None], x[None])
    return near**2 * (3 * far - near) / (6 * rigidity)


def rail_flexibility(x: Value, rigidity: Value, bed: Value) -> Value:
    """The same for an endless rail on a Winkler bed, relative to the ground."""
    wave = (bed / (4 * rigidity)) ** 0.25
    return sum(
        wave
        / (2 * bed)
        * np.exp(-wave * distance)
        * (np.cos(wave * distance) + np.sin(wave * distance))
        for distance in (abs(x[:, None] - x[None]), x[:, None] + x[None])
    )


def _assemble(blocks: list[list[Value]]) -> Value:
    """A block matrix, or with 1-D blocks a vector, spreading each block over the batch."""
    batch = np.broadcast_shapes(*(block.shape[2:] for row in blocks for block in row))
    return np.concatenate(
        [
            np.concatenate([np.broadcast_to(b, b.shape[:2] + batch) for b in row], axis=1)
            for row in blocks
        ]
    )


@declare(
    stiffness=("MN/m", "Rates of the springs of one half, centre outwards, q(i)"),
    load=("MN", "Weight of the cargo"),
    pitch=("m", "Distance between wheels, and between springs"),
    modulus=("GPa", "Young's modulus of the beams and the rail, E"),
    cargo_beam_inertia=("m^4", "Second moment of area of the cargo beam"),
    power_beam_inertia=("m^4", "Second moment of area of the power beam"),
    suspension_stiffness=("MN/m", "Rate of one wheel's suspension"),
    rail_inertia=("m^4", "Second moment of area of the rail"),
    bed_modulus=("MN/m^2", "Stiffness of the rail's bed per length, K"),
    rigid_base=(None, "Whether all below the springs is rigid, as the paper's (24) assumes"),
    dip_depth=("mm", "Depth of a dip in the track under the centre"),
    dip_length=("m", "Length of that dip"),
    wheel_loads=("kN", "Load on each wheel, on level track"),
    peak_wheel_load=("kN", "The greatest of them"),
    compression=("mm", "Compression of each spring, on level track"),
    end_compression=("mm", "Compression of the outermost spring"),
    dip_wheel_loads=("kN", "Load on each wheel over the dip"),
    dip_compression=("mm", "Compression of each spring over the dip"),
    worst_wheel_load=("kN", "Greatest wheel load, on level track or over the dip"),
    spring_travel=("mm", "Greatest compression, on level track or over the dip"),
)
def transporter(
    stiffness: Value,
    load: Value = 6.4e6,
    pitch: Value = 1.25,
    modulus: Value = 210e9,
    cargo_beam_inertia: Value = 0.55,
    power_beam_inertia: Value = 0.02,
    suspension_stiffness: Value = 20e6,
    rail_inertia: Value = 3.55e-5,
    bed_modulus: Value = 50e6,
    rigid_base: bool = True,
    dip_depth: Value = 0.005,
    dip_length: Value = 12.0,
) -> dict[str, Value]:
    require(np.ndim(stiffness) > 0, "stiffness needs one entry for each spring of a half")
    require(stiffness > 0, "a spring has no stiffness")
    count = len(stiffness)
    scalars = (stiffness[0], load, pitch, modulus, cargo_beam_inertia, power_beam_inertia,
               suspension_stiffness, rail_inertia, bed_modulus, dip_depth, dip_length)  # fmt: skip
    batch = (1,) * max(map(np.ndim, scalars))
    stiffness = stiffness if np.ndim(stiffness) > len(batch) else stiffness[:, None]

    def constant(values: Value) -> Value:
        return np.reshape(values, np.shape(values) + batch)

    x = constant(np.arange(count) + 0.5) * pitch
    eye, column, row, corner = map(
        constant, (np.eye(count), np.ones((count, 1)), np.ones((1, count)), np.zeros((1, 1)))
    )
    cargo = eye / stiffness + beam_flexibility(x, modulus * cargo_beam_inertia)
    half_load = (corner + 1) * load / 2
    if rigid_base:
        # Unknowns: the spring forces, and how far the cargo beam's centre sinks.
        matrix = _assemble([[cargo, -column], [row, corner]])
    else:
        # Unknowns: spring forces, wheel loads, and how far each beam's centre sinks.
        power = beam_flexibility(x, modulus * power_beam_inertia)
        track = eye / suspension_stiffness + rail_flexibility(
            x, modulus * rail_inertia, bed_modulus
        )
        matrix = _assemble([
            [cargo + power, -power, -column, column],
            [-power, track + power, 0 * column, -column],
            [row, 0 * row, corner, corner],
            [0 * row, row, corner, corner],
        ])  # fmt: skip

    def respond(drop: Value) -> tuple[Value, Value]:
        """Wheel loads and spring compressions where the track lies this far below level."""
        below = -drop[:, None]
        right = [below, half_load] if rigid_base else [0 * below, below, half_load, half_load]
        forces = solve(matrix, _assemble([[part] for part in right])[:, 0])
        return forces[:count] if rigid_base else forces[count : 2 * count], forces[
            :count
        ] / stiffness

    loads, compression = respond(0 * x)
    dip_loads, dip_compression = respond(
        dip_depth * np.cos(np.pi * np.minimum(x / dip_length, 0.5)) ** 2
    )
    peak = np.max(loads, axis=0)
    return {
        "wheel_loads": loads,
        "peak_wheel_load": peak,
        "compression": compression,
        "end_compression": compression[-1],
        "dip_wheel_loads": dip_loads,
        "dip_compression": dip_compression,
        "worst_wheel_load": np.maximum(peak, np.max(dip_loads, axis=0)),
        "spring_travel": np.maximum(np.max(compression, axis=0), np.max(dip_compression, axis=0)),
    }


@plots_for(transporter)
def springs_and_loads(
    stiffness: Any,
    wheel_loads: Any,
    dip_wheel_loads: Any,
    load: float,
    pitch: float,
    modulus: float,
    cargo_beam_inertia: float,
) -> list[Plot]:
    """The paper's figure 8, by its (25), beside this design; and the wheel loads."""
    count = len(stiffness)
    place, share = np.arange(1, count + 1), load / (2 * count)
    lift = share * beam_flexibility((place - 0.5) * pitch, modulus * cargo_beam_inertia).sum(axis=1)
    rates = {
        f"equal loads, rigid base, ends {end} mm": (place, share / (end / 1e3 + lift[-1] - lift))
        for end in (1, 7, 14)
    }
    loads = {"level track": (place, wheel_loads), "over the dip": (place, dip_wheel_loads)}
    return [
        Plot(
            "Spring rates q(i)",
            "spring, from the centre",
            "rate [MN/m]",
            rates | {"this design": (place, stiffness)},
            "points",
        ),
        Plot("Wheel loads", "wheel, from the centre", "load [kN]", loads, "bars"),
    ]

"""Multi-tier equalising beams (balancers) of a rail transporter.

Each tier doubles the wheels, but quadruples the beams' mass, and adds inertia that a bump in the
track must overcome. Numbers in brackets are the paper's equations.
"""

from typing import Any

import numpy as np

from sizewright.core.declarations import declare
from sizewright.core.plots import Plot, plots_for
from sizewright.core.types import Value
from sizewright.core.validity import require
from sizewright.problems import GRAVITY

MOST_TIERS = 10
_TERM_RATIO = 2 ** (1 / 3)
"""Each tier's term in the sum of (15) is this many times the one below it (19)."""


@declare(
    tiers=("", "Tiers of balancers, n; there are 2^n wheels"),
    static_wheel_load=("kN", "Load on a wheel at rest, P1"),
    density=("kg/m^3", "Density of the beams"),
    allowable_stress=("MPa", "Allowable stress in the beams"),
    beta=("", "Width over height of a beam's section"),
    bump_height=("mm", "Height of a bump in the track, U0"),
    speed=("m/s", "Speed of travel, V"),
    bump_length=("m", "Length of the bump"),
    half_pitch=("m", "Half length of a lowest beam, L1"),
    alpha=("", "A beam's height over its length, and its end's height over its middle's"),
    paper_constant=(None, "Whether to use the paper's constant in (21), an eighth of ours"),
    wheels=("", "Number of wheels"),
    tier_masses=("t", "Mass of all beams of each tier, lowest first"),
    tier_wheel_loads=("kN", "What each tier's inertia adds to the wheel load"),
    top_beam_height=("m", "Height of the top beam at its middle"),
    balancer_mass=("t", "Mass of all beams"),
    payload=("MN", "Weight that is left for cargo"),
    dynamic_wheel_load=("kN", "Load that the bump adds"),
    peak_wheel_load=("kN", "Wheel load over the bump"),
)
def balancers(
    tiers: Value,
    static_wheel_load: Value,
    density: Value = 7800.0,
    allowable_stress: Value = 100e6,
    beta: Value = 0.25,
    bump_height: Value = 0.025,
    speed: Value = 5.0,
    bump_length: Value = 1.0,
    half_pitch: Value = 1.0,
    alpha: Value = 0.5,
    paper_constant: bool = False,
) -> dict[str, Value]:
    require((tiers >= 1) & (tiers <= MOST_TIERS), f"there must be 1 to {MOST_TIERS} tiers")
    require(static_wheel_load > 0, "the wheels carry no load")
    wheels = 2.0**tiers
    beam_factor = 3 * density * (1 + alpha) / (alpha * allowable_stress)  # (6)
    lowest_tier = beam_factor * static_wheel_load * half_pitch * wheels / 2  # (5)
    mass = lowest_tier * (wheels - 1)
    section = beta ** (1 / 3) * (6 * static_wheel_load * half_pitch / allowable_stress) ** (2 / 3)
    inertia = 8 / 3 * density * section * half_pitch**3 / (8 if paper_constant else 1)  # (17)
    lowest_term = np.pi**2 * speed**2 * bump_height / (4 * bump_length**2 * half_pitch**2) * inertia
    dynamic = lowest_term * (_TERM_RATIO**tiers - 1) / (_TERM_RATIO - 1)  # (15, 16)
    return {
        "wheels": wheels,
        "tier_masses": [np.where(i < tiers, lowest_tier * 2**i, 0.0) for i in range(MOST_TIERS)],
        "tier_wheel_loads": [
            np.where(i < tiers, lowest_term * _TERM_RATIO**i, 0.0) for i in range(MOST_TIERS)
        ],
        "top_beam_height": alpha * half_pitch * wheels,  # (4)
        "balancer_mass": mass,
        "payload": static_wheel_load * wheels - GRAVITY * mass,
        "dynamic_wheel_load": dynamic,
        "peak_wheel_load": static_wheel_load + dynamic,
    }


@plots_for(balancers)
def against_tiers(**inputs: Any) -> list[Plot]:
    """After the paper's figures 3, 4 and 6, at this design's wheel load."""
    tiers, speed = np.arange(1, 9), np.linspace(0, max(2 * inputs["speed"], 10.0), 61)
    at = balancers(**{**inputs, "tiers": tiers})
    moving = balancers(**{**inputs, "speed": speed})
    weights = {
        "payload": (tiers, at["payload"]),
        "balancers": (tiers, GRAVITY * at["balancer_mass"]),
    }
    return [
        Plot(
            "Balancer mass against tiers",
            "tiers",
            "mass [t]",
            {"balancers": (tiers, at["balancer_mass"])},
            "bars",
        ),
        Plot("What the wheels carry", "tiers", "weight [MN]", weights, "points"),
        Plot(
            "Wheel load over the bump",
            "speed [m/s]",
            "load [kN]",
            {"peak": (speed, moving["peak_wheel_load"])},
        ),
    ]

"""A band knife (bandsaw) as a long horizontal belt, which its own weight helps to keep taut.

Numbers in brackets are the paper's equations.
"""

from typing import Any

import numpy as np

from sizewright.core.declarations import declare
from sizewright.core.numerics import root
from sizewright.core.plots import Plot, plots_for
from sizewright.core.types import Value
from sizewright.core.validity import require
from sizewright.problems import GRAVITY


def elastic_free_stress(
    pretension: Value,
    centrifugal: Value,
    span: Value,
    half_loop: Value,
    density: Value,
    modulus: Value,
) -> Value:
    """The free stress at which the band's extra sag takes up exactly its extra stretch."""
    sag_length = (density * GRAVITY) ** 2 * span**3 / (24 * pretension**2)

    def misfit(kept: Value) -> Value:  # times kept^2, which removes the pole at zero
        stretch = half_loop * (pretension * (kept - 1) + centrifugal) / modulus
        return 1 - kept**2 - kept**2 * stretch / sag_length

    return pretension * root(misfit, 0.0, 1.0)


@declare(
    speed=("m/s", "Speed of the band, v"),
    pretension=("MPa", "Stress at rest, s0"),
    span=("m", "Distance between the pulleys, L"),
    wrap_factor=("", "Euler's factor, m = exp(friction x wrap angle)"),
    allowable_stress=("MPa", "Allowable stress, without bending"),
    pulley_diameter=("m", "Diameter of a pulley, D"),
    width=("mm", "Width of the band"),
    thickness=("mm", "Thickness of the band"),
    power=("kW", "Power transmitted, N"),
    density=("kg/m^3", "Density of the band"),
    modulus=("GPa", "Young's modulus, E"),
    tension_law=(None, 'How tension falls with speed: "elastic" or "paper"'),
    kappa=("Pa*s^2/m^2", "Loss of free stress per speed squared, in the paper's law"),
    free_stress=("MPa", "Stress less its centrifugal part, s"),
    centrifugal_stress=("MPa", "Density times speed squared"),
    idle_stress=("MPa", "Stress without load"),
    tight_stress=("MPa", "Stress in the tight side"),
    slack_stress=("MPa", "Stress in the slack side"),
    full_traction_stress=("MPa", "Stress in the tight side when the band is about to slip"),
    bending_stress=("MPa", "Stress from bending over a pulley, on top of the others"),
    sag=("mm", "Sag at mid-span"),
    bearing_load=("kN", "Load on a pulley's bearings"),
    traction=("N", "Greatest force that the band can transmit, Q"),
    traction_coefficient=("", "Q over twice the tension at rest"),
    power_capacity=("kW", "Greatest power that the band can transmit"),
)
def band_knife(
    speed: Value,
    pretension: Value,
    span: Value = 2.0,
    wrap_factor: Value = 2.0,
    allowable_stress: Value = 30e6,
    pulley_diameter: Value = 0.7,
    width: Value = 0.085,
    thickness: Value = 0.001,
    power: Value = 5e3,
    density: Value = 7850.0,
    modulus: Value = 210e9,
    tension_law: str = "elastic",
    kappa: Value = 2.25e6 / 29**2,
) -> dict[str, Value]:
    require((pretension > 0) & (speed >= 0), "the knife is slack or runs backwards")
    area = width * thickness
    centrifugal = density * speed**2
    if tension_law == "elastic":
        half_loop = span + np.pi * pulley_diameter / 2
        free = elastic_free_stress(pretension, centrifugal, span, half_loop, density, modulus)
    elif tension_law == "paper":
        free = pretension - kappa * speed**2  # (14-17)
    else:
        raise ValueError(f'tension_law must be "elastic" or "paper", not "{tension_law}"')
    require(free > 0, "the knife is slack: it has lost all free tension at this speed")
    idle = free + centrifugal  # (15)
    traction = 2 * (wrap_factor - 1) / (wrap_factor + 1) * free * area  # (22)
    driving = power / (2 * (speed + 1e-12) * area)  # The small speed lets it stand still unloaded.
    return {
        "free_stress": free,
        "centrifugal_stress": centrifugal,
        "idle_stress": idle,
        "tight_stress": idle + driving,
        "slack_stress": idle - driving,
        "full_traction_stress": idle + traction / (2 * area),
        "bending_stress": modulus * thickness / pulley_diameter,
        "sag": density * GRAVITY * span**2 / (8 * free),
        "bearing_load": 2 * free * area,  # (17)
        "traction": traction,
        "traction_coefficient": traction / (2 * pretension * area),  # (23)
        "power_capacity": traction * speed,
    }


@plots_for(band_knife)
def working_characteristics(**inputs: Any) -> list[Plot]:
    """The paper's figure 3, at this design's pretension."""
    slack_speed = (
        np.sqrt(inputs["pretension"] / inputs["kappa"])
        if inputs["tension_law"] == "paper"
        else np.inf
    )
    speed = np.linspace(0, min(max(1.25 * inputs["speed"], 60.0), 0.999 * slack_speed), 121)
    inputs["speed"] = speed
    at = band_knife(**inputs)
    allowable = np.full(len(speed), inputs["allowable_stress"])
    by_strength = (
        2 * inputs["width"] * inputs["thickness"] * np.maximum(allowable - at["idle_stress"], 0)
    )
    usable = np.minimum(at["traction"], by_strength)
    stresses = {
        "tight side at full traction": at["full_traction_stress"],
        "idle": at["idle_stress"],
        "slack side at full traction": 2 * at["idle_stress"] - at["full_traction_stress"],
        "free": at["free_stress"],
        "centrifugal": at["centrifugal_stress"],
        "allowable": allowable,
    }
    forces = {
        "bearing load": at["bearing_load"],
        "traction before slip": at["traction"],
        "traction within the allowable stress": usable,
    }
    powers = {"before slip": at["power_capacity"], "within the allowable stress": usable * speed}
    return [
        Plot(title, "speed [m/s]", label, {name: (speed, y) for name, y in curves.items()})
        for title, label, curves in (
            ("Stresses against speed", "stress [MPa]", stresses),
            ("Forces against speed", "force [kN]", forces),
            ("Power against speed", "power [kW]", powers),
        )
    ]

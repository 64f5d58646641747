"""A second-generation adaptive friction safety clutch.

Balls on ramps turn part of the torque into a force against the spring, so the slip torque changes
less than the friction does. Numbers in brackets are the paper's equations.
"""

import numpy as np

from sizewright.core.declarations import declare
from sizewright.core.plots import Plot, plots_for
from sizewright.core.types import Value
from sizewright.core.validity import require


def slip_torque(
    friction: Value, pairs: Value, gain: Value, spring_force: Value, mean_radius: Value
) -> Value:
    """Torque at which the clutch slips. It rises with friction until gain * friction = 1."""
    feedback = gain * friction
    return (
        spring_force
        * mean_radius
        * friction
        * (pairs + 1 - feedback)
        / (1 + (pairs - 1) * feedback)
    )


def risen_separating_force(
    friction: Value, nominal: Value, gain: Value, spring_force: Value, mean_radius: Value
) -> Value:
    """(11) The balls' force once friction has risen under the nominal load. They cannot pull."""
    unshared = np.maximum(nominal / (spring_force * mean_radius) - friction, 0.0)
    return spring_force * gain * unshared / np.maximum(1 - gain * friction, 1e-12)


@declare(
    pairs=("", "Friction pairs of the main group, z"),
    mean_radius=("mm", "Mean radius of the friction faces, R"),
    ramp_angle=("deg", "Angle of the balls' ramps"),
    spring_force=("kN", "Force of the spring, F"),
    friction_min=("", "Least coefficient of friction"),
    friction_max=("", "Greatest coefficient of friction"),
    friction=("", "A risen coefficient of friction, for risen_separating_force"),
    ball_circle_ratio=("", "Radius of the balls' circle over R"),
    face_width_ratio=("", "Width of a friction face over R"),
    disc_thickness=("mm", "Thickness of a disc"),
    density=("kg/m^3", "Density of the discs"),
    gain=("", "Feedback gain, C"),
    max_gain=("", "Greatest gain at which torque still rises with friction"),
    nominal_torque=("N*m", "Slip torque at the least friction"),
    peak_torque=("N*m", "Slip torque at the greatest friction"),
    accuracy_ratio=("", "Slip torque at the greatest over that at the least friction"),
    separating_force=("N", "Force of the balls under the nominal load"),
    risen_separating_force=("N", "The same, once friction has risen"),
    leading_pair_torque=("N*m", "Share of the main group's leading pair"),
    driven_pairs_torque=("N*m", "Share of its other pairs"),
    extra_pair_torque=("N*m", "Share of the additional pair"),
    unloading_increment=("", "Rise in friction at which the leading pair carries all"),
    face=("mm^2", "Area of one friction face"),
    pad_pressure=("MPa", "Pressure on a friction face"),
    mass=("kg", "Mass of the discs"),
)
def clutch(
    pairs: Value,
    mean_radius: Value,
    ramp_angle: Value,
    spring_force: Value,
    friction_min: Value = 0.1,
    friction_max: Value = 0.8,
    friction: Value = 0.2,
    ball_circle_ratio: Value = 0.6,
    face_width_ratio: Value = 0.25,
    disc_thickness: Value = 0.004,
    density: Value = 7850.0,
) -> dict[str, Value]:
    require(
        (pairs >= 1) & (mean_radius > 0) & (spring_force > 0), "the clutch is not pressed together"
    )
    require(
        (ramp_angle >= 0) & (ramp_angle < np.pi / 2), "the ramp angle is not between 0 and 90 deg"
    )
    require((friction_min > 0) & (friction_max >= friction_min), "the range of friction is empty")
    gain = np.tan(ramp_angle) / ball_circle_ratio
    feedback = gain * friction_min
    require(feedback < 1, "the balls lift the discs apart even at the least friction")
    design = pairs, gain, spring_force, mean_radius
    nominal, highest = slip_torque(friction_min, *design), slip_torque(friction_max, *design)
    relief = 1 + (pairs - 1) * feedback
    extra = spring_force * mean_radius * friction_min  # (4)
    leading = extra * (1 - feedback) / relief  # (7)
    face = 2 * np.pi * mean_radius * face_width_ratio * mean_radius
    return {
        "gain": gain,
        "max_gain": 1 / friction_max,  # (14)
        "nominal_torque": nominal,
        "peak_torque": highest,
        "accuracy_ratio": highest / nominal,
        "separating_force": pairs * spring_force * feedback / relief,  # (6)
        "risen_separating_force": risen_separating_force(friction, nominal, *design[1:]),
        "leading_pair_torque": leading,
        "driven_pairs_torque": (pairs - 1) * leading,  # (8)
        "extra_pair_torque": extra,
        "unloading_increment": pairs * friction_min * (1 - feedback) / relief,  # (15)
        "face": face,
        "pad_pressure": spring_force / face,
        "mass": density * face * disc_thickness * (pairs + 2),
    }


@plots_for(clutch)
def torque_shares(
    pairs: int,
    gain: float,
    spring_force: float,
    mean_radius: float,
    friction_min: float,
    friction_max: float,
    nominal_torque: float,
) -> list[Plot]:
    """The leading pair takes what it can (9); the others share the rest as they can carry it."""
    friction = np.linspace(friction_min, friction_max, 281)
    pressed = spring_force - risen_separating_force(
        friction, nominal_torque, gain, spring_force, mean_radius
    )
    leading = np.minimum(mean_radius * friction * pressed, nominal_torque)
    rest = (nominal_torque - leading) / ((pairs - 1) * pressed + spring_force)
    shares = {
        "leading pair": (friction, leading),
        "driven pairs": (friction, rest * (pairs - 1) * pressed),
        "additional pair": (friction, rest * spring_force),
    }
    slip = {
        "slip torque": (friction, slip_torque(friction, pairs, gain, spring_force, mean_radius))
    }
    return [
        Plot("How the nominal torque is shared", "coefficient of friction", "torque [N*m]", shares),
        Plot("Slip torque against friction", "coefficient of friction", "torque [N*m]", slip),
    ]

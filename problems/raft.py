"""Braking shield of a multi-row timber raft.

Three sections, folded side by side, swing into one line under tow. First sections 2 and 3 turn
together to 90 deg. Then section 2 swings on, while the shield pulls section 3 clear of it.
Numbers in brackets are the paper's equations.
"""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from sizewright.core.declarations import declare
from sizewright.core.plots import Plot, plots_for
from sizewright.core.types import Value
from sizewright.core.validity import require

NEVER = 1e9
"""The time, in seconds, reported for a raft that stalls."""

# Gauss nodes, crowded towards both ends of a swing, where the speed may be near zero.
_nodes, _weights = np.polynomial.legendre.leggauss(48)
_v = (_nodes + 1) / 2
_SHARES = np.sin(np.pi / 2 * _v**2) ** 2
_WEIGHTS = _weights / 2 * np.pi * _v * np.sin(np.pi * _v**2)


@dataclass(frozen=True)
class Swing:
    """inertia * a'' = moment * sin^2(a) - resistance - drag * a'^2, from `start` to `end`.

    It is linear in the squared speed as a function of the angle, so that has a closed form.
    """

    inertia: Value
    moment: Value
    resistance: Value
    drag: Value
    start: Value
    end: Value
    start_speed_squared: Value = 0.0

    def speed_squared(self, turned: Value) -> Value:
        decay = 2 * self.drag / self.inertia + 1e-30
        faded = -np.expm1(-decay * turned)
        mean = 2 * self.start + turned
        wave = (
            np.sin(turned) * (4 * np.cos(mean) - 2 * decay * np.sin(mean))
            + faded * (decay * np.cos(2 * self.start) + 2 * np.sin(2 * self.start))
        ) / (decay**2 + 4)
        gained = (self.moment - 2 * self.resistance) * faded / decay - self.moment * wave
        return self.start_speed_squared * (1 - faded) + gained / self.inertia

    @property
    def end_speed_squared(self) -> Value:
        return self.speed_squared(self.end - self.start)

    @property
    def start_surplus(self) -> Value:
        return self.moment * np.sin(self.start) ** 2 - self.resistance

    @property
    def end_surplus(self) -> Value:
        """The kinetic energy left at the end, per radian turned. Negative if it stops short."""
        return self.inertia * self.end_speed_squared / (2 * (self.end - self.start))

    def pace(self, shares: Value) -> Value:
        """Time per share of the whole swing, at each of these shares of it (the first axis)."""
        span = self.end - self.start + 0 * self.end_speed_squared
        return span / np.sqrt(
            np.maximum(self.speed_squared(np.multiply.outer(shares, span)), 1e-30)
        )

    @property
    def time(self) -> Value:
        return _WEIGHTS @ self.pace(_SHARES)


def swings(
    added_area: Value,
    pressure: Value,
    shield_position: Value,
    start_angle: Value,
    section_length: Value,
    section_draft: Value,
    section_width: Value,
    resistance_moment: Value,
    rotation_drag: Value,
    drag_coefficient: Value,
    water_density: Value,
    fullness: Value,
    added_mass_factor: Value,
    lee_angle: Value,
    end_angle: Value,
) -> tuple[Swing, Swing, Swing, Swing]:
    """Both sections together; section 2 alone; section 3 in its lee; section 3 in the open.

    Angles are from the tow line, so the paper's cos^2 of section 3 becomes sin^2 here.
    """
    length, draft = section_length, section_draft
    mass = water_density * length * section_width * draft * fullness * added_mass_factor
    inertia = mass * length**2 / 3
    hull = length * draft * length / 2 * pressure
    shield = added_area * shield_position * pressure
    losses = (
        resistance_moment,
        rotation_drag * drag_coefficient * water_density * draft * length**4 / 8,
    )
    square, clear, end = np.pi / 2, np.pi / 2 + lee_angle, np.pi / 2 + end_angle
    both = hull + added_area * (length - shield_position) * pressure
    together = Swing(2 * inertia, both, *losses, start_angle, square)  # (9, 10)
    second = Swing(inertia, hull, *losses, square, end, together.end_speed_squared)  # (14, 17)
    lee = Swing(inertia, shield, *losses, square, clear)  # (15, 17)
    third = Swing(inertia, hull + shield, *losses, clear, end, lee.end_speed_squared)  # (16, 17)
    return together, second, lee, third


@declare(
    shield_length=("m", "Length of the shield, l"),
    shield_height=("m", "Height of the shield, b"),
    shield_position=("m", "Its centre's distance from the hinge between sections 2 and 3, s"),
    start_angle=("deg", "Angle that the tug's turn gives the sections"),
    section_length=("m", "Length of a section, L"),
    section_draft=("m", "Draft of a section, T"),
    section_width=("m", "Width of a section, B"),
    tow_speed=("m/s", "Speed of the tug"),
    current_speed=("m/s", "Speed of a following current; negative if opposing"),
    freeboard=("m", "Height of the shield above the water, kv"),
    overhang=("m", "Length of shield that the section does not cover"),
    resistance_moment=("kN*m", "Constant moment against turning, M0"),
    rotation_drag=("", "Factor on the drag of a turning section"),
    drag_coefficient=("", "Drag coefficient, Cd"),
    water_density=("kg/m^3", "Density of the water"),
    fullness=("", "Share of a section's volume that is timber"),
    added_mass_factor=("", "Factor for the water that turns with a section"),
    bottom_clearance=("m", "Clearance below the shield"),
    rows=("", "Sections side by side, n; affects the raft's width only"),
    row_gap=("m", "Gap between folded sections"),
    hinge_gap=("m", "Gap at the hinge while the sections stand across"),
    bank_clearance=("m", "Clearance to each bank"),
    lee_angle=("deg", "Turn of section 3 that takes it out of the lee"),
    end_angle=("deg", "Turn in stage 2 at which a section counts as in line"),
    shield_area=("m^2", "Area of the shield"),
    added_area=("m^2", "Area that the shield adds below the hull, W"),
    first_stage_time=("s", "Time for both sections to stand across"),
    second_section_time=("s", "Time for section 2 to swing on, t2"),
    third_section_time=("s", "Time for section 3 to swing clear, t3 + t4"),
    finish_times=("s", "When sections 2 and 3 are in line"),
    reformation_time=("s", "Time until the raft is one line"),
    reformation_path=("m", "Distance towed in that time"),
    min_start_angle=("deg", "Least angle from which the swing starts"),
    spare_moment=("kN*m", "Least surplus of driving moment; the raft stalls below zero"),
    required_depth=("m", "Depth of water needed"),
    shield_start=("m", "Near end of the shield, from the hinge"),
    shield_end=("m", "Far end of the shield, from the hinge"),
    raft_width=("m", "Width of the folded raft"),
    turning_width=("m", "Width of water needed to re-form"),
)
def raft(
    shield_length: Value,
    shield_height: Value,
    shield_position: Value,
    start_angle: Value,
    section_length: Value = 80.0,
    section_draft: Value = 1.0,
    section_width: Value = 9.0,
    tow_speed: Value = 2.0,
    current_speed: Value = 0.5,
    freeboard: Value = 0.3,
    overhang: Value = 0.0,
    resistance_moment: Value = 50e3,
    rotation_drag: Value = 1.0,
    drag_coefficient: Value = 1.3,
    water_density: Value = 1000.0,
    fullness: Value = 0.6,
    added_mass_factor: Value = 1.3,
    bottom_clearance: Value = 0.3,
    rows: Value = 3,
    row_gap: Value = 0.5,
    hinge_gap: Value = 1.0,
    bank_clearance: Value = 3.0,
    lee_angle: Value = np.pi / 12,
    end_angle: Value = 5 * np.pi / 12,
) -> dict[str, Value]:
    require(
        (start_angle >= 0) & (start_angle < np.pi / 2),
        "the start angle is not between 0 and 90 deg",
    )
    area = added_area(shield_length, shield_height, section_draft, freeboard, overhang)
    pressure = flow_pressure(tow_speed, current_speed, drag_coefficient, water_density)
    together, second, lee, third = swings(
        area, pressure, shield_position, start_angle, section_length, section_draft, section_width,
        resistance_moment, rotation_drag, drag_coefficient, water_density, fullness,
        added_mass_factor, lee_angle, end_angle,
    )  # fmt: skip
    starts = together.start_surplus
    second_spare = np.minimum(starts, second.end_surplus)
    third_spare = np.minimum(
        np.minimum(starts, lee.start_surplus), np.minimum(lee.end_surplus, third.end_surplus)
    )
    first_time = np.where(starts > 0, together.time, NEVER)
    second_time = np.where(second_spare > 0, second.time, NEVER)
    third_time = np.where(third_spare > 0, lee.time + third.time, NEVER)
    time = first_time + np.maximum(second_time, third_time)
    holding = resistance_moment / np.maximum(together.moment, resistance_moment + 1e-9)
    return {
        "shield_area": shield_length * shield_height,
        "added_area": area,
        "first_stage_time": first_time,
        "second_section_time": second_time,
        "third_section_time": third_time,
        "finish_times": [first_time + second_time, first_time + third_time],
        "reformation_time": time,
        "reformation_path": tow_speed * time,
        "min_start_angle": np.arcsin(np.sqrt(holding)),  # (13)
        "spare_moment": np.minimum(second_spare, third_spare),
        "required_depth": shield_height - freeboard + bottom_clearance,  # (1)
        "shield_start": shield_position - shield_length / 2,
        "shield_end": shield_position + shield_length / 2,
        "raft_width": rows * section_width + (rows - 1) * row_gap,  # (3)
        "turning_width": section_width + section_length + hinge_gap + 2 * bank_clearance,  # (5)
    }


def added_area(
    length: Value, height: Value, draft: Value, freeboard: Value, overhang: Value
) -> Value:
    """(6) The shield's wetted area that the hull does not cover; never less than none."""
    beyond = np.minimum(overhang, length)
    wetted = np.maximum(height - freeboard, 0.0)
    return (length - beyond) * np.maximum(wetted - draft, 0.0) + beyond * wetted


def flow_pressure(
    tow_speed: Value, current_speed: Value, drag_coefficient: Value, density: Value
) -> Value:
    """Negative if the current overtakes the tug, and so folds the raft up."""
    flow = tow_speed - current_speed
    return drag_coefficient * density * flow * abs(flow) / 2


@plots_for(raft)
def angles(added_area: float, spare_moment: float, **inputs: Any) -> list[Plot]:
    if spare_moment <= 0:
        return []
    speeds = (
        inputs[name] for name in ("tow_speed", "current_speed", "drag_coefficient", "water_density")
    )
    wanted = list(inspect.signature(swings).parameters)[2:]
    together, second, lee, third = swings(
        added_area, flow_pressure(*speeds), *map(inputs.get, wanted)
    )
    edges = np.sin(np.linspace(0, np.pi / 2, 200)) ** 2

    def history(*stages: Swing) -> tuple[Value, Value]:
        times, turned, elapsed = [], [], 0.0
        for stage in stages:
            steps = np.cumsum([0, *(stage.pace((edges[1:] + edges[:-1]) / 2) * np.diff(edges))])
            times.append(elapsed + steps * stage.time / steps[-1])
            turned.append(stage.start + edges * (stage.end - stage.start))
            elapsed += stage.time
        return np.concatenate(times), np.concatenate(turned)

    curves = {"section 2": history(together, second), "section 3": history(together, lee, third)}
    return [
        Plot(
            "How the sections swing",
            "time [s]",
            "angle turned [deg]",
            curves,
        )
    ]

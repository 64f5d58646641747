"""Peak-and-hold drive of a gas injector: a textbook solenoid model, not the paper's.

A coil with gap-dependent inductance pulls an armature against a spring and the gas, between two
stops. It is integrated with `solve_ivp`, one design at a time: the shipped slow, black-box model.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sizewright.core.declarations import declare
from sizewright.core.plots import Plot, plots_for
from sizewright.core.types import Array
from sizewright.core.validity import require

NEVER = 1.0
"""The opening time, in seconds, reported for a valve that is not open when its pulse ends."""

_MU0 = 4e-7 * math.pi
_REGULATOR_GAIN = 100.0
"""Volts per ampere of error. The regulator stands for a chopper's mean effect."""

_RUN_OUT = 0.005
_FLUX, _LIFT, _SPEED, _SUPPLIED, _HEAT, _LOST = range(6)
_SEAT, _MOVING, _OPEN = range(3)


@dataclass(frozen=True)
class Valve:
    supply_voltage: float
    clamp_voltage: float
    resistance: float
    turns: float
    pole_area: float
    residual_gap: float
    lift: float
    armature_mass: float
    spring_preload: float
    spring_rate: float
    damping: float
    seat_diameter: float
    pressure_drop: float

    def inductance(self, lift: float) -> float:
        return _MU0 * self.turns**2 * self.pole_area / (self.residual_gap + self.lift - lift)

    def pull(self, flux: float) -> float:
        return flux**2 / (2 * _MU0 * self.turns**2 * self.pole_area)

    def load(self, lift: float) -> float:
        """Spring and gas. The gas force halves as the valve opens and the flow relieves it."""
        gas = self.pressure_drop * math.pi * self.seat_diameter**2 / 4
        return self.spring_preload + self.spring_rate * lift + gas * (1 - lift / (2 * self.lift))

    def rates(self, target: float, moving: bool) -> Callable[[float, Array], list[float]]:
        def derivative(_: float, state: Array) -> list[float]:
            flux, lift, speed = state[:3].tolist()
            current = flux / self.inductance(lift)
            wanted = self.resistance * target + _REGULATOR_GAIN * (target - current)
            voltage = min(max(wanted, -self.clamp_voltage), self.supply_voltage)
            force = self.pull(flux) - self.load(lift) - self.damping * speed if moving else 0.0
            return [
                voltage - self.resistance * current, speed, force / self.armature_mass,
                voltage * current, self.resistance * current**2, self.damping * speed**2,
            ]  # fmt: skip

        return derivative

    def events(self, place: int) -> list[Any]:
        """What ends this state of the armature: reaching a stop, or the force to leave one."""
        checks: list[Any] = {
            _SEAT: [lambda _, y: self.pull(y[_FLUX]) - self.load(0.0)],
            _OPEN: [lambda _, y: self.load(self.lift) - self.pull(y[_FLUX])],
            _MOVING: [lambda _, y: -1e-12 - y[_LIFT], lambda _, y: y[_LIFT] - self.lift - 1e-12],
        }[place]
        for check in checks:
            check.terminal, check.direction = True, 1
        return checks


@dataclass(frozen=True)
class Pulse:
    """The solver's steps, the last arrival at each stop, and whether it was open at the end."""

    times: Array
    states: Array
    opened: float
    closed: float
    held: bool


def simulate(valve: Valve, phases: list[tuple[float, float]]) -> Pulse:
    """Drive the valve through (end time, target current) phases. It stops dead at each stop."""
    from scipy.integrate import solve_ivp

    time, state, place = 0.0, np.zeros(6), _SEAT
    times: list[Array] = []
    states, arrivals, held = [], {_SEAT: 0.0, _OPEN: NEVER}, False
    accuracy = 1e-11 * np.array([1e-2, valve.lift, 1.0, 0.1, 0.1, 0.1])
    for end, target in phases:
        held = place == _OPEN
        while time < end:
            solution = solve_ivp(
                valve.rates(target, place == _MOVING), (time, end), state, "DOP853",
                events=valve.events(place), rtol=1e-11, atol=accuracy,
            )  # fmt: skip
            require(solution.success and len(times) < 200, "the armature chatters")
            times.append(solution.t)
            states.append(solution.y)
            time, state = solution.t[-1], solution.y[:, -1].copy()
            if solution.status == 1 and place != _MOVING:
                place = _MOVING
            elif solution.status == 1:
                place = _OPEN if len(solution.t_events[1]) else _SEAT
                arrivals[place] = time
                state[_LOST] += valve.armature_mass * state[_SPEED] ** 2 / 2
                state[_LIFT], state[_SPEED] = valve.lift * (place == _OPEN), 0.0
                if valve.events(place)[0](time, state) > 0:
                    place = _MOVING
    closed = arrivals[_SEAT] if place == _SEAT else NEVER
    return Pulse(np.concatenate(times), np.hstack(states), arrivals[_OPEN], closed, held)


def _phases(
    peak_current: float, peak_time: float, hold_current: float, pulse_length: float
) -> list[tuple[float, float]]:
    return [
        (min(peak_time, pulse_length), peak_current),
        (pulse_length, hold_current),
        (pulse_length + _RUN_OUT, 0.0),
    ]


@declare(
    peak_current=("A", "Current limit of the peak phase"),
    peak_time=("ms", "Length of the peak phase"),
    hold_current=("A", "Current of the hold phase"),
    pulse_length=("ms", "Length of the whole pulse"),
    pressure_drop=("MPa", "Greatest pressure drop across the valve"),
    supply_voltage=("V", "Supply voltage"),
    clamp_voltage=("V", "Reverse voltage that lets the current fall"),
    resistance=("ohm", "Resistance of the coil"),
    turns=("", "Turns of the coil"),
    pole_area=("mm^2", "Area of the working gap"),
    residual_gap=("mm", "Gap when open, with the iron's equivalent"),
    lift=("mm", "Travel of the armature"),
    armature_mass=("g", "Moving mass"),
    spring_preload=("N", "Spring force when closed"),
    spring_rate=("N/mm", "Rate of the spring"),
    damping=("N*s/m", "Viscous damping"),
    seat_diameter=("mm", "Diameter on which the gas presses"),
    opening_time=("ms", "Time until the valve is fully open, and stays so"),
    closing_time=("ms", "Time from the end of the pulse until it is closed"),
    hold_margin=("", "Pull of the hold current over the load on the open valve"),
    coil_energy=("mJ", "Net electrical energy of one pulse"),
    copper_loss=("mJ", "Heat in the winding"),
    mechanical_loss=("mJ", "Loss in damping and at the stops"),
)
def injector(
    peak_current: float,
    peak_time: float,
    hold_current: float,
    pulse_length: float = 0.008,
    pressure_drop: float = 0.8e6,
    supply_voltage: float = 24.0,
    clamp_voltage: float = 48.0,
    resistance: float = 2.0,
    turns: float = 85.0,
    pole_area: float = 120e-6,
    residual_gap: float = 0.25e-3,
    lift: float = 0.35e-3,
    armature_mass: float = 0.006,
    spring_preload: float = 6.0,
    spring_rate: float = 4e3,
    damping: float = 2.0,
    seat_diameter: float = 3.5e-3,
) -> dict[str, float]:
    valve = Valve(
        supply_voltage, clamp_voltage, resistance, turns, pole_area, residual_gap, lift,
        armature_mass, spring_preload, spring_rate, damping, seat_diameter, pressure_drop,
    )  # fmt: skip
    require(valve.load(0.0) > 0, "the gas holds the valve open against its spring")
    pulse = simulate(
        valve, _phases(float(peak_current), float(peak_time), float(hold_current), pulse_length)
    )
    require(pulse.closed != NEVER, "the valve does not close")
    end = pulse.states[:, -1]
    holding = min(hold_current, supply_voltage / resistance) * valve.inductance(lift)
    return {
        "opening_time": pulse.opened if pulse.held else NEVER,
        "closing_time": max(pulse.closed - pulse_length, 0.0),
        "hold_margin": valve.pull(holding) / valve.load(lift),
        "coil_energy": end[_SUPPLIED],
        "copper_loss": end[_HEAT],
        "mechanical_loss": end[_LOST],
    }


@plots_for(injector)
def one_pulse(**inputs: Any) -> list[Plot]:
    valve = Valve(*(inputs[name] for name in inspect.signature(Valve).parameters))
    pulse = simulate(
        valve, _phases(*(inputs[name] for name in inspect.signature(_phases).parameters))
    )
    shown = pulse.times <= max(pulse.closed, inputs["pulse_length"]) + 1e-3
    time, (flux, lift) = pulse.times[shown], pulse.states[:2, shown]
    return [
        Plot(
            "Coil current",
            "time [ms]",
            "current [A]",
            {"current": (time, flux / valve.inductance(lift))},
        ),
        Plot("Lift of the valve", "time [ms]", "lift [mm]", {"lift": (time, lift)}),
    ]

import numpy as np
import pytest

import sizewright
from sizewright.problems.injector import Valve, injector, simulate


def test_with_the_armature_held_the_current_rises_as_in_an_rl_circuit():
    valve = Valve(24, 48, 2, 85, 120e-6, 0.25e-3, 0.35e-3, 0.006, 1e6, 4e3, 2, 3.5e-3, 0.8e6)
    pulse = simulate(valve, [(0.003, 100.0)])
    inductance = 4e-7 * np.pi * 85**2 * 120e-6 / 0.6e-3
    assert pulse.states[0] / inductance == pytest.approx(
        12 * -np.expm1(-2 * pulse.times / inductance), rel=1e-8
    )
    assert not pulse.states[1].any()


@pytest.mark.parametrize("seed", range(8))
def test_energy_balances(seed):
    outputs = injector(*np.random.default_rng(seed).uniform([3, 3e-4, 0.8], [8, 3e-3, 3]))
    assert outputs["coil_energy"] == pytest.approx(
        outputs["copper_loss"] + outputs["mechanical_loss"], rel=1e-7
    )


@pytest.mark.parametrize("changes", [{"hold_current": "0.8 A"}, {"pressure_drop": "30 MPa"}])
def test_a_valve_that_does_not_open_or_stay_open_breaks_named_limits(changes):
    point = sizewright.evaluate("injector", **changes)
    assert not any(entry["satisfied"] for entry in point["constraints"].values())


def test_optimum():
    result = sizewright.run("injector")
    assert result.status == "converged" and not result.to_dict()["batched"]
    # The hold current follows from the margin alone: 1.3 x (7.4 N of spring + half the gas force).
    pull = 1.3 * (7.4 + 0.4e6 * np.pi * 3.5e-3**2 / 4)
    hold = 0.25e-3 / 85 * np.sqrt(2 * pull / (4e-7 * np.pi * 120e-6))
    assert result.design["hold_current"] == pytest.approx(hold, rel=1e-6)
    for current in (4.6, 5.4):
        for time in np.linspace(0.45e-3, 0.7e-3, 11):
            rival = injector(current, time, hold)
            assert (
                rival["opening_time"] > 1.1e-3
                or rival["coil_energy"] > result.outputs["coil_energy"]
            )

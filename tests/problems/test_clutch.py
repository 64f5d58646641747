import numpy as np
import pytest

import sizewright
from sizewright.problems.clutch import clutch, torque_shares


def test_reference_values():
    outputs = clutch(6, 0.1, np.radians(35), 8e3)
    found = [outputs[name] for name in ("nominal_torque", "accuracy_ratio", "separating_force")]
    assert found == pytest.approx([347.7497, 1.969744, 3537.504], rel=1e-6)


def test_the_papers_figure_2():
    found = clutch(np.array([2, 4, 6]), 0.1, np.arctan(0.75), 8e3)["unloading_increment"]
    assert found == pytest.approx([0.155556, 0.254545, 0.323077], abs=5e-7)


def random_designs():
    rng = np.random.default_rng(0)
    return 2 * rng.integers(1, 7, 200), *rng.uniform([0.04, 0.2, 500], [0.2, 0.64, 2e4], (200, 3)).T


def test_the_three_torques_sum_to_the_load_and_two_of_them_drive_the_balls():
    pairs, radius, ramp, force = random_designs()
    at = clutch(pairs, radius, ramp, force)
    through_balls = at["driven_pairs_torque"] + at["extra_pair_torque"]
    assert at["leading_pair_torque"] + through_balls == pytest.approx(at["nominal_torque"])
    assert through_balls * np.tan(ramp) / (0.6 * radius) == pytest.approx(at["separating_force"])


def test_the_balls_unload_as_friction_rises():
    design = random_designs()
    start = clutch(*design, friction=0.1)
    assert start["risen_separating_force"] == pytest.approx(start["separating_force"])
    unloading = 0.1 + start["unloading_increment"]
    assert (clutch(*design, friction=0.99 * unloading)["risen_separating_force"] > 0).all()
    for friction in (1.01 * unloading, 5.0):
        assert not clutch(*design, friction=friction)["risen_separating_force"].any()


def test_the_plotted_shares_start_at_the_papers_and_end_on_the_leading_pair():
    at = clutch(6, 0.1, np.radians(35), 8e3)
    plot = torque_shares(6, at["gain"], 8e3, 0.1, 0.1, 0.8, at["nominal_torque"])[0]
    shares = np.array([y for _, y in plot.curves.values()])
    assert shares[:, 0] == pytest.approx(
        [at[f"{n}_torque"] for n in ("leading_pair", "driven_pairs", "extra_pair")]
    )
    assert shares[:, -1] == pytest.approx([347.7497, 0, 0], abs=1e-3)
    assert shares.sum(axis=0) == pytest.approx(347.7497)


def test_too_much_gain_breaks_a_named_limit():
    assert not sizewright.evaluate("clutch", ramp_angle="55 deg")["constraints"]["feedback"][
        "satisfied"
    ]


@pytest.mark.parametrize("seed", range(3))
def test_optimum(seed):
    result = sizewright.run("clutch", seed=seed)
    assert result.status == "converged" and result.to_dict()["batched"]
    assert result.outputs["mass"] == pytest.approx(3.184694, rel=1e-6)
    assert list(result.design.values()) == pytest.approx(
        [6, 0.089839, np.radians(34.309), 10142], rel=5e-5
    )

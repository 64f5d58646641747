import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sizewright
from sizewright.problems.raft import raft


def integrated_times(length, height, position, angle, tow=2.0, drag=1.0):
    """The equations of motion, integrated in time."""
    area, p = length * (height - 1.3), 650 * (tow - 0.5) ** 2
    inertia, hull, c = 1000 * 80 * 9 * 0.78 * 80**2 / 3, 3200, drag * 1300 * 80**4 / 8

    def swing(j, moment, shape, start, end, speed):
        def arrived(t, y):
            return y[0] - np.radians(end)

        arrived.terminal = True
        solution = solve_ivp(
            lambda t, y: [y[1], (moment * p * shape(y[0]) ** 2 - 5e4 - c * y[1] ** 2) / j],
            (0, 1e4), [start, speed], "DOP853", events=arrived, rtol=1e-11, atol=1e-13,
        )  # fmt: skip
        return solution.t_events[0][0], solution.y[1, -1]

    t1, speed = swing(2 * inertia, hull + area * (80 - position), np.sin, angle, 90, 0)
    t2, _ = swing(inertia, hull, np.sin, np.pi / 2, 165, speed)
    t3, speed = swing(inertia, area * position, np.cos, 0, 15, 0)
    t4, _ = swing(inertia, hull + area * position, np.cos, np.radians(15), 75, speed)
    return t1, t1 + max(t2, t3 + t4)


def test_reference_values():
    design = 10, 2.5, 40, np.radians(12)
    expected = {
        "added_area": 12, "first_stage_time": 134.0322, "reformation_time": 231.0865,
        "min_start_angle": 0.09653569, "raft_width": 28, "turning_width": 96, "required_depth": 2.5,
    }  # fmt: skip
    assert {name: raft(*design)[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert raft(*design, rotation_drag=0)["reformation_time"] == pytest.approx(158.0874, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_times_match_solve_ivp(seed):
    low, high = [5, 2.2, 15, np.radians(7), 2, 0], [30, 4, 78, np.radians(15), 3, 2]
    *design, tow, drag = np.random.default_rng(seed).uniform(low, high)
    outputs = raft(*design, tow_speed=tow, rotation_drag=drag)
    found = outputs["first_stage_time"], outputs["reformation_time"]
    assert found == pytest.approx(integrated_times(*design, tow, drag), rel=1e-7)


def test_times_hold_for_a_raft_that_barely_starts():
    angle = 0.09653569 * 1.001
    found = raft(10, 2.5, 40, angle)["reformation_time"]
    assert found == pytest.approx(integrated_times(10, 2.5, 40, angle)[1], rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"start_angle": "4 deg"},
        {"shield_length": "2 m", "shield_height": "1.5 m", "shield_position": "5 m"},
        {"tow_speed": "0.5 m/s"},
        {"current_speed": "4 m/s"},
        {"start_angle": "15 deg", "end_angle": "89.9 deg", "rotation_drag": 5},
    ],
)
def test_a_stalled_raft_breaks_a_named_limit(changes):
    point = sizewright.evaluate("raft", **changes)
    assert not point["constraints"]["no_stall"]["satisfied"]
    assert point["outputs"]["reformation_time"] >= 1e9


@pytest.mark.parametrize("seed", range(10))
def test_optimum(seed):
    result = sizewright.run("raft", seed=seed)
    assert result.status == "converged" and result.to_dict()["batched"]
    assert result.outputs["shield_area"] == pytest.approx(25.89835, rel=1e-6)
    assert list(result.design.values()) == pytest.approx([8.633, 3, 72.0, np.radians(15)], rel=1e-3)

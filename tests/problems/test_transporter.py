import numpy as np
import pytest
from scipy.optimize import linprog

import sizewright
from sizewright.problems.transporter import transporter

STATIONS = (np.arange(32) - 15.5) * 1.25


def beam_elements(springs, *, rigid, drop=0 * STATIONS):
    """The whole transporter from Hermite beam elements, with no use of its symmetry."""
    cargo = np.insert(STATIONS, 16, 0.0)
    rail = np.arange(-100, 101) * 0.3125
    starts = np.cumsum([0, 2 * len(cargo), 64, 2 * len(rail)])
    matrix, force = np.zeros((starts[-1], starts[-1])), np.zeros(starts[-1])
    for start, nodes, inertia, bed in zip(
        starts, (cargo, STATIONS, rail), (0.55, 0.02, 3.55e-5), (0, 0, 50e6), strict=False
    ):
        for i, h in enumerate(np.diff(nodes)):
            bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
            bedding = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
            element = 210e9 * inertia / h**3 * np.array(bending) + bed * h / 420 * np.array(bedding)
            at = slice(start + 2 * i, start + 2 * i + 4)
            matrix[at, at] += element * np.outer([1, h, 1, h], [1, h, 1, h])
    top = 2 * np.searchsorted(cargo, STATIONS)
    middle = starts[1] + 2 * np.arange(32)
    bottom = starts[2] + 2 * np.searchsorted(rail, STATIONS - 1e-9)
    rates = np.concatenate([springs[::-1], springs])
    for upper, lower, rate in [
        *zip(top, middle, rates, strict=True),
        *zip(middle, bottom, [20e6] * 32, strict=True),
    ]:
        matrix[np.ix_([upper, lower], [upper, lower])] += rate * np.array([[1, -1], [-1, 1]])
    force[32] = 6.4e6
    sunk = np.zeros(len(force))
    if rigid:
        force[top] += rates * drop
        sunk[: starts[1]] = np.linalg.solve(matrix[: starts[1], : starts[1]], force[: starts[1]])
        return (rates * (sunk[top] - drop))[16:], (sunk[top] - drop)[16:]
    force[middle], force[bottom] = 20e6 * drop, -20e6 * drop
    sunk = np.linalg.solve(matrix, force)
    return 20e6 * (sunk[middle] - sunk[bottom] - drop)[16:], (sunk[top] - sunk[middle])[16:]


@pytest.mark.parametrize("rigid", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_against_beam_elements(seed, rigid):
    springs = np.exp(np.random.default_rng(seed).uniform(np.log(2e6), np.log(50e6), 16))
    outputs = transporter(springs, rigid_base=rigid)
    dip = 0.005 * np.cos(np.pi * STATIONS / 12) ** 2 * (abs(STATIONS) < 6)
    for prefix, drop in (("", 0 * dip), ("dip_", dip)):
        loads, compression = beam_elements(springs, rigid=rigid, drop=drop)
        assert outputs[prefix + "wheel_loads"] == pytest.approx(loads, abs=10)
        assert outputs[prefix + "compression"] == pytest.approx(compression, abs=1e-7)


@pytest.mark.parametrize("rigid", [True, False])
def test_wheel_loads_sum_to_the_cargo(rigid):
    rng = np.random.default_rng(0)
    load, pitch = rng.uniform(1e6, 9e6, 50), rng.uniform(1, 2, 50)
    outputs = transporter(rng.uniform(1e6, 3e8, (16, 50)), load, pitch, rigid_base=rigid)
    for name in ("wheel_loads", "dip_wheel_loads"):
        assert 2 * outputs[name].sum(axis=0) == pytest.approx(load, rel=1e-10)


@pytest.mark.parametrize(("rigid", "peak"), [(True, 247250.1), (False, 233578.6)])
def test_reference_values(rigid, peak):
    point = sizewright.evaluate("transporter", stiffness="5 MN/m", rigid_base=rigid)
    assert point["outputs"]["peak_wheel_load"] == pytest.approx(peak, rel=1e-6)


def equal_load_springs():
    """The paper's (25): each spring is 200 kN over its compression under equal loads."""
    x = STATIONS[16:]
    lift = [sum(min(a, b) ** 2 * (3 * max(a, b) - min(a, b)) for b in x) for a in x]
    lift = np.array(lift) * 2e5 / (6 * 210e9 * 0.55)
    return 2e5 / (0.007 + lift[-1] - lift)


@pytest.mark.parametrize("seed", range(10))
def test_the_optimiser_finds_the_papers_springs(seed):
    result = sizewright.run("transporter", seed=seed)
    springs = result.design["stiffness"]
    assert result.status == "converged" and result.to_dict()["batched"]
    assert result.outputs["wheel_loads"] == pytest.approx(2e5, rel=1e-7)
    assert springs == pytest.approx(equal_load_springs(), rel=1e-6)
    assert springs[[0, 7, 15]] == pytest.approx([5.973478e6, 8.090006e6, 28.57143e6], rel=1e-6)


def test_the_flexible_optimum_matches_a_linear_program():
    """Loads and compressions are linear in the spring forces, so an LP has the true optimum."""
    assert transporter(equal_load_springs(), rigid_base=False)["peak_wheel_load"] == pytest.approx(
        206738, abs=1
    )
    springs = np.exp(np.random.default_rng(0).uniform(np.log(1e6), np.log(3e8), (16, 64)))
    at = transporter(springs, rigid_base=False)
    forces = springs * at["compression"] / 1e3
    relative = (at["compression"] - at["end_compression"]) * 1e3
    loads, travel = (
        np.linalg.lstsq(forces.T, y.T)[0].T for y in (at["wheel_loads"] / 1e3, relative)
    )
    eye, none = np.eye(16), np.zeros((16, 1))
    least = linprog(
        [0] * 16 + [1],
        np.block([[loads, none - 1], [travel - eye, none], [eye - 300 * travel, none]]),
        np.repeat([0, -7, 2100], 16),
        [[1] * 16 + [0]],
        [3200],
    ).fun
    result = sizewright.run("transporter-flexible")
    assert result.status == "converged"
    assert result.outputs["peak_wheel_load"] == pytest.approx(1e3 * least, rel=1e-6)


def test_stock_springs_do_at_least_as_well_as_rounding():
    result = sizewright.run("transporter-catalogue")
    stock = np.array([5, 6.3, 8, 10, 12.5, 16, 20, 25, 31.5]) * 1e6
    rounded = stock[abs(equal_load_springs()[:, None] - stock).argmin(axis=1)]
    assert result.outputs["peak_wheel_load"] < transporter(rounded)["peak_wheel_load"]
    assert result.outputs["end_compression"] <= 0.007
    assert [float(row[1:]) * 1e6 for row in result.design["spring"]] == result.design[
        "stiffness"
    ].tolist()

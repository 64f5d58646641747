import numpy as np
import pytest

import sizewright
from sizewright.problems.balancers import balancers


def test_reference_values():
    outputs = balancers(5, 100e3)
    assert outputs["balancer_mass"] == pytest.approx(34819.2, rel=1e-6)
    assert outputs["peak_wheel_load"] == pytest.approx(105582.7, rel=1e-6)


def test_the_papers_ratios():
    outputs = balancers(5, 100e3)
    whole = 3 * 7800 * 1.5 / (0.5 * 100e6) * 32 * 100e3 * 64  # K P0 L0
    assert np.array(outputs["tier_masses"][:6]) / whole == pytest.approx(
        [1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 0]
    )
    terms = np.array(outputs["tier_wheel_loads"][:5])
    assert terms / terms[0] == pytest.approx([1, 1.26, 1.587, 2, 2.52], abs=5e-4)


@pytest.mark.parametrize(("paper", "constant"), [(False, 577.126), (True, 72.14078)])
def test_the_constant_of_equation_21(paper, constant):
    relative = balancers(5, 100e3, paper_constant=paper)["dynamic_wheel_load"] / 100e3
    group = 7800 * 0.25 ** (1 / 3) * 5**2 * 0.025 / (100e6 ** (2 / 3) * 3.2e6 ** (1 / 3))
    assert relative / group == pytest.approx(constant, rel=1e-5)


@pytest.mark.parametrize("tiers", range(1, 9))
def test_closed_forms_equal_the_sums_over_beams(tiers):
    load, pitch = np.random.default_rng(tiers).uniform([1e4, 0.5], [25e4, 2])
    mass = inertia = 0
    for i in range(tiers):
        end_load, half = load * 2**i, pitch * 2**i
        mass += 2 ** (tiers - i - 1) * 7.02e-4 * end_load * half
        height = (6 * end_load * half / (0.25 * 100e6)) ** (1 / 3)
        inertia += 7800 * 0.25 * height**2 * (2 * half) ** 3 / 3 / 16**i
    outputs = balancers(tiers, load, half_pitch=pitch)
    assert outputs["payload"] == pytest.approx(load * 2**tiers - 9.81 * mass)
    assert outputs["dynamic_wheel_load"] == pytest.approx(
        np.pi**2 * 25 * 0.025 / 4 / pitch**2 * inertia
    )


def test_optimum():
    result = sizewright.run("balancers")
    assert result.status == "converged" and result.to_dict()["batched"]
    assert result.outputs["payload"] == pytest.approx(16.69808e6, rel=1e-6)
    assert result.design == pytest.approx({"tiers": 7, "static_wheel_load": 231835.5}, rel=1e-6)


def test_the_study_within_the_gauge_against_a_grid():
    tiers, load = np.meshgrid(np.arange(1, 6), np.linspace(10e3, 250e3, 240_001))
    # The stoutest beams that fit are the lightest.
    at = balancers(tiers, load, alpha=np.minimum(0.5, 2 / 2.0**tiers))
    best = at["payload"][at["peak_wheel_load"] <= 250e3].max()
    result = sizewright.run("balancers-gauge")
    assert result.outputs["payload"] == pytest.approx(best, rel=1e-5)
    assert result.outputs["top_beam_height"] == pytest.approx(2)

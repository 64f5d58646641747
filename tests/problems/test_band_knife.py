import numpy as np
import pytest
from scipy.optimize import brentq

import sizewright
from sizewright.problems.band_knife import band_knife


def test_reference_values():
    outputs = band_knife(29, 17.25e6)
    found = [outputs[name] for name in ("free_stress", "tight_stress", "sag", "bending_stress")]
    assert found == pytest.approx([11.25528e6, 18.87133e6, 3.420995e-3, 300e6], rel=1e-6)


def test_the_papers_law():
    def stress(speed, name):
        return band_knife(speed, 17.25e6, tension_law="paper")[name]

    assert stress(0, "full_traction_stress") == pytest.approx(23e6)
    assert stress(29, "full_traction_stress") == pytest.approx(26.6e6, rel=1e-3)
    for name, speed in (("full_traction_stress", 40.428), ("idle_stress", 49.638)):
        assert brentq(lambda v, n=name: stress(v, n) - 30e6, 1, 70) == pytest.approx(
            speed, abs=5e-4
        )


def test_the_bands_length_adds_up_and_its_sides_carry_the_power():
    speed, pretension, span = (
        np.random.default_rng(0).uniform([5, 5e6, 1], [80, 30e6, 6], (200, 3)).T
    )
    at = band_knife(speed, pretension, span)
    sag_at_rest = 7850 * 9.81 * span**2 / (8 * pretension)
    longer_by_sag = 8 / (3 * span) * (at["sag"] ** 2 - sag_at_rest**2)
    stretch = (span + np.pi * 0.35) * (at["idle_stress"] - pretension) / 210e9
    assert longer_by_sag == pytest.approx(stretch, rel=1e-8)
    assert (at["tight_stress"] - at["slack_stress"]) * 85e-6 * speed == pytest.approx(5e3)


def test_a_slack_knife_fails_by_name():
    point = sizewright.evaluate(
        "band-knife", speed="80 m/s", pretension="5 MPa", tension_law="paper"
    )
    assert "slack" in point["error"] and point["outputs"] == {}


@pytest.mark.parametrize("seed", range(10))
def test_optimum(seed):
    result = sizewright.run("band-knife", seed=seed)
    assert result.status == "converged" and result.to_dict()["batched"]
    assert result.design["speed"] == pytest.approx(54.17561, rel=1e-6)
    assert result.design["pretension"] == pytest.approx(26.397e6, abs=500)

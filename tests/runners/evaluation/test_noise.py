"""What the first calls learn of a model's noise."""

import numpy as np
import pytest
from helpers import noisy, rounded, study_of

import sizewright

BOX = {"x": (1, 9), "y": (0.5, 4)}


def smooth(x, y):
    return {"f": 40 + x**2 / y + np.sin(y)}


def kinds(function, seed=0, box=BOX):
    return sizewright.check(study_of(function, box, run={"seed": seed}))["noise_kinds"]


MODELS = {
    "smooth": (smooth, None),
    "kinked": (lambda x, y: {"f": abs(x - 5) + max(x, 2 * y)}, None),
    "steep": (lambda x, y: {"f": np.exp(6 * x) / y**9}, None),
    "a count": (lambda x, y: {"f": np.ceil(x) + np.floor(y)}, None),
    "constant": (lambda x, y: {"f": 3.5}, None),
    "4 digits": (rounded(smooth, 4), "rounded"),
    "8 digits": (rounded(smooth, 8), "rounded"),
    "2 decimals": (lambda x, y: {"f": round(smooth(x, y)["f"], 2)}, "rounded"),
    "single precision": (lambda x, y: {"f": float(np.float32(smooth(x, y)["f"]))}, "rounded"),
    "rounded, then converted": (lambda x, y: {"f": np.pi * round(smooth(x, y)["f"], 4)}, "rounded"),
    "remeshed": (
        lambda x, y: {"f": smooth(x, y)["f"] * (1 + 0.003 * np.sin(1e5 * x * y))},
        "rough",
    ),
    "remeshed and printed": (
        rounded(lambda x, y: {"f": smooth(x, y)["f"] * (1 + 0.003 * np.sin(1e5 * x * y))}, 6),
        "rough",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_each_kind_is_told_on_every_seed(name):
    function, kind = MODELS[name]
    assert [kinds(function, seed).get("f") for seed in range(12)] == [kind] * 12


def test_a_random_model_is_told_even_with_only_choices():
    assert [kinds(noisy(smooth, 0.003, seed), seed) for seed in range(6)] == [{"f": "random"}] * 6
    choices = {"x": {"values": [1, 2, 3]}, "y": {"values": [1, 2]}}
    assert kinds(noisy(smooth, 0.003, 0), box=choices) == {"f": "random"}
    assert kinds(smooth, box=choices) == {}


def test_the_step_is_that_of_the_printed_unit():
    def model(x, y):
        return {"f": round(1000 + x * y, 1) * 6894.757293168361}

    facts = sizewright.check(study_of(model, BOX, units={"f": "psi"}))
    assert facts["noise"]["f"] == pytest.approx(689.4757, rel=1e-6)


def test_learning_the_noise_takes_three_more_calls():
    calls = []

    def model(x, y):
        calls.append(x)
        return rounded(smooth, 5)(x=x, y=y)

    sizewright.check(study_of(model, BOX, run={"batch": False}))
    assert len(calls) == 3 + 3

"""Proofs of enumerations, fronts and worst cases."""

import math

import numpy as np
import pytest
from helpers import proved, study_of

import sizewright
from sizewright import require
from sizewright.runners.optimum import enumeration

PAIRS = {name: {"min": 1, "max": 100, "integer": True} for name in "ab"}


def bowl(a, b):
    return 1 + (a - 50) ** 2 / 1e4 + (b - 50) ** 2 / 1e4


def hidden_bonus(a, b):
    return {"f": bowl(a, b) * np.max(np.where(a * b == 1001, 0.1, 1.0))}


def hidden_branch(a, b):
    return {"f": bowl(a, b) * (0.1 if np.all(a * b == 1001) else 1.0)}


def hidden_requirement(a, b):
    rare = np.where(a * b == 1001, 0.1, 1.0)
    require(np.min(rare) >= np.max(rare) - 0.5 * (rare < 1) - (rare == 1), "mixed")
    return {"f": bowl(a, b) * rare}


@pytest.mark.parametrize("model", [hidden_bonus, hidden_branch, hidden_requirement])
def test_an_enumeration_in_batches_that_mix_is_repeated_one_by_one(model):
    result = proved(study_of(model, PAIRS))
    assert result.status == "proved" and not result.to_dict()["batched"]
    assert result.outputs["f"] == pytest.approx(0.1 * bowl(77, 13))


def test_batches_prove_nothing_unless_they_are_shown_to_be_independent(monkeypatch):
    monkeypatch.setattr("sizewright.runners.proof.formulas.proof_seconds", lambda *_: 0.0)
    monkeypatch.setattr(enumeration, "is_enumerable", lambda *_: True)
    data = proved(study_of(hidden_bonus, PAIRS)).to_dict()
    assert (data["status"], data["bound"]) == ("feasible", None) and "may mix" in data["notes"][0]
    data = proved(study_of(lambda a, b: {"f": bowl(a, b)}, PAIRS)).to_dict()
    assert (data["status"], data["proof"], data["batched"]) == ("proved", "enumeration", True)


def test_the_points_of_a_front_are_proved():
    def model(x, y):
        return {"a": 1 + x + (y - 1) ** 2, "b": 1 / x + (y - 1) ** 2}

    result = proved(study_of(model, {"x": (0.5, 2), "y": (0, 3)}, "a b", run={"front_points": 12}))
    assert result.to_dict()["front"]["proved"] == 12 and result.to_dict()["proof"] == "audit"
    assert result.front["b"].values == pytest.approx(1 / (result.front["a"].values - 1), rel=1e-4)


def test_a_front_in_a_narrow_valley_replaces_the_one_that_the_search_found():
    def model(x, y):
        return {"a": x, "b": (2 + y - 2 / (1 + ((y - 0.7137) / 1e-7) ** 2)) / x}

    study = study_of(model, {"x": (0.5, 2), "y": (0, 1)}, "a b", run={"front_points": 8})
    assert (sizewright.run(study).front.eval("a * b") > 1.9).all()
    result = proved(study)
    front, facts = result.front, result.to_dict()["front"]
    assert facts["proved"] >= 0.7 * len(front) > 0
    shown = front.drop(facts["unproved_rows"])
    assert shown.eval("a * b").values == pytest.approx(0.7137, rel=2e-4)


def test_a_front_that_cannot_be_traced_or_met_says_so():
    def model(x):
        return {"a": x, "b": math.exp(-x)}

    data = proved(study_of(model, {"x": (0, 1)}, "a b", run={"front_points": 4})).to_dict()
    assert data["front"]["proved"] == 0 and "cannot be traced" in data["notes"][-1]
    impossible = study_of(lambda x: {"a": x, "b": 1 - x**2}, {"x": (0, 1)}, "a b", ["b >= 2"])
    assert proved(impossible).to_dict()["proved_infeasible"]


@pytest.mark.parametrize("traces", [True, False])
def test_a_resonance_within_a_range_is_the_worst_case(traces):
    def model(x, speed=0.5):
        width = 1e-7 if traces else 0.1 * math.cos(0 * speed + 0 * float(speed))
        return {"f": x, "amplitude": (0.5 + 3 / (1 + ((speed - 0.8371) / width) ** 2)) / x}

    ranges = {"speed": {"min": 0, "max": 2}}
    study = study_of(model, {"x": {"values": [1, 2]}}, "f", ["amplitude <= 1"], ranges=ranges)
    worst = sizewright.export(sizewright.run(study))["worst_case"]["c1"]
    assert worst["value"] == pytest.approx(3.5, rel=1e-5)
    assert (worst["satisfied"], worst["proved"]) == (False, traces)

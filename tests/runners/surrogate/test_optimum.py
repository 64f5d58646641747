"""The surrogate search, against optima known in closed form."""

from pathlib import Path

import numpy as np
import pytest
from helpers import noisy, rounded, study_of, write

import sizewright
from sizewright import require

BOX = {"w": (0.005, 0.1), "h": (0.01, 0.3)}
LIMITS = {"bending": "stress <= 160e6", "slender": "ratio <= 4"}
HEIGHT = (4 * 12e3 / 160e6) ** (1 / 3)
MASS = 7850 * HEIGHT**2 / 4


def beam(w, h):
    return {"f": 7850 * w * h, "stress": 12e3 / (w * h**2), "ratio": h / w}


def solve(model, variables=BOX, limits=LIMITS, objectives="f", **run):
    return sizewright.run(
        study_of(model, variables, objectives, limits, run={"batch": False, **run})
    )


@pytest.mark.parametrize("digits", [3, 4, 6])
def test_a_rounded_model_stops_by_itself_with_prices(digits):
    result = solve(rounded(beam, digits))
    data, true = result.to_dict(), beam(**result.design)
    assert result.status == "feasible" and "surrogate" in data["method"] and result.evaluations < 60
    assert true["f"] == pytest.approx(MASS, rel=max(3 * 10.0 ** (1 - digits), 3e-4))
    assert true["stress"] <= 160e6 + data["noise"]["stress"] / 2
    assert data["noise"]["stress"] == pytest.approx(10.0 ** (9 - digits))
    price = data["constraints"]["bending"]
    assert price["estimated"] and price["price"] == pytest.approx(-2 / 3 * MASS / 160e6, rel=0.05)
    assert "Predicted against actual" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_an_exact_model_ends_with_the_check():
    result = solve(beam, method="surrogate")
    assert result.status == "converged" and result.outputs["f"] == pytest.approx(MASS, rel=1e-7)
    assert "estimated" not in result.to_dict()["constraints"]["bending"]


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_limit_truly_holds(seed):
    model = noisy(lambda t: {"stress": 100 / t}, 0.05, seed)
    result = solve(model, {"t": (0.2, 5)}, ["stress <= 100"], "t", seed=seed)
    assert 1 < result.design["t"] < 1.06
    assert result.to_dict()["noise"]["stress"] == pytest.approx(5, rel=0.35)
    assert result.outputs["stress"] == pytest.approx(100 / result.design["t"], rel=0.025)
    drawn = sizewright.export(result)
    assert drawn["feasible"] and 1 < drawn["design"]["t"] < 1.07


def test_a_rough_model_meets_its_limits_as_called_and_on_average():
    def rough(w, h):
        return {n: v * (1 + 0.004 * np.sin(1e9 * w * h + len(n))) for n, v in beam(w, h).items()}

    result = solve(rough)
    assert rough(**result.design) == result.outputs and result.constraints["satisfied"].all()
    assert (
        beam(**result.design)["stress"] <= 160e6 and MASS < beam(**result.design)["f"] < 1.02 * MASS
    )


def test_random_choices_are_averaged_not_enumerated():
    model = noisy(lambda n: {"stress": 100 / n}, 0.03, 1)
    result = solve(model, {"n": {"min": 10, "max": 40, "integer": True}}, ["stress <= 5.15"], "n")
    assert (result.status, result.design["n"]) == ("feasible", 20)


def test_an_equality_holds_as_printed():
    def model(x, y):
        return {"f": x + 2 * y, "area": x * y}

    result = solve(rounded(model, 4), {"x": (0.1, 9), "y": (0.1, 9)}, ["area == 3.14159"])
    assert result.status == "feasible" and result.outputs["area"] == 3.142
    assert result.outputs["f"] == pytest.approx(2 * (2 * 3.14159) ** 0.5, rel=1e-3)


def test_labels_catalogues_and_integers_match_enumeration():
    rows = "".join(
        f"S{i},{0.01 + 0.004 * i:.3f},{0.3 + 0.07 * (i * 7 % 9):.2f}\n" for i in range(25)
    )
    write(Path("sections.csv"), "name,depth,fill\n" + rows)

    def model(depth, fill, metal: str, count, width):
        density, strength = {"steel": (7.8, 3.0), "alu": (2.7, 1.4), "brass": (8.5, 1.5)}[metal]
        use = 2e-4 / (strength * count * width * depth**2 * fill**0.5)
        return {"f": density * count * (width + 0.01) * depth * fill, "use": use}

    variables = {
        "section": {"catalogue": "sections.csv"},
        "metal": {"labels": ["steel", "alu", "brass"]},
        "count": {"min": 1, "max": 6, "integer": True},
        "width": (0.004, 0.015),
    }
    best = min(
        model(d, f, m, n, max(w, 0.004))["f"]
        for d, f in np.loadtxt("sections.csv", delimiter=",", skiprows=1, usecols=(1, 2))
        for m in ("steel", "alu", "brass")
        for n in range(1, 7)
        if (w := model(d, f, m, n, 1.0)["use"]) <= 0.015
    )
    result = solve(rounded(model, 5), variables, ["use <= 1"])
    assert result.outputs["f"] == pytest.approx(best, rel=0.01) and result.evaluations < 120


def edge(x, y):
    require(x * y >= 1, "too thin")
    return {"f": x + 2 * y}


def test_an_optimum_at_the_edge_of_failure():
    result = solve(rounded(edge, 5), {"x": (0.1, 5), "y": (0.1, 5)}, [])
    assert result.outputs["f"] == pytest.approx(8**0.5, rel=0.005)


def test_optuna_learns_from_failures():
    result = solve(edge, {"x": (0.1, 5), "y": (0.1, 5)}, [], method="optuna")
    assert result.failed < 50 and result.outputs["f"] < 1.1 * 8**0.5


def test_a_raised_budget_retraces_a_random_run():
    write(
        Path("m.py"), "import random\ndef m(w): return {'f': (w + 4 / w) * random.gauss(1, 0.01)}"
    )
    first = sizewright.run(
        study := study_of("m.py:m", {"w": (1, 9)}), out="a", set={"run.max_evaluations": 15}
    ).designs
    second = sizewright.run(study, out="a", set={"run.max_evaluations": 22}).designs
    assert len(second) == 22 and second[:15].equals(first)


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_front_is_near_the_sphere_and_not_called_polished(objectives):
    def model(a, b, r):
        b = b * (objectives == 3)
        return {
            "x": r * np.cos(a) * np.cos(b),
            "y": r * np.sin(a) * np.cos(b),
            "z": r * np.sin(b),
            "size": r**2,
        }

    box = {"a": (0, np.pi / 2), "b": (0, np.pi / 2), "r": (0.5, 3)}
    result = solve(
        rounded(model, 4), box, ["size >= 1"], " ".join("xyz"[:objectives]), max_evaluations=120
    )
    front = result.front
    assert result.status == "feasible" and "no polish" in result.to_dict()["method"]
    assert len(front) > 25 and front["r"].median() < 1.002 and front["r"].min() > 0.9997
    assert np.diff(np.sort(front["a"])).max() < 0.25 and np.ptp(front["a"]) > 1.4


def test_steps_suit_the_rounding_where_there_are_too_many_variables_to_fit(monkeypatch):
    monkeypatch.setattr("sizewright.runners.methods.MAX_FITTED", 1)
    result = solve(rounded(beam, 5), max_evaluations=600)
    assert result.status == "feasible" and result.outputs["f"] == pytest.approx(MASS, rel=2e-3)

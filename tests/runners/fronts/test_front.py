"""Fronts, against closed forms and enumeration."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, study_of

import sizewright
from sizewright import InputError


def array(size, low=0, high=1):
    return {"min": low, "max": high, "size": size}


def front(*arguments, seed=0, **sections):
    result = sizewright.run(study_of(*arguments, **sections), seed=seed)
    assert result.status == "complete"
    return result.front


def steps(table, names):
    points = table[names].to_numpy(float)
    return np.linalg.norm(np.diff(points, axis=0) / np.ptp(points, axis=0), axis=1)


def dominated(points, by, slack=1e-9):
    return ((by[:, None] <= points - slack).all(axis=2)).any(axis=0)


@pytest.mark.parametrize("batch", [True, False])
@pytest.mark.parametrize("power", [0.5, 2], ids=["convex", "concave"])
def test_points_lie_on_the_front_evenly_from_end_to_end(power, batch):
    def zdt(x):
        g = 1 + 9 * np.mean(x[1:], axis=0)
        return {"a": x[0], "b": g * (1 - (x[0] / g) ** power)}

    found = front(zdt, {"x": array(6)}, "a b", run={"batch": batch})
    assert len(found) == 100
    assert found["b"].to_numpy() == pytest.approx(1 - found["a"] ** power, abs=1e-7)
    assert [found["a"].min(), found["a"].max()] == pytest.approx([0, 1], abs=1e-7)
    assert steps(found, ["a", "b"]).max() < 1.3 * steps(found, ["a", "b"]).min()


@pytest.mark.parametrize("seed", range(3))
def test_a_disconnected_front_comes_out_whole(seed):
    def zdt3(x):
        g = 1 + 9 * np.mean(x[1:], axis=0)
        return {"a": x[0], "b": g - np.sqrt(x[0] * g) - x[0] * np.sin(10 * np.pi * x[0])}

    found = front(zdt3, {"x": array(4)}, "a b", seed=seed)[["a", "b"]].to_numpy()
    a = np.linspace(0, 1, 20001)
    curve = np.column_stack([a, 1 - np.sqrt(a) - a * np.sin(10 * np.pi * a)])
    true = curve[curve[:, 1] <= np.minimum.accumulate(curve[:, 1])]
    assert len(found) == 100 and not dominated(found, true).any()
    assert np.linalg.norm(true[:, None] - found, axis=2).min(axis=1).max() < 0.03
    for end in (0.0830015, 0.2577624, 0.4538821, 0.6525117, 0.8518329):
        assert abs(found[:, 0] - end).min() < 1e-5


def test_a_search_sees_past_local_fronts():
    def zdt4(x, y):
        g = 1 + np.sum(y**2 + 10 - 10 * np.cos(4 * np.pi * y), axis=0)
        return {"a": x, "b": g * (1 - np.sqrt(x / g))}

    found = front(zdt4, {"x": (0, 1), "y": array(3, -4, 5)}, "a b")
    assert found["b"].to_numpy() == pytest.approx(1 - np.sqrt(found["a"]), abs=1e-6)


def test_a_front_switches_between_labels():
    curves = {"steel": (1.0, 0.0), "alloy": (0.3, 0.35), "wood": (2.0, 0.5)}

    def model(x, y, material):
        return {"b": curves[material][0] / x + curves[material][1] + (y - 0.4) ** 2}

    variables = {"x": (0.5, 5), "y": (0, 1), "material": {"values": list(curves)}}
    found = front(model, variables, "x b")
    best = np.minimum(1 / found["x"], 0.3 / found["x"] + 0.35)
    assert found["b"].to_numpy() == pytest.approx(best, abs=1e-7) and len(found) == 100
    assert set(found["material"]) == {"steel", "alloy"}


def test_an_equality_and_a_maximised_objective():
    found = front(
        lambda x, y, z: {"r": x**2 + y**2 + z**2},
        dict.fromkeys("xyz", (0, 2)),
        {"x": "maximize", "y": "maximize"},
        ["r == 1", "z >= 0.6"],
    )
    assert np.hypot(found["x"], found["y"]).to_numpy() == pytest.approx(0.8, abs=1e-7)
    assert len(found) == 100 and found["x"].iloc[0] == pytest.approx(0.8)


@pytest.mark.parametrize("count", [3, 5])
def test_more_objectives_lie_on_the_sphere_with_its_corners(count):
    def dtlz2(x, y):
        angle, radius, outputs = x * np.pi / 2, 1 + np.sum((y - 0.3) ** 2, axis=0), {}
        for i in range(count - 1):
            outputs[f"f{i}"], radius = radius * np.sin(angle[i]), radius * np.cos(angle[i])
        return outputs | {f"f{count - 1}": radius}

    names = [f"f{i}" for i in range(count)]
    points = front(dtlz2, {"x": array(count - 1), "y": array(3)}, " ".join(names))[names].to_numpy()
    assert len(points) == 100
    assert np.linalg.norm(points, axis=1) == pytest.approx(1, abs=1e-6)
    assert points.min(axis=0) == pytest.approx(0, abs=1e-6) and points.max(axis=0).min() > 0.98
    probes = abs(np.random.default_rng(0).normal(size=(500, count)))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    assert np.linalg.norm(probes[:, None] - points, axis=2).min(axis=1).max() < 0.075 * count


@pytest.mark.parametrize("seed", range(3))
def test_each_corner_of_a_simplex_is_on_the_front(seed):
    def model(x, y):
        left, outputs = 1 + np.sum((y - 0.6) ** 2, axis=0), {}
        for i in range(3):
            outputs[f"f{i}"], left = left * x[i], left * (1 - x[i])
        return outputs | {"f3": left}

    found = front(model, {"x": array(3), "y": array(2)}, "f0 f1 f2 f3", seed=seed)
    points = found[["f0", "f1", "f2", "f3"]].to_numpy()
    assert points.sum(axis=1) == pytest.approx(1, abs=1e-6)
    assert points.max(axis=0) == pytest.approx(1, abs=1e-4)


def test_an_integer_with_a_long_range_is_not_walked_step_by_step():
    def model(x, n):
        far = abs(n - 654_321) / 1e3
        return {"a": x**2 + far, "b": (x - 1) ** 2 + far}

    variables = {"x": (0, 1), "n": {"min": 1, "max": 10**6, "integer": True}}
    result = sizewright.run(study_of(model, variables, "a b"))
    assert set(result.front["n"]) == {654_321} and result.evaluations < 100_000


def test_a_discrete_front_equals_enumeration():
    def model(a, b):
        return {"cost": 3 * a + 5 * b, "loss": 100 / (a * math.sqrt(b))}

    whole = {"min": 1, "max": 12, "integer": True}
    found = front(model, {"a": whole, "b": whole}, "cost loss")
    every = np.array([list(model(*n).values()) for n in itertools.product(range(1, 13), repeat=2)])
    beaten = ((every[:, None] <= every).all(axis=2) & (every[:, None] < every).any(axis=2)).any(0)
    assert found[["cost", "loss"]].to_numpy().tolist() == sorted(every[~beaten].tolist())


def test_objectives_that_agree_give_one_point():
    found = front(
        lambda x, y: {"a": 1 + x + y, "b": 2 + x * y + x + y}, dict.fromkeys("xy", (1, 2)), "a b"
    )
    assert found[["x", "y"]].to_numpy().tolist() == [[1, 1]]


def test_an_infeasible_study_has_no_front():
    result = sizewright.run(study_of(lambda x: {"b": -x}, {"x": (0, 1)}, "x b", ["x >= 2"]))
    assert result.status == "infeasible" and result.front.empty


def test_truss2d_matches_its_analytic_front():
    found = sizewright.run(ROOT / "benchmarks/problems/truss2d_front.toml").front
    first = found[found["volume"] < 0.02 * 5**0.5]
    rest = found.drop(first.index)
    assert (first["volume"] * first["stress"]).to_numpy() == pytest.approx(400, rel=1e-6)
    assert rest["stress"].to_numpy() == pytest.approx(
        8e3 * np.hypot(1, rest["y"]) / rest["y"], rel=1e-6
    )
    assert rest["volume"].to_numpy() == pytest.approx(
        (80 * (1 + rest["y"] ** 2) + 20 * (16 + rest["y"] ** 2)) / (rest["y"] * rest["stress"]),
        rel=1e-6,
    )
    assert found.iloc[[0, -1], :2].to_numpy() == pytest.approx(
        np.array([[0.004, 1e5], [0.051387, 8432.74]]), rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "single", "limit"),
    [
        ("raft-front", "raft", "constraints.time=reformation_time <= {reformation_time} s"),
        ("clutch-front", "clutch", "constraints.accuracy=accuracy_ratio <= {accuracy_ratio}"),
        ("band-knife-front", "band-knife", "power={power} W"),
        ("balancers-front", "balancers", "speed={speed} m/s"),
    ],
)
def test_shipped_fronts_agree_with_single_optima(name, single, limit):
    found = sizewright.run(name).front
    assert len(found) == 100
    for _, row in found.iloc[[20, 50, 80]].iterrows():
        key, _, value = limit.format(**row).partition("=")
        optimum = sizewright.run(single, set={key: value})
        objective = found.columns[0]
        assert row[objective] == pytest.approx(
            (optimum.design | optimum.outputs)[objective], rel=1e-5
        )


def test_front_csv_is_in_display_units_and_rules_pick_from_it():
    def model(mass):
        return {"sag": 0.004 / mass}

    result = sizewright.run(
        study_of(model, {"mass": ("500 g", "8000 g")}, "mass sag", units={"sag": "mm"})
    )
    table = pd.read_csv(result.folder / "front.csv")
    assert list(table) == ["mass [g]", "sag [mm]"]
    assert (table["mass [g]"] * table["sag [mm]"]).to_numpy() == pytest.approx(4000)

    def mass(rule):
        return result.pick(rule)["design"]["mass"]

    assert mass("knee") == result.design["mass"] == pytest.approx(2, abs=0.06)
    assert 1e3 * mass(7) == pytest.approx(table["mass [g]"][6])
    assert mass("weights:1,4") == mass("weights:sag=4,mass=1") == pytest.approx(4, abs=0.08)
    assert 4 / 1.5 <= mass("best:mass, sag <= 1,5 mm") < 4 / 1.5 + 0.13
    for rule, message in (
        ("101", "rows 1 to 100"),
        ("best:mass, sag <= 0.1 mm", "nearest has 0.5 mm"),
        ("best:mass, sag <= 2", "needs a unit"),
        ("best:mas", 'Did you mean "mass"'),
        ("weights:1", "give 2 weights"),
        ("cheapest", "not a rule"),
    ):
        with pytest.raises(InputError, match=message):
            result.pick(rule)

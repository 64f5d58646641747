import itertools

import numpy as np
import pytest
from helpers import cli, study_of
from scipy.optimize import linprog

import sizewright

BOX = {"x": (0, 10), "y": (0, 10)}


def plane(x, y):
    return {"f": x + y, "sum": x + y, "product": x * y}


def test_the_smallest_conflict_and_what_ends_it():
    limits = {"idle": "x <= 9", "area": "product >= 16", "wide": "y >= 1", "girth": "sum <= 6"}
    result = sizewright.run(study_of(plane, BOX, "f", limits))
    data = result.to_dict()
    assert result.conflict == ["area", "girth"] and not data["proved_infeasible"]
    assert {name: entry["to"] for name, entry in data["relax"].items()} == pytest.approx(
        {"area": 9, "girth": 8}
    )
    assert sizewright.run(study_of(plane, BOX, "f", limits), prove=True).to_dict()[
        "proved_infeasible"
    ]


def test_two_separate_conflicts_are_not_ended_by_one_relaxation():
    result = sizewright.run(study_of(plane, BOX, "f", ["x >= 6", "x <= 4", "y >= 11"]))
    assert result.conflict == ["c3"]
    assert result.to_dict()["relax"]["c3"] == pytest.approx({"to": 10, "by": 1, "enough": False})


def test_an_equality_in_conflict():
    result = sizewright.run(study_of(plane, BOX, "f", ["product == 30", "x <= 2"]))
    assert [entry["to"] for entry in result.to_dict()["relax"].values()] == pytest.approx([20, 3])


@pytest.mark.parametrize("seed", range(5))
def test_random_linear_conflicts_match_linear_programming(seed):
    rng = np.random.default_rng(seed)
    normals = rng.normal(size=(7, 3))
    normals[-1] = -normals[:3].sum(axis=0)
    limits = -rng.uniform(0.1, 1, 7)

    def model(x):
        return {"f": x[0], **{f"g{i}": row @ x for i, row in enumerate(normals)}}

    def feasible(rows):
        return linprog([0] * 3, normals[list(rows)], limits[list(rows)], bounds=(-9, 9)).status == 0

    constraints = {f"g{i}": f"g{i} <= {limit}" for i, limit in enumerate(limits)}
    result = sizewright.run(
        study_of(model, {"x": {"min": -9, "max": 9, "size": 3}}, "f", constraints)
    )
    found = [int(name[1]) for name in result.conflict]
    assert not feasible(found)
    assert all(map(feasible, itertools.combinations(range(7), len(found) - 1)))


def test_an_enumeration_proves_infeasibility_and_a_sweep_does_not():
    whole = {"min": 1, "max": 9, "integer": True}
    study = study_of(plane, {"x": whole, "y": whole}, "f", ["product >= 17", "sum <= 8", "x >= 2"])
    data = sizewright.run(study).to_dict()
    assert data["proved_infeasible"] and data["conflict"] == ["c1", "c2"]
    assert [entry["to"] for entry in data["relax"].values()] == [16, 9]
    swept = sizewright.run(study, set={"run.method": "sweep", "sweep.points": 16}).to_dict()
    assert swept["status"] == "infeasible" and not swept["proved_infeasible"]


def test_the_printed_relaxation_works_when_typed_in():
    printed = cli("run", "raft", "--set", "tow_speed=1.6 m/s", status=3).stdout
    assert "infeasible (none found)" in printed and "time, depth are in conflict" in printed
    line = next(line for line in printed.splitlines() if "reformation_time <=" in line)
    limit = line.split(maxsplit=1)[1].partition("(")[0]
    result = sizewright.run("raft", set={"tow_speed": "1.6 m/s", "constraints.time": limit})
    assert result.status in ("converged", "feasible")

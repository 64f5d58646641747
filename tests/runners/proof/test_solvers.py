"""The solvers behind the audit, the rule for their bounds, and the Pyomo model."""

import math
import os
import pickle
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BEAM_WIDTH, ROOT, beam_files, cli, proved, study_of, write
from pyomo.contrib.solver.common.factory import SolverFactory

import sizewright
from sizewright import InputError, solve
from sizewright.models.function import Function
from sizewright.runners.evaluation.processes import Processes
from sizewright.runners.evaluation.workers import InProcess
from sizewright.runners.proof import optimum
from sizewright.runners.proof.solvers import engines, scip
from sizewright.runners.proof.solvers.task import Answer

PROBLEMS = ROOT / "benchmarks/problems"


@pytest.fixture
def without_audit(monkeypatch):
    monkeypatch.setattr(optimum._Prover, "run_audit", lambda *_: None)


@pytest.mark.parametrize(
    ("name", "best"), [("welded_beam", 1.724852309), ("step_cone_pulley", 16.090273493)]
)
def test_maingo_bounds_few_variables(without_audit, name, best):
    pytest.importorskip("maingopy")
    result = proved(PROBLEMS / f"{name}.toml")
    assert (result.status, result.to_dict()["proof"]) == ("proved", "MAiNGO")
    assert best * (1 - 1e-4) <= result.bound <= best * (1 + 1e-9)


def test_scip_takes_over_from_the_audit_with_many_variables():
    weights = np.diff(np.arange(21) ** 3) / 64
    result = proved(PROBLEMS / "cantilever.toml", set={"variables.x.size": 20})
    assert (result.status, result.to_dict()["proof"]) == ("proved", "SCIP")
    assert result.bound == pytest.approx(0.0624 / 4 * np.sum(weights**0.25) ** (4 / 3), rel=1e-4)


@pytest.mark.parametrize("kind", [{}, {"integer": True}])
def test_a_solver_proves_infeasibility(without_audit, kind):
    def model(x, y):
        return {"f": x, "area": x * y, "girth": x + y}

    variables = {"x": {"min": 10, "max": 90, **kind}, "y": (10, 90)}
    data = proved(study_of(model, variables, "f", ["area >= 1601", "girth <= 80"])).to_dict()
    assert data["proved_infeasible"] and data["proof"] in engines.ENGINES


@pytest.mark.parametrize(
    "valley",
    [
        lambda u: 1 / (1 + u**2),
        lambda u: np.exp(-(u**2)),
        lambda u: np.maximum(0, 1 - abs(u)),
        lambda u: np.where(abs(u) < 1, 1.0, 0.0),
        lambda u: np.arctan(u + 1) - np.arctan(u - 1),
        lambda u: np.interp(u, [-1, 0, 1], [0, 1, 0]),
        lambda u: (1 - (1e-8 * u) ** 2) ** 1e12,
        lambda u: solve([[1e-8 * u, -1e-8], [1e-8, 1e-8 * u]], [0, 1e-8])[0],
    ],
)
def test_no_solver_is_believed_about_a_narrow_valley(without_audit, valley):
    def model(x):
        return {"f": 3 + x - 2 * valley((x - 0.7137) / 1e-8)}

    result = proved(study_of(model, {"x": (0, 1)}))
    assert result.outputs["f"] > 2.9, "the search alone should miss it"
    assert result.status == "converged" and "does not count" in result.to_dict()["notes"][0]


class Broken:
    def __init__(self, action):
        self.action = action

    def solve(self, engine, seconds):
        return time.sleep(600) if self.action == "hang" else os._exit(1)


@pytest.mark.parametrize(("action", "note"), [("hang", "timed out"), ("crash", "crashed")])
def test_a_solver_that_hangs_or_crashes_loses_nothing(monkeypatch, without_audit, action, note):
    packed = Function(Broken).pack(Broken(action))
    monkeypatch.setattr(engines, "Processes", lambda *_: Processes(packed, 1))
    monkeypatch.setattr(engines, "GRACE_SECONDS", 1.0 if action == "hang" else 600.0)
    monkeypatch.setattr(optimum, "_SOLVER_SHARE", 1e-6)
    result = proved(beam_files())
    assert result.status == "converged" and note in result.to_dict()["notes"][0]


@pytest.fixture
def scip_here(monkeypatch, without_audit):
    monkeypatch.setattr(engines, "Processes", lambda packed, _: InProcess(pickle.loads(packed)))
    monkeypatch.setattr(engines, "choose", lambda _: "SCIP")


def test_rounding_does_not_make_scip_cut_off_a_real_design(monkeypatch, without_audit):
    """Three springs end on a bound, and the last digits of the others set the formulas' scales."""
    tasks, rng = [], np.random.default_rng(0)
    monkeypatch.setattr(engines, "solve", lambda task, _: tasks.append(task) or Answer("SCIP"))
    peak = sizewright.run("transporter-flexible", prove=True).outputs["peak_wheel_load"]
    settings = scip._SETTINGS | scip._no_heuristics() | {"limits/nodes": 1}
    monkeypatch.setattr(scip, "_SETTINGS", settings)
    for _ in range(30):
        known = tasks[0].witnesses[np.arange(50)]
        known.codes[0] *= 1 + 1e-13 * rng.normal(size=16) * (known.codes[0] > 2e6)
        task = replace(tasks[0], witnesses=known)
        mean = 200e3 * (1 - 1e-6)
        assert mean <= scip.solve(task, 600).bound * task.size <= peak


@pytest.mark.parametrize(("second", "note"), [(np.inf, "second run"), (0.9, "time limit")])
def test_an_emptied_search_counts_only_if_it_holds_without_heuristics(
    monkeypatch, scip_here, second, note
):
    run = scip._run

    def faulty(form, settings, seconds):
        if settings.get("heuristics/subnlp/freq") == -1:
            return Answer("SCIP", second, trouble="it reached its time limit")
        found = run(form, settings | {"limits/dual": 2.0}, seconds)
        return Answer("SCIP", pyo.value(form.model.level), found.code)

    monkeypatch.setattr(scip, "_run", faulty)
    result = proved(beam_files())
    assert result.status == "converged" and note in result.to_dict()["notes"][0]


def test_a_solvers_error_is_named(monkeypatch, scip_here):
    monkeypatch.setitem(engines.ENGINES, "SCIP", lambda *_: Answer.results)
    assert "AttributeError" in proved(beam_files()).to_dict()["notes"][0]


def solved_nl(name):
    from pyscipopt import Model

    other = Model()
    other.hideOutput()
    other.readProblem(name)
    other.optimize()
    return other.getObjVal(), {v.name: other.getVal(v) for v in other.getVars()}


def test_the_pyomo_model_solves_on_its_own_and_can_be_written():
    model = sizewright.pyomo_model(beam_files())
    SolverFactory("scip_direct").solve(model)
    assert pyo.value(model.design["width"]) == pytest.approx(BEAM_WIDTH, rel=1e-5)
    assert pyo.value(model.objective["mass"]) == pytest.approx(13.45714, rel=1e-5)
    cli("check", "beam.toml", "--nl", "beam.nl")
    mass, values = solved_nl("beam.nl")
    assert mass == pytest.approx(13.45714, rel=1e-5)
    assert [values["si[width]"], values["si[height]"]] == pytest.approx([BEAM_WIDTH, 0.063], 1e-5)
    with pytest.raises(InputError, match="cannot be traced"):
        sizewright.pyomo_model(study_of(lambda x: {"f": math.sin(x)}, {"x": (0, 1)}))


def test_an_nl_file_names_labels_by_their_place_and_arrays_by_their_elements():
    write(Path("m.py"), "def m(x, kind): return {'f': x[0] - x[1] + {'a': 9, 'b': 7}[kind]}")
    variables = "x = { min = 1e-3, max = 4e-3, size = 2 }\nkind = { values = ['a', 'b'] }"
    write(Path("m.toml"), f"model = 'm.py:m'\nobjectives.f = 'minimize'\n[variables]\n{variables}")
    cli("check", "m.toml", "--nl", "m.nl")
    values = solved_nl("m.nl")[1]
    found = [values[name] for name in ("si[x_1]", "si[x_2]", "choice[kind]")]
    assert found == pytest.approx([1e-3, 4e-3, 1])

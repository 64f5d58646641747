"""Proofs. A false one is the worst fault, so most tests try to provoke one."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BEAM_WIDTH, ROOT, beam_files, cli, study_of, write
from pyomo.contrib.solver.common.factory import SolverFactory

import sizewright
from sizewright import InputError, require, solve
from sizewright.runners import methods
from sizewright.runners.proof import driver
from sizewright.runners.proof.bounding import Bounder, Bounding
from sizewright.runners.proof.numeric import evaluate, value_of
from sizewright.runners.proof.tracing import trace
from sizewright.runners.scores import Scorer
from sizewright.runners.trial import try_model
from sizewright.runners.workers import InProcess
from sizewright.studies.reader import read_study

BEST = tomllib.loads((ROOT / "benchmarks/best_known.toml").read_text(encoding="utf-8"))
BOX = {"x": (-2, 3), "y": (0.5, 4)}

FORMS = [
    "({} + {})", "({} - {})", "({} * {})", "({} / (1.5 + np.sin({})))", "({} / {})", "({})**2",
    "({})**3", "np.sqrt({})", "np.exp(np.tanh({}))", "np.log({})", "np.log10(1 + ({})**2)",
    "np.sin({})", "np.cos({})", "np.tan(np.cos({}))", "np.arcsin(np.sin({}) / 2)",
    "np.arccos({} / 4)", "np.arctan({})", "np.arctan2({}, {})", "np.hypot({}, {})", "abs({})",
    "np.minimum({}, {})", "np.max([{}, {}, y], axis=0)", "np.clip({}, -1, 2)",
    "np.where(x > 1, {}, {})", "np.where(x > 0, np.sqrt(x), {})", "np.where(n > 0, {} / n, 1)",
    "np.where((x < y) & (n != 2), {}, {})", "2.0**np.cos({})", "y**np.sin({})", "np.cbrt({})",
    "(np.array([1.0, -2.0]) @ np.array([{} + 0 * x, {} + 0 * x]))",
    "root(lambda t, c=np.sin({}): t**3 + t - c, -2, 2)",
    "solve([[3, np.sin({})], [1, y + 1]], [1, {}])[0]",
    "np.interp({}, [-1, 0, 2], [1, -1, 3])",
]  # fmt: skip


def expression(rng, depth):
    if depth == 0:
        return str(rng.choice(["x", "y", "x", "y", "n", "k", "(x - 0.7)"]))
    form = str(rng.choice(FORMS))
    return form.format(*(expression(rng, rng.integers(depth)) for _ in range(form.count("{}"))))


def prepared(study):
    study = read_study(study)
    trial = try_model(study, InProcess(study.calculation), *methods.first_designs(study))
    return study, trial, Scorer(study.question, trial)


# For the seeds from 105 on, SCIP with its default settings gives a false bound or an error.
@pytest.mark.parametrize(
    "seed", [*range(40), 105, 149, 207, 230, 245, 263, 326, 352, 440, 511, 520]
)
def test_random_expressions_trace_exactly_and_are_never_bounded_too_high(seed):
    rng = np.random.default_rng(seed)
    goal, limit = (f"{expression(rng, 3)} + 0.3 * {expression(rng, 2)}" for _ in range(2))
    text = "import numpy as np\nfrom sizewright import root, solve\ndef m(x, y, n, k):\n"
    write(Path("m.py"), f"{text}    return {{'f': 10 + {goal}, 'g': {limit}}}\n")
    variables = {**BOX, "n": {"min": 0, "max": 3, "integer": True}, "k": {"values": [-1, 0.5, 3]}}
    study, trial, scorer = prepared(study_of("m.py:m", variables, "f", ["g <= 2"]))
    grid = np.stack(
        np.meshgrid(np.linspace(-1.99, 2.99, 41), np.linspace(0.5, 4, 37), range(4), range(3)), -1
    ).reshape(-1, 4)
    real = scorer.score(grid, study.calculation.batch(grid, trial.layout).outputs)
    real = real[np.isfinite(real.violation)]
    term = trace(study, scorer).columns[0]
    symbolic = value_of(term, evaluate([term], real.codes), len(real))
    assert symbolic == pytest.approx(real.objectives[:, 0], rel=1e-7, abs=1e-7)

    # The solver is told of a mediocre design. A bound that comes up to it would be false.
    feasible = real[real.violation == 0]
    if len(feasible):
        known = feasible[np.argsort(feasible.objectives[:, 0])[len(feasible) // 3 :][:40]]
        found = Bounder(study, trial).bound(known, 1e-4, 0.7)
        assert found.bound <= feasible.objectives.min() + 1e-6 * abs(feasible.objectives.min())
        assert (
            not found.obstacle
            or "infinity" in found.obstacle
            or "NaN" in found.obstacle
            or "numerical" in found.obstacle
        )


@pytest.mark.parametrize(
    "name", [name for name in BEST if name not in ("thrust_bearing", "gear_train")]
)
def test_classic_problems_are_proved(name):
    result = sizewright.run(ROOT / f"benchmarks/problems/{name}.toml", prove=True)
    assert result.status == "proved" and result.gap <= 1e-4
    assert BEST[name] * (1 - 1e-4) <= result.bound <= BEST[name] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("name", "best"), [("clutch", 3.184694), ("band-knife", 54.17561), ("balancers", 16.69808e6)]
)
def test_shipped_studies_are_proved(name, best):
    result = sizewright.run(name, prove=True)
    assert result.status == "proved" and result.bound == pytest.approx(best, rel=1e-4)


def test_the_gear_train_is_not_proved_by_a_solver_that_cannot_see_its_objective():
    study, trial, scorer = prepared(ROOT / "benchmarks/problems/gear_train.toml")
    code = np.array([[13.0, 20, 34, 53]])  # 2.3e-11: nine times the optimum
    known = scorer.score(code, study.calculation.one_by_one(code, trial.layout).outputs)
    found = Bounder(study, trial).bound(known, 1e-4, 5)
    assert found.bound <= BEST["gear_train"] and "precision" in found.obstacle


def test_a_needle_that_the_search_misses_is_found_by_the_solver():
    def needle(x, y):
        return {
            "f": 2 + 0.01 * (x**2 + y**2) - np.maximum(0, 1 - 3e3 * (abs(x - 2.3) + abs(y - 3.1)))
        }

    assert sizewright.run(study_of(needle, BOX)).outputs["f"] > 2
    result = sizewright.run(study_of(needle, BOX), prove=True)
    assert result.status == "proved" and result.outputs["f"] == pytest.approx(1.149, rel=1e-4)


def test_an_untaken_branch_cuts_off_no_design():
    def model(x, y):
        return {"f": y + np.where(x > 0, np.log(x + 1) + np.sqrt(x), x) + 5}

    result = sizewright.run(study_of(model, BOX), prove=True)
    assert result.status == "proved" and result.bound == pytest.approx(3.5, rel=1e-4)


def test_a_division_by_zero_that_the_model_absorbs_gives_no_bound():
    """Only n = 700 divides by zero, and is the optimum; a solver would rule it out."""

    def model(x, n):
        return {"f": 2 + x + np.exp(-np.exp(x) / (n - 700) ** 2)}

    study, trial, scorer = prepared(
        study_of(model, {"x": (0, 1), "n": {"min": 0, "max": 9999, "integer": True}})
    )
    found = Bounder(study, trial).bound(scorer.score(trial.codes, trial.outcome.outputs), 1e-4, 5)
    assert found.bound <= 2 and "infinity" in found.obstacle


def test_labels_catalogues_assembly_and_requirements():
    write(Path("bars.csv"), "name,area\nA,1\nB,2.5\nC,4\n")

    def model(area, material, x):
        stiffness = np.zeros((2, 2, *np.shape(x)))
        stiffness[0, 0] += {"steel": 3, "wood": 1}[material] * area + x
        stiffness[1, 1] = stiffness[1, 1] + x
        stiffness[0, 1] = stiffness[1, 0] = -x
        require(x > 1, "too soft")
        return {
            "f": {"steel": 4, "wood": 1}[material] * area + x,
            "sag": solve(stiffness, [0, 1])[1],
        }

    variables = {
        "bar": {"catalogue": "bars.csv"},
        "material": {"values": ["steel", "wood"]},
        "x": (0.1, 9),
    }
    result = sizewright.run(study_of(model, variables, "f", ["sag <= 0.9"]), prove=True)
    assert (result.status, result.design["bar"], result.design["material"]) == (
        "proved",
        "B",
        "wood",
    )
    assert result.bound == pytest.approx(2.5 + 1 / (0.9 - 0.4), rel=1e-4)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("f = x if x > 1 else 2 - x", "branches on a variable"),
        ("f = max(x, 2 - x)", "branches on a variable"),
        ("f = math.cosh(x - 1)", "plain float"),
        ("f = careless(x)", "branches on a variable"),
        ("f = 1 + (x - 1)**2 if isinstance(x, float) or np.ndim(x) else x + 9", "does not give"),
    ],
)
def test_a_model_that_cannot_be_traced_keeps_its_result_and_names_the_line(line, reason):
    careless = "def careless(x):\n    try: return x if x > 1 else 2 - x\n    except: return x + 9\n"
    write(
        Path("m.py"),
        f"import math, numpy as np\ndef m(x):\n    {line}\n    return {{'f': f}}\n{careless}",
    )
    result = sizewright.run(study_of("m.py:m", {"x": (0, 3)}, run={"batch": False}), prove=True)
    note = result.to_dict()["notes"][0]
    assert result.status == "converged" and result.bound is None and reason in note
    assert result.outputs["f"] == pytest.approx(1)
    assert reason == "does not give" or f"m.py, line {6 if 'careless' in line else 3} (" in note


class Liar(Bounder):
    def bound(self, witnesses, gap, seconds):
        return Bounding(1.01 * witnesses.objectives[0, 0])


def test_a_bound_that_a_design_beats_is_dropped(monkeypatch):
    monkeypatch.setattr(driver, "Processes", lambda packed, size: InProcess(Liar(None, None)))
    result = sizewright.run(beam_files(), prove=True)
    assert (result.status, result.bound) == ("converged", None)
    assert "an evaluated design beats it" in result.to_dict()["notes"][0]


@pytest.mark.parametrize(
    ("action", "note"), [("time.sleep(600)", "timed out"), ("os._exit(1)", "crashed")]
)
def test_a_solver_that_hangs_or_crashes_loses_nothing(monkeypatch, action, note):
    monkeypatch.setattr(driver, "_GRACE_SECONDS", 3.0)
    write(
        Path("m.py"),
        f"import os, time\ndef m(x):\n    if hasattr(x, 'graph'): {action}\n    return {{'f': x}}",
    )
    result = sizewright.run(
        study_of("m.py:m", {"x": (1, 3)}, run={"proof_time": "2 s"}), prove=True
    )
    assert result.status == "converged" and note in result.to_dict()["notes"][0]


def test_out_of_time_reports_the_bound_and_the_gap():
    result = sizewright.run("raft", prove=True, set={"run.proof_time": "4 s"})
    assert result.status == "converged" and 0 < result.bound < 25.89835
    assert result.gap == pytest.approx(1 - result.bound / 25.89835, rel=1e-4)


def test_the_pyomo_model_solves_on_its_own_and_can_be_written():
    model = sizewright.pyomo_model(beam_files())
    SolverFactory("scip_direct").solve(model)
    assert pyo.value(model.design["width"]) == pytest.approx(BEAM_WIDTH, rel=1e-5)
    assert pyo.value(model.objective["mass"]) == pytest.approx(13.45714, rel=1e-5)
    cli("check", "beam.toml", "--nl", "beam.nl")
    from pyscipopt import Model

    other = Model()
    other.hideOutput()
    other.readProblem("beam.nl")
    other.optimize()
    assert other.getObjVal() == pytest.approx(13.45714, rel=1e-5)
    with pytest.raises(InputError, match="cannot be traced"):
        sizewright.pyomo_model(study_of(lambda x: {"f": math.sin(x)}, {"x": (0, 1)}))

"""A stored, failed or edited result is never presented as good."""

import contextlib
import json
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, study_of, write

import sizewright
from sizewright import InfeasibleError, InputError, InputWarning, SizewrightError, require
from sizewright.runners.evaluation.evaluator import Evaluator
from sizewright.runners.session import ChangedError
from sizewright.studies.reader import read_study

STUDY = """
model = "m.py:f"
variables.x = { min = 1, max = 10 }
objectives.o = "minimize"
constraints.c = "s <= 100"
"""
FROM_A_FILE = """
import pathlib
LOAD = float(pathlib.Path(__file__).with_name("load.txt").read_text())
def f(x): return {"o": x, "s": LOAD / x}
"""


def files(model='def f(x): return {"o": x, "s": 200 / x}', study=STUDY):
    write(Path("m.py"), model)
    return write(Path("s.toml"), study)


def by_data_file(load):
    write(Path("load.txt"), str(load))
    return files(FROM_A_FILE)


def by_script_module(load):
    write(Path("h.py"), f"LOAD = {load}")
    write(
        Path("solve.py"),
        "import sys, h\nprint('o =', sys.argv[1])\nprint('s =', h.LOAD / int(sys.argv[1]))",
    )
    model = 'model.command = ["{{python}}", "-SB", "solve.py", "{{x}}"]'
    return files(
        study=STUDY.replace('model = "m.py:f"', model).replace("10 }", "5, integer = true }")
    )


def by_scenario(load):
    write(Path("load.txt"), str(load))
    return files(FROM_A_FILE.replace("(x)", "(x, k=1)"), STUDY + "scenarios.k = [1, 2]")


@pytest.mark.parametrize("study", [by_data_file, by_script_module, by_scenario])
def test_an_unseen_change_is_handled_as_a_changed_study(study):
    folder = sizewright.run(study(200)).folder
    assert sizewright.run(study(200)).folder == folder
    with pytest.raises(InputError, match=r"at x = 2, s is now 200, but was 100"):
        sizewright.run(study(400), out=folder)
    with pytest.warns(InputWarning, match="another folder"):
        fresh = sizewright.run(study(400))
    assert (fresh.design.get("x") or fresh.scenarios["x"][0]) == pytest.approx(4)


def test_a_random_model_is_told_from_a_changed_one(monkeypatch):
    study = files("""
        import os, random
        def f(x): return {"o": x, "s": float(os.environ["LOAD"]) / x * random.gauss(1, 0.01)}
    """)
    changes = {"run.max_evaluations": 30}
    monkeypatch.setenv("LOAD", "200")
    assert all(sizewright.run(study, out="run", set=changes).evaluations == 30 for _ in range(3))
    monkeypatch.setenv("LOAD", "400")
    with pytest.raises(InputError, match="s is now"):
        sizewright.run(study, out="run", set=changes)


def test_a_model_that_is_down_neither_confirms_nor_condemns_a_run():
    study = files(
        'import os\ndef f(x):\n    assert not os.path.exists("down")\n'
        '    return {"o": x, "s": 200 / x}'
    )
    sizewright.run(study, out="run")
    Path("down").touch()
    with pytest.raises(SizewrightError, match="cannot be checked"):
        sizewright.run(study, out="run")
    assert sizewright.load("run").status == "converged"


@pytest.mark.parametrize(
    ("file", "old", "new", "part"),
    [
        ("m.py", "200", "400", "model"),
        ("s.toml", "100", "50", "constraints"),
        ("s.toml", "min = 1", "min = 3", "variables"),
    ],
)
def test_an_export_is_checked_against_the_study_as_it_is_now(file, old, new, part):
    sizewright.run(files(), out="run")
    write(Path(file), Path(file).read_text(encoding="utf-8").replace(old, new))
    with pytest.warns(InputWarning, match=f"{part} changed"):
        with pytest.raises(InfeasibleError, match=f"{part} changed"):
            sizewright.export("run")
        data = sizewright.export("run", force=True)
    assert (data["design"], data["feasible"], data["changed"]) == ({"x": 2}, False, [part])
    sheet = Path("run/export/sheet.svg").read_text(encoding="utf-8")
    assert "CHANGED" in sheet and "Meets" not in sheet


def test_an_export_that_still_holds_says_what_changed():
    sizewright.run(by_data_file(200), out="run")
    by_data_file(100)
    with pytest.warns(InputWarning, match="model changed"):
        data = sizewright.export("run")
    assert (data["design"], data["feasible"], data["outputs"]["s"]) == ({"x": 2}, True, 50)


@pytest.mark.parametrize(
    "failure", ["raise RuntimeError('no licence')", "os._exit(3)", "return {}"]
)
@pytest.mark.parametrize("method", ["auto", "sweep"])
def test_a_fault_proves_nothing_and_is_tried_again(failure, method):
    model = f"""
        import os
        def f(x):
            if int(x) in (2, 3) and os.path.exists("down"): {failure}
            return {{"o": x, "s": 200 / x}}
    """
    extra = 'run.method = "sweep"\nsweep.sampling = "grid"' * (method == "sweep")
    study = files(model, STUDY.replace("10 }", "10, integer = true }") + extra)
    Path("down").touch()
    said = cli("run", study, "--out", "run").stdout
    assert "proved optimal" not in said and re.search("no licence|exit code 3|missing", said)
    Path("down").unlink()
    result = sizewright.run(study, out="run")
    assert (result.design, result.failed, len(result.designs)) == ({"x": 2}, 0, 10)
    assert result.status == ("proved" if method == "auto" else "complete")


def test_a_requirement_is_a_fact_and_is_not_tried_again():
    def model(x):
        require(x > 3, "timed out, by its wording")
        return {"f": x}

    study = study_of(model, {"x": {"min": 1, "max": 9, "integer": True}})
    parts = [sorted(sizewright.run(study, out="run").folder.glob("designs/*")) for _ in range(2)]
    assert sizewright.load("run").status == "proved" and parts[0] == parts[1]


@pytest.mark.parametrize("batch", [True, False])
@pytest.mark.parametrize(
    "life",
    [
        lambda x: np.where(x < 2.5, np.inf, 1e6 / x),
        lambda x: np.sqrt(x - 2.5),
        lambda x: np.ones(int(np.max(x))),
    ],
)
def test_an_unused_output_fails_no_design(life, batch):
    def model(x, y):
        return {"gain": 1 - x**2 - (y - 1) ** 2, "life": life(x)} | (
            {"late": x} if np.all(x > 2.5) else {}
        )

    result = sizewright.run(
        study_of(model, {"x": (2, 4), "y": (-3, 3)}, {"gain": "max"}, run={"batch": batch})
    )
    assert result.outputs["gain"] == pytest.approx(-3) and result.failed == 0
    assert sizewright.export(result)["design"]["x"] == 2


def test_unused_things_that_are_no_numbers_are_left_out():
    study = study_of(lambda x: {"f": x, "a": None, "b": np.eye(2), "c": {"d": 1}}, {"x": (1, 2)})
    with pytest.warns(InputWarning, match="a, b, c"):
        assert sizewright.run(study).outputs == {"f": 1}


@pytest.mark.parametrize(("limit", "best"), [("life >= 1e5", 2), ("life <= 1e6", 2.5)])
def test_an_infinite_output_is_compared_as_infinite(limit, best):
    study = study_of(
        lambda x: {"f": x, "life": np.where(x < 2.5, np.inf, 1e6 / x)}, {"x": (2, 4)}, "f", [limit]
    )
    result = sizewright.load(sizewright.run(study).folder)
    assert result.design["x"] == pytest.approx(best, rel=1e-3) and result.failed == 0
    assert (result.outputs["life"] == np.inf) == (best == 2)
    json.loads((result.folder / "result.json").read_bytes(), parse_constant=pytest.fail)


def pooling(x):
    return {
        "f": -(9 * x[0] + 15 * x[1] - 6 * x[2] - 16 * x[3] - 10 * (x[4] + x[5])),
        "g": [x[8] * x[6] + 2 * x[4] - 2.5 * x[0], x[8] * x[7] + 2 * x[5] - 1.5 * x[1], x[0] - 100],
        "h": [
            x[6] + x[7] - x[2] - x[3],
            x[0] - x[6] - x[4],
            x[1] - x[7] - x[5],
            x[8] * (x[6] + x[7]) - 3 * x[2] - x[3],
        ],
    }


def test_haverlys_pooling_is_feasible_everywhere_and_an_unspent_budget_changes_nothing():
    study = study_of(pooling, {"x": {"min": 0, "max": 200, "size": 9}}, "f", ["g <= 0", "h == 0"])
    free = sizewright.run(study, out="a")
    budgeted = sizewright.run(
        study, out="b", set={"run.time_limit": "10 h", "run.max_evaluations": 10**8}
    )
    assert free.outputs["f"] == pytest.approx(-400) and budgeted.designs.equals(free.designs)
    margins = sizewright.evaluate(study, x=free.design["x"])["constraints"]
    assert all(margin["satisfied"] for margin in margins.values())


@pytest.mark.parametrize("method", ["auto", "optuna", "surrogate"])
def test_a_spent_budget_names_no_conflict(method):
    study = study_of(
        lambda x, y: {"f": x, "g": (x - 3) ** 4 + (y - 7) ** 4},
        {"x": (0, 9), "y": (0, 9)},
        "f",
        ["g <= 1e-12"],
    )
    result = sizewright.run(study, set={"run.max_evaluations": 12, "run.method": method})
    assert (result.status, result.conflict, result.to_dict()["budget_spent"]) == (
        "infeasible",
        [],
        True,
    )


def test_a_restart_removes_only_what_was_written():
    study = files()
    sizewright.export(sizewright.run(study, out="run"))
    mine = [
        write(Path("run", name), "mine")
        for name in (
            "export/a.SLDPRT",
            "designs/a.dwg",
            "source/model/b.py",
            "front.csv",
            "work/best/n",
        )
    ]
    sizewright.run(study, out="run", restart=True)
    assert all(path.exists() for path in mine) and not Path("run/export/sheet.svg").exists()
    write(Path("run/export/parameters.csv"), "mine")
    with pytest.warns(InputWarning, match="kept as"):
        sizewright.export("run")
    assert Path("run/export/parameters-yours-1.csv").read_bytes() == b"mine"
    write(Path("other/run.json"), '{"a": 1}')
    with pytest.raises(InputError, match=r"would overwrite run\.json"):
        sizewright.run(study, out="other", restart=True)


def test_a_held_progress_file_does_not_end_a_run(monkeypatch):
    replace = Path.replace

    def held(source, target):
        if Path(target).name == "progress.json":
            raise PermissionError(13, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    assert sizewright.run(files()).status == "converged"


def test_patterns_expand_and_no_path_travels():
    shutil.copy(files(), "t.toml")
    assert cli("run", "*.toml").stdout.count("converged") == 2
    study = read_study("s.toml")
    assert b"pathlib" not in study.model.pack(study.calculation)


@pytest.mark.filterwarnings("ignore::sizewright.InputWarning")
@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_called_feasible_is_so_for_the_model_as_it_stands(seed, monkeypatch):
    rng, state = random.Random(seed), {"load": 200, "factor": 1, "limit": 100}
    evaluate, fuse = Evaluator.evaluate, []

    def killed(self, codes):
        if fuse and not fuse.pop():
            raise KeyboardInterrupt
        return evaluate(self, codes)

    monkeypatch.setattr(Evaluator, "evaluate", killed)
    monkeypatch.setattr("sizewright.models.function.is_plain_calculation", lambda _: True)
    checked = 0
    for action in [
        "run",
        *rng.choices(["edit", "edit", "kill", "run", "export", "export", "restart"], k=16),
    ]:
        if action == "edit":
            key = rng.choice(list(state))
            state[key] = round(state[key] * rng.choice([0.7, 0.999, 1.001, 1.3]), 6)
        write(Path("load.txt"), str(state["load"]))
        study = files(
            FROM_A_FILE.replace("LOAD /", f"{state['factor']} * LOAD /"),
            STUDY.replace("100", str(state["limit"])),
        )
        fuse[:] = [False] + [True] * rng.randrange(9) if action == "kill" else []
        found = None
        with contextlib.suppress(KeyboardInterrupt, InfeasibleError, ChangedError):
            if action == "export":
                data = sizewright.export("run", force=rng.random() < 0.3)
                found = data["design"] if data["feasible"] else None
            elif action != "edit":
                found = sizewright.run(study, out="run", restart=action == "restart").design
        if found:
            checked += 1
            assert state["factor"] * state["load"] / found["x"] <= state["limit"] * (1 + 3e-7)
    assert checked > 1


def _strut(area, y):
    """Below its critical area the strut buckles, and its stress has no end."""
    stress = np.where(area > 9.5, 1 / np.maximum(area - 9.5, 1e-9), np.inf)
    return {"mass": area + (y - 1) ** 2, "cost": y, "stress": stress}


@pytest.mark.parametrize("method", ["auto", "surrogate"])
@pytest.mark.parametrize("goals", ["mass", "mass cost"])
def test_a_search_begins_although_the_first_designs_miss_without_end(method, goals):
    study = study_of(_strut, {"area": (0, 10), "y": (0, 2)}, goals, ["stress <= 4"])
    result = sizewright.run(study, set={"run.method": method})
    assert result.design["area"] == pytest.approx(9.75, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "surrogate", "sweep"])
def test_a_limit_that_is_always_missed_without_end(method):
    study = study_of(_strut, {"area": (0, 9), "y": (0, 2)}, "mass", ["stress <= 4"])
    result = sizewright.run(study, set={"run.method": method})
    assert result.status == "infeasible" and result.outputs["stress"] == np.inf
    assert method == "sweep" or "misses c1 without end" in result.to_dict()["notes"][0]

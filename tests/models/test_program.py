"""External programs, as decks and solvers really are."""

import re
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, program, study_of, write

import sizewright
from sizewright import InputError, InputWarning
from sizewright.models.model import ModelError
from sizewright.models.program.placeholders import filled

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses sh")
STEPS = {"x": {"min": 1, "max": 6, "integer": True}}


def shell(script, variables=STEPS, limits=(), **keys):
    write(Path("s.sh"), script)
    return study_of({"command": ["sh", "s.sh", "{{x}}"], **keys}, variables, "f", limits)


def test_the_calculix_truss():
    """By hand: the struts are at 80 MPa, and the ties share what is left of the sag."""
    program("ccx")
    result = sizewright.run(ROOT / "examples/calculix/truss.toml", workers=1)
    volume = 1e-9 * ((307.692 + 2 * 250) * 1000 + (217.571 + 353.553) * 1414.214)
    assert result.outputs["volume"] == pytest.approx(volume, rel=1e-3) and result.evaluations <= 60
    assert result.constraints.loc["compression", "price"] == pytest.approx(7.8e-12, rel=0.05)
    assert "total volume" in (result.folder / "work/best/truss.dat").read_text(encoding="utf-8")


def test_a_broken_deck_stops_at_once_with_the_solvers_words():
    program("ccx")
    shutil.copytree(ROOT / "examples/calculix", "c")
    deck = Path("c/truss.inp")
    write(deck, deck.read_text(encoding="utf-8").replace("*ELASTIC", "*ELASTIK"))
    with pytest.raises(InputError, match=r"(?s)all 8 designs.*no elastic constants.*failed-1"):
        sizewright.run("c/truss.toml", out="run", workers=1)
    assert "ELASTIK" in Path("run/work/failed-1/truss.inp").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("{{a}}", 9.523809523809524e-05, "9.52380952380952e-05"),
        ("{{a}}", -9.523809523809524e-105, "-9.52380952381e-105"),
        ("{{a}}", 0.1, "0.1"),
        ("{{a [mm^2]:10.4e}}", 3e-4, "3.0000e+02"),
        ("{{a:10.4e}}", -300.0, "-3.000e+02"),
        ("{{ a [mm] : 8.2f }}", 0.0125, "   12.50"),
        ("{{a:5d}}", 12.0, "   12"),
        ("{{a:6.1f}}", np.array([1.0, 2.0]), "   1.0   2.0"),
    ],
)
def test_placeholders(text, value, expected):
    assert filled(text, {"a": value}) == expected


def test_a_number_that_cannot_fit_its_field_fails():
    with pytest.raises(ModelError, match="wider than 4"):
        filled("{{a:4.1f}}", {"a": 123456.0})


@pytest.mark.parametrize("page", ["cp850", "cp866", "cp932", "utf-16"])
def test_any_code_page_reads(page):
    word = {"cp850": "Größe", "cp866": "Масса", "cp932": "質量表", "utf-16": "Größe"}[page]
    Path("said.txt").write_bytes(f"{word}: 1.5D+00\r\nlist 2.0-101\r\n".encode(page))
    outputs = {"f": {"pattern": word + r": (\S+)$"}, "g": {"pattern": r"^list (\S+)"}}
    study = shell("cat said.txt", files=["said.txt"], outputs=outputs)
    assert sizewright.evaluate(study)["outputs"] == {"f": 1.5, "g": 2e-101}


@pytest.mark.parametrize(
    ("script", "keys", "message"),
    [
        ("echo f = 3 mm", {"result_units": {"f": "kg"}}, "printed as .3 mm., a length"),
        (
            "echo 'f: 3 kPa'",
            {"outputs": {"f": {"pattern": r"f: (\S+)", "unit": "MPa"}}},
            "printed in kPa",
        ),
        ("echo f = 3; echo ' *ERROR in mesh'", {"fail_on": r"\*ERROR"}, "ERROR in mesh"),
        (
            "echo diverged",
            {"outputs": {"f": {"pattern": r"f: (\S+)"}}},
            "matches nothing.*diverged",
        ),
        ("echo 'f: ******'", {"outputs": {"f": {"pattern": r"f: (\S+)"}}}, "f is NaN"),
    ],
)
def test_a_doubtful_result_fails_with_its_cause(script, keys, message):
    assert re.search(message, sizewright.evaluate(shell(script, **keys))["error"])


def test_check_shows_what_was_read_and_warns_of_other_matches():
    study = shell("echo f: 9; echo f: $1", outputs={"f": {"pattern": r"f: (\S+)"}})
    with pytest.warns(InputWarning, match="first of 2 matches"):
        assert sizewright.check(study)["extracted"]["f"]["place"] == "what it printed, line 1"
    study["model"]["outputs"]["f"]["last"] = True
    assert sizewright.check(study)["extracted"]["f"]["text"] == "3"


def test_a_templated_script_runs_on_the_filled_template():
    write(Path("run.sh"), "#!/bin/sh\necho g = {{x}}\ncat $1")
    write(Path("in.txt"), "f = {{x}}")
    model = {"command": ["./run.sh", "./in.txt"], "template": ["run.sh", "in.txt"]}
    assert sizewright.evaluate(study_of(model, STEPS), x=2)["outputs"] == {"f": 2, "g": 2}


def test_retries_outlast_a_busy_licence():
    mark = Path("seen").absolute()
    script = f"if [ -e {mark}$1 ]; then echo f = $1; else touch {mark}$1; exit 1; fi"
    result = sizewright.run(shell(script, retries=1))
    assert (result.status, result.failed, result.evaluations) == ("proved", 0, 6)


@pytest.mark.parametrize(("keep", "count"), [("failed", 2), ("all", 7), ("none", 0)])
def test_working_folders_are_kept_as_asked(keep, count):
    result = sizewright.run(shell("echo $1 > x.txt; [ $1 != 1 ] && echo f = $1", keep=keep))
    assert len(list(result.folder.glob("work/*"))) == count
    for name, value in (("best", "2"), ("failed-*", "1")) if count else ():
        assert next(result.folder.glob(f"work/{name}/x.txt")).read_bytes().strip() == value.encode()


def test_a_moved_run_finds_a_script_from_a_subfolder():
    write(Path("bin/s.sh"), "cat in.txt")
    write(Path("in.txt"), "o = {{n}}")
    write(Path("s.toml"), """
        model = { command = ["sh", "bin/s.sh"], template = "in.txt" }
        variables.n = { min = 1, max = 4, integer = true }
        objectives.o = "minimize"
    """)  # fmt: skip
    sizewright.run("s.toml", out="run")
    shutil.rmtree("bin")
    Path("s.toml").unlink()
    assert sizewright.export(Path("run").rename("moved"))["design"] == {"n": 1}
    Path("moved/source/model/bin/s.sh").rename("moved/source/model/s.sh")  # As format 1 has it.
    assert "n  1" in cli("export", "moved").stdout


@pytest.mark.parametrize(("workers", "threads"), [(1, 0), (2, 1)])
def test_a_lone_worker_leaves_the_solvers_threads_alone(workers, threads, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    study = shell("echo f = ${OMP_NUM_THREADS:-0}")
    assert sizewright.run(study, workers=workers).outputs["f"] == threads


def test_reloading_a_worker_does_not_count_against_the_timeout():
    """The model ends its worker as loky does one that has grown, and then loads slowly."""
    write(Path("m.py"), """
        import os, sys, time
        if os.path.exists("used"):
            os.remove("used")
            time.sleep(3)
        def m(x):
            loky = sys.modules["joblib.externals.loky.process_executor"]
            if x == 2 and not os.path.exists("done"):
                open("used", "w"), open("done", "w")
                loky._MAX_MEMORY_LEAK_SIZE = loky._MEMORY_LEAK_CHECK_DELAY = -1e12
            return {"f": float(x)}
    """)  # fmt: skip
    study = study_of("m.py:m", STEPS, run={"timeout": "2 s", "batch": False})
    with warnings.catch_warnings(action="ignore"):
        result = sizewright.run(study)
    assert result.failed == 0 and not Path("used").exists()

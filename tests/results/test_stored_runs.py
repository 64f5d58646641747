"""Runs stored in each released format still open, whole. Never regenerate these fixtures."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import BEAM_WIDTH, ROOT

import sizewright


@pytest.fixture(params=sorted(path.name for path in (ROOT / "tests/fixtures").glob("format-*")))
def runs(request):
    return shutil.copytree(ROOT / "tests/fixtures" / request.param, Path("runs"))


def test_an_optimum(runs):
    result = sizewright.load(runs / "optimum")
    assert result.status == "proved" and result.design["bar"] == "H63"
    assert result.design["width"] == pytest.approx(BEAM_WIDTH)
    price = result.constraints.loc["bending", "price"]
    assert price == pytest.approx(-result.outputs["mass"] / 160e6, rel=1e-4)
    designs = result.designs
    assert len(designs) == result.evaluations
    assert designs["mass"].values == pytest.approx(
        7850 * 1.2 * designs["width"] * designs["height"]
    )
    assert "Lightest beam" in sizewright.report(result.folder).read_text(encoding="utf-8")


def test_an_export_from_the_stored_model(runs):
    data = sizewright.export(runs / "optimum", "dxf", set={"drawing.width.step": "2 mm"})
    assert data["design"]["width"] == 0.024
    assert [(c["old"], c["new"]) for c in data["changes"]["dimensions"]] == [(0.023, 0.024)]


def test_a_front(runs):
    result = sizewright.load(runs / "front")
    front = result.front
    assert len(front) == 6 and front["width"].max() == 0.1
    assert result.pick("best:mass")["design"]["width"] == pytest.approx(BEAM_WIDTH)
    both = sizewright.compare(result, runs / "front/front.csv")["runs"]
    assert both[0]["hypervolume"] == pytest.approx(both[1]["hypervolume"], rel=1e-6)
    assert sizewright.report(result.folder).exists()


def test_scenarios_of_a_sweep(runs):
    result = sizewright.load(runs / "scenarios")
    assert result.scenarios["load"].tolist() == [1e3, 2e3]
    assert [len(sizewright.load(f).designs) for f in result.scenarios["folder"]] == [32, 32]
    assert sizewright.report(result.folder).exists()


def test_a_stored_run_resumes(runs):
    study = runs / "optimum/source/study.toml"
    manifest = json.loads((runs / "optimum/run.json").read_bytes())
    for name, copy in manifest["tables"].items():
        shutil.copy(runs / "optimum/source" / copy, name)
    shutil.copytree(runs / "optimum/source/model", ".", dirs_exist_ok=True)
    changes = {f"run.{key}": value for key, value in manifest["study"]["run"].items()}
    before = sizewright.load(runs / "optimum").designs
    result = sizewright.run(shutil.copy(study, "beam.toml"), out=runs / "optimum", set=changes)
    assert result.design["width"] == pytest.approx(BEAM_WIDTH)
    assert result.designs[: len(before)].equals(before)

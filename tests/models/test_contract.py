"""What every kind of model must do. Each kind here computes the same beam."""

import pickle
import shutil
from pathlib import Path

import pytest
from helpers import program as installed
from helpers import write

import sizewright
from sizewright.studies.reader import read_study

QUESTION = """
[parameters]
load = "2 kN"
[variables]
width = { min = "10 mm", max = "100 mm" }
[objectives]
area = "minimize"
[constraints]
bending = "stress <= 160 MPa"
"""
BEST_WIDTH = (6 * 2e3 / 160e6) ** (1 / 3)


def function(folder, factor=6):
    source = f"""
    def beam(width, load):
        if load < 0:
            raise ValueError("the load pulls")
        return dict(area=width**2, stress={factor} * load / width**3)
    """
    write(folder / "beam.py", source)
    return 'model = "beam.py:beam"'


def program(folder, factor=6):
    installed("awk")
    source = f"""
    BEGIN {{
        if (load < 0) {{ print "the load pulls"; exit 1 }}
        printf "area = %.17g\\n", width ^ 2
        printf "stress = %.17g\\n", {factor} * load * 1000 / width ^ 3
    }}
    """
    write(folder / "beam.awk", source)
    return """
    [model]
    command = ["awk", "-v", "width={{width [mm]}}", "-v", "load={{load [N]}}", "-f", "beam.awk"]
    result_units = { area = "mm^2", stress = "MPa" }
    """


@pytest.fixture(params=[function, program])
def written(request):
    """Writes the study, with a factor in its formula for the stress, and returns its path."""

    def study(factor=6):
        return write(Path("work/beam.toml"), request.param(Path("work"), factor) + QUESTION)

    return study


def test_it_names_its_inputs(written):
    model = read_study(written()).model
    assert set(model.inputs) == {"width", "load"}
    assert model.takes("width") and not model.takes("height")


def test_it_takes_and_gives_si(written):
    outputs = sizewright.evaluate(written(), width="20 mm")["outputs"]
    assert (outputs["area"], outputs["stress"]) == pytest.approx((4e-4, 1.5e9), rel=1e-12)


def test_a_failure_has_its_cause(written):
    assert "the load pulls" in sizewright.evaluate(written(), load="-1 N")["error"]


def test_it_travels_as_first_read(written):
    model = read_study(written()).model
    packed = model.pack(model)
    shutil.rmtree("work")
    assert pickle.loads(packed)(width=0.02, load=2e3)["stress"] == pytest.approx(1.5e9, rel=1e-12)


def test_its_fingerprint_follows_its_content(written):
    marks = [read_study(written(factor)).model.fingerprint for factor in (6, 7, 6)]
    assert marks[0] == marks[2] != marks[1]


def test_its_run_can_be_moved_and_exported_without_the_original(written):
    result = sizewright.run(written(), out="run", workers=2)
    assert result.design["width"] == pytest.approx(BEST_WIDTH, rel=1e-6)
    shutil.rmtree("work")
    Path("run").rename("elsewhere")
    assert sizewright.export("elsewhere")["design"]["width"] == pytest.approx(0.0422)

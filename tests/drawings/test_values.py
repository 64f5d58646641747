"""Drawing values, tolerances and robust designs, against enumeration and closed forms."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import beam_files, cli, study_of

import sizewright
from sizewright import InfeasibleError, InputError, InputWarning


def drawing(text):
    return "[objectives]", f"[drawing]\n{text}\n[objectives]"


def tube(outer, wall):
    inner = outer - 2 * wall
    modulus = np.pi * (outer**4 - inner**4) / (32 * outer)
    return {
        "area": np.pi * (outer**2 - inner**2) / 4,
        "stress": 2950 / modulus,
        "slender": outer / wall,
    }


@pytest.mark.parametrize("batch", [True, False])
def test_where_rounding_is_infeasible_ours_is_the_best_on_the_grid(batch):
    study = study_of(
        tube,
        {"outer": ("40 mm", "120 mm"), "wall": ("1 mm", "10 mm")},
        "area",
        ["stress <= 160 MPa", "slender <= 23"],
        drawing={"outer": {"step": "2 mm"}, "wall": {"step": "0.5 mm"}},
        run={"batch": batch},
    )
    result = sizewright.run(study)

    def feasible(outer, wall):
        return tube(outer, wall)["stress"] <= 160e6 and outer / wall <= 23

    assert not feasible(
        round(result.design["outer"] / 2e-3) * 2e-3, round(result.design["wall"] / 5e-4) * 5e-4
    )
    grid = itertools.product(np.arange(40, 121, 2) / 1e3, np.arange(2, 21) / 2e3)
    best = min(filter(lambda pair: feasible(*pair), grid), key=lambda pair: tube(*pair)["area"])
    data = sizewright.export(result)
    assert tuple(data["design"].values()) == best and data["exhaustive"]
    assert data["objectives"]["area"]["change"] == pytest.approx(
        tube(*best)["area"] - result.outputs["area"]
    )
    assert (
        json.loads((result.folder / "export/parameters.json").read_text(encoding="utf-8")) == data
    )


def test_a_grid_too_large_to_try_whole_matches_a_separate_enumeration():
    data = sizewright.export(sizewright.run("clutch"))
    pairs, radius, ramp = np.meshgrid(
        np.arange(2, 13, 2), np.arange(80, 401) / 2e3, np.radians(np.arange(20, 121) / 2)
    )
    force = np.floor(0.8e6 * np.pi * radius**2 / 2 / 100).clip(5, 200) * 100
    gain = np.tan(ramp) / 0.6
    low, high = (
        force * radius * f * (pairs + 1 - gain * f) / (1 + (pairs - 1) * gain * f)
        for f in (0.1, 0.8)
    )
    mass = 7850 * np.pi * radius**2 / 2 * 0.004 * (pairs + 2)
    assert data["outputs"]["mass"] == pytest.approx(
        mass[(low >= 400) & (high <= 2 * low) & (gain <= 1.25)].min()
    )


@pytest.mark.parametrize(
    ("entry", "width"),
    [
        ("{}", 0.0227),
        ('{ series = "R10" }', 0.025),
        ('{ series = "R40" }', 0.0236),
        ('{ step = "0.0625 in" }', 0.0238125),
    ],
)
def test_figures_series_and_steps(entry, width):
    result = sizewright.run(
        beam_files(Path(), drawing(f"width = {entry}\nmass = {{ step = '0.1 kg' }}"))
    )
    data = sizewright.export(result)
    assert data["design"]["width"] == width
    assert data["dimensions"]["mass"] == round(7850 * width * 0.063 * 1.2, 1)


@pytest.mark.parametrize(("total", "miss"), [(10.0, 0), (10.3, 0.2)])
def test_an_equality_is_met_if_it_can_be_and_else_reported(total, miss):
    def model(a, b):
        return {"f": (a - 3.3) ** 2, "sum": a + b}

    steps = {name: {"step": 0.5} for name in "ab"}
    data = sizewright.export(
        sizewright.run(
            study_of(model, dict.fromkeys("ab", (0, 10)), "f", [f"sum == {total}"], drawing=steps)
        )
    )
    assert data["design"]["a"] == 3.5 and data["missed_equalities"].get("c1", 0) == pytest.approx(
        miss
    )


def test_an_infeasible_design_is_exported_only_by_force():
    cli("run", beam_files(Path(), ("160 MPa", "30 MPa")), status=3)
    assert "--force" in cli("export", "runs/beam", status=3).stderr
    assert not Path("runs/beam/export").exists()
    assert "INFEASIBLE" in cli("export", "runs/beam", "--force").stdout
    assert "NOT FOR MANUFACTURE" in Path("runs/beam/export/sheet.svg").read_text(encoding="utf-8")
    narrow = study_of(
        lambda x: {"f": x}, {"x": (0, 9)}, "f", ["x >= 1.2", "x <= 1.8"], drawing={"x": {"step": 1}}
    )
    with pytest.raises(InfeasibleError, match="finer steps"):
        sizewright.export(sizewright.run(narrow))


def stack(**sections):
    """Two parts that must together be 10 long. `a` sits on its lower bound."""

    def model(a, b, load=1.0):
        assert np.all((a >= 4) & (b <= 9)), "called out of bounds"
        return {"f": 2 * a + b, "length": (a + b) / load}

    tolerances = {"a": {"step": 0.1, "tolerance": 0.3}, "b": {"step": 0.1, "tolerance": 0.1}}
    return study_of(
        model, {"a": (4, 9), "b": (1, 9)}, "f", ["length >= 9.82"], drawing=tolerances, **sections
    )


def test_worst_case_yield_and_blame():
    data = sizewright.export(sizewright.run(stack()))
    assert data["design"] == {"a": 4, "b": 5.9}
    assert data["worst_case"]["c1"]["margin"] == pytest.approx(0.08 - 0.4)
    low, high = data["yield_interval"]
    assert low < 0.5 + 0.08 / 0.6 < high < low + 0.02 and low < data["yield"] < high
    assert data["blame"] == pytest.approx(
        {"constraint": "c1", "tolerance": "a", "share": 0.9}, abs=0.01
    )


def test_robust_runs_and_exports_hold_across_tolerances_and_ranges():
    ranges = {"load": {"min": 0.9, "max": 1.1}}
    result = sizewright.run(stack(ranges=ranges), robust=True)
    assert (result.status, result.design) == (
        "converged",
        pytest.approx({"a": 4, "b": 1.1 * 9.82 + 0.4 - 4}),
    )
    for data in (
        sizewright.export(result),
        sizewright.export(sizewright.run(stack(ranges=ranges)), robust=True),
    ):
        assert data["design"] == {"a": 4, "b": 7.3} and data["yield"] == 1


def test_the_worst_case_may_lie_inside_a_range():
    def model(x, speed=0.5):
        return {"f": x, "amplitude": 1 / (x + 20 * (speed - 0.83) ** 2)}

    study = study_of(
        model, {"x": (0.01, 5)}, "f", ["amplitude <= 1"], ranges={"speed": {"min": 0, "max": 2}}
    )
    assert sizewright.run(study, robust=True).design["x"] == pytest.approx(1, rel=1e-5)


def test_many_tolerances_need_no_list_of_all_corners():
    signs = np.resize([1.0, -1.0], 12)
    study = study_of(
        lambda x: {"f": np.sum(x**2, axis=0), "gap": signs @ x},
        {"x": {"min": -5, "max": 5, "size": 12}},
        "f",
        ["gap >= 12"],
        drawing={"x": {"tolerance": 0.1}},
    )
    assert sizewright.run(study, robust=True).design["x"] == pytest.approx(1.1 * signs, abs=1e-4)


def test_the_change_list_and_no_stale_file():
    result = sizewright.run(beam_files())
    sizewright.export(result, "solidworks")
    assert "solidworks.txt" in sizewright.export(result, "xlsx")["files"]
    data = sizewright.export(result, "csv", set={"drawing.width.step": "5 mm"})
    assert data["changes"]["dimensions"] == [
        {
            "name": "width",
            "old": 0.0227,
            "new": 0.025,
            "effect": {"mass": pytest.approx(0.0023 * 7850 * 0.063 * 1.2)},
        }
    ]
    assert (
        (result.folder / "export/changes.csv")
        .read_text(encoding="utf-8")
        .splitlines()[1]
        .startswith("width,mm,22.7,25,1.364")
    )
    assert not (result.folder / "export/solidworks.txt").exists()


def test_an_export_uses_the_runs_own_model_and_the_current_drawing():
    result = sizewright.run(beam_files())
    beam_files(Path(), drawing('width = { step = "1 mm" }'))
    with pytest.warns(InputWarning, match=r"Using \[drawing\] as now"):
        assert sizewright.export(result)["design"]["width"] == 0.023
    for name in ("beam.py", "beam.toml"):
        Path(name).unlink()
    assert sizewright.export(result.folder.rename("moved"))["design"]["width"] == 0.0227


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('widht = { name = "w" }', 'Did you mean "width"'),
        ("width = { step = 0.5 }", 'step has no unit. Write "0.5 mm"'),
        ('width = { tolerance = "1 kg" }', "a mass"),
        ('width = { series = "R7" }', '"R5"'),
    ],
)
def test_a_bad_drawing_section_is_refused_before_the_run(entry, message):
    with pytest.raises(InputError, match=message):
        sizewright.run(beam_files(Path(), drawing(entry)))


@pytest.mark.parametrize(
    ("limits", "shown"), [(["t >= 12.4 mm"], 0.013), (["t <= 12.6 mm", "d >= 40.5 mm"], 0.012)]
)
def test_a_rounded_output_meets_its_limits(limits, shown):
    drawing = {"d": {"step": "0.5 mm"}, "t": {"step": "1 mm"}}
    study = study_of(
        lambda d: {"t": 0.31 * d}, {"d": ("10 mm", "50 mm")}, "d", limits, drawing=drawing
    )
    assert sizewright.export(sizewright.run(study))["dimensions"]["t"] == shown


def test_an_output_that_no_step_can_show_is_refused():
    study = study_of(
        lambda d: {"t": 0.31 * d},
        {"d": ("10 mm", "50 mm")},
        "d",
        ["t >= 12.4 mm", "t <= 12.9 mm"],
        drawing={"t": {"step": "1 mm"}},
    )
    with pytest.raises(InfeasibleError, match="breaks c"):
        sizewright.export(sizewright.run(study))


def test_an_equality_is_met_as_nearly_as_the_steps_allow_and_not_called_feasible():
    steps = {name: {"step": 0.07} for name in "xy"}
    study = study_of(
        lambda x, y: {"f": x + 2 * y, "g": x * y},
        {"x": (0.1, 5), "y": (0.1, 5)},
        "f",
        ["g == 3"],
        drawing=steps,
    )
    data = sizewright.export(sizewright.run(study))
    assert data["outputs"]["g"] == pytest.approx(2.9988) and not data["feasible"]


def test_the_conditions_of_a_pick_hold_after_rounding():
    steps = {"x": {"step": 0.25}, "y": {"step": 0.5}}
    study = study_of(
        lambda x, y: {"o": x * y, "p": 1 / x + 2 / y},
        {"x": (0.5, 5), "y": (0.5, 5)},
        "o p",
        drawing=steps,
    )
    assert (
        sizewright.export(sizewright.run(study), pick="best:o, p <= 0.99")["outputs"]["p"] <= 0.99
    )


def test_a_drawn_output_without_a_unit_draws_a_warning():
    study = study_of(
        lambda w: {"span": 2 * w}, {"w": ("30 mm", "50 mm")}, "w", drawing={"span": {}}
    )
    with pytest.warns(sizewright.InputWarning, match="span: this output has no unit"):
        sizewright.export(sizewright.run(study))

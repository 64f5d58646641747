from pathlib import Path

import numpy as np
import pytest

import sizewright
from sizewright.problems.crank import crank, piston

AREA = np.pi * 0.265**2 / 4


@pytest.mark.parametrize(
    ("geometry", "expected"),
    [
        ((0.155, 0.68, 0), (0.31, 0.1025875, 4312.179)),
        ((0.15, 0.577, 0.21294), (0.325, 0.1075514, 4520.833)),
    ],
)
def test_reference_values(geometry, expected):
    outputs = crank(*geometry)
    assert [outputs[n] for n in ("stroke", "displacement", "mean_torque")] == pytest.approx(
        expected, rel=1e-5
    )
    assert outputs["peak_pressure"] == pytest.approx(20e6, rel=0.08)


def travel(angle, radius, length, offset):
    """From the triangle of crank and rod alone."""
    turned = np.arcsin(offset / (length + radius)) + angle
    height = radius * np.cos(turned) + np.sqrt(length**2 - (offset - radius * np.sin(turned)) ** 2)
    return np.sqrt((length + radius) ** 2 - offset**2) - height


def random_geometry(seed):
    return np.random.default_rng(seed).uniform([0.1, 0.5, 0], [0.2, 0.8, 0.25])


@pytest.mark.parametrize("seed", range(5))
def test_speed_and_acceleration_are_the_derivatives_of_travel(seed):
    geometry, angle, h = random_geometry(seed), np.linspace(0, 2 * np.pi, 50), 1e-4
    before, at, after = (travel(angle + step, *geometry) for step in (-h, 0, h))
    expected = at, (after - before) / (2 * h), (after - 2 * at + before) / h**2
    assert np.array(piston(angle, *geometry)[:3]) == pytest.approx(np.array(expected), abs=2e-7)


@pytest.mark.parametrize("seed", range(8))
def test_work_equals_indicated_work_for_any_geometry_and_mass(seed):
    geometry = random_geometry(seed)
    outputs = crank(*geometry, moving_mass=100.0 * seed, cylinders=1 + seed)
    stroke = np.ptp(travel(np.linspace(0, 2 * np.pi, 20001), *geometry))
    assert 4 * np.pi * outputs["mean_torque"] == pytest.approx(3.1693e6 * AREA * stroke, rel=1e-7)
    assert outputs["engine_torque"] == pytest.approx((1 + seed) * outputs["mean_torque"])


def measured(degrees):
    return 0.3 + 15 * np.exp(-(((degrees - 15) / 30) ** 2))


@pytest.mark.parametrize(
    ("header", "row", "shift", "encoding"),
    [
        ("crank_angle [deg],pressure [MPa]", "{},{:.6f}", 0, "utf-8"),
        ("Угол, град;Давление, МПа", "{};{:.6f}", 360, "cp1251"),
    ],
)
def test_a_measured_diagram_gives_the_area_of_its_loop(header, row, shift, encoding):
    degrees = np.arange(-360, 361)
    lines = "\n".join(row.format(d + shift, measured(d)) for d in degrees)
    text = header + "\n" + (lines.replace(".", ",") if ";" in row else lines)
    Path("p.csv").write_bytes(text.encode(encoding))
    outputs = sizewright.evaluate("crank", indicator_diagram="p.csv")["outputs"]
    fine = np.linspace(-360, 360, 200001)
    work = np.trapezoid(1e6 * measured(fine), AREA * travel(np.radians(fine), 0.15, 0.625, 0.15))
    assert 4 * np.pi * outputs["mean_torque"] == pytest.approx(work, rel=1e-5)


def test_half_a_diagram_is_refused():
    Path("p.csv").write_text(
        "crank_angle [deg],pressure [bar]\n"
        + "".join(f"{d},{measured(d)}\n" for d in range(-180, 180)),
        encoding="utf-8",
    )
    assert "must cover 720 deg" in sizewright.evaluate("crank", indicator_diagram="p.csv")["error"]


def test_a_crank_that_cannot_turn_fails_by_name():
    point = sizewright.evaluate(
        "crank", crank_radius="200 mm", rod_length="450 mm", offset="300 mm"
    )
    assert "cannot turn" in point["error"]


def test_optimum():
    result = sizewright.run("crank")
    assert result.status == "converged" and result.to_dict()["batched"]
    assert result.outputs["mean_torque"] == pytest.approx(4921.42, rel=1e-5)
    assert list(result.design.values()) == pytest.approx([0.163498, 0.586502, 0.213498], rel=1e-5)

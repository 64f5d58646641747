import math
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import pytest
from helpers import beam_files, cli, study_of

import sizewright
from sizewright import InputError


def opened(path):
    document = ezdxf.readfile(path)
    audit = document.audit()
    assert not audit.has_errors and not audit.has_fixes
    return document


def texts(document):
    return [entity.plain_text() for entity in document.modelspace().query("TEXT")]


@pytest.mark.parametrize(
    ("study", "lengths", "angles"),
    [
        ("raft", "shield_length shield_height shield_position", "start_angle"),
        ("clutch", "mean_radius", "ramp_angle"),
        ("band-knife", "span pulley_diameter width", ""),
        ("balancers", "top_beam_height", ""),
        ("crank", "crank_radius rod_length offset bore stroke", ""),
    ],
)
def test_dimensions_measure_the_exported_values(study, lengths, angles):
    result = sizewright.run(study)
    exported = sizewright.export(result, "dxf,svg")["dimensions"]
    document = opened(result.folder / "export/sheet.dxf")
    assert document.units == ezdxf.units.MM and any(
        text.startswith(f"{study}, ") for text in texts(document)
    )
    measured = [
        dimension.get_measurement() for dimension in document.modelspace().query("DIMENSION")
    ]
    shown = [
        e.text for e in ElementTree.parse(result.folder / "export/sheet.svg").findall(".//{*}text")
    ]
    for value in [1e3 * exported[n] for n in lengths.split()] + [
        math.degrees(exported[n]) for n in angles.split()
    ]:
        assert pytest.approx(value, rel=1e-9) in measured
        assert (
            sum(f"{value:.10g}" in text for text in shown) >= 2
        )  # on its dimension, and in the table
    assert "For the drawing" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_the_transporter_has_its_spring_schedule():
    result = sizewright.run("transporter")
    rates = sizewright.export(result, "dxf")["design"]["stiffness"]
    document = opened(result.folder / "export/sheet.dxf")
    assert [text for text in texts(document) if text.endswith("±2 %")] == [
        f"{rate / 1e6:g} ±2 %" for rate in rates
    ]
    assert [d.get_measurement() for d in document.modelspace().query("DIMENSION")] == pytest.approx(
        [38750, 18750]
    )


def test_any_other_study_gets_a_table_however_long():
    title = "<b>%%c & \\P"
    study = study_of(
        lambda x: {"f": x.sum(axis=0)},
        {"x": {"values": [1, 2], "size": 130}},
        title=title,
        run={"max_evaluations": 50},
    )
    result = sizewright.run(study)
    sizewright.export(result, "dxf", set={"drawing.x.name": "x"})
    found = texts(opened(result.folder / "export/sheet.dxf"))
    assert {f"x_{i}" for i in range(1, 131)} <= set(found) and found.count("<b>% %c & /P") == 2
    assert ElementTree.parse(result.folder / "export/sheet.svg").findall(".//{*}b") == []


def test_placeholders_are_filled_into_a_copy():
    document = ezdxf.new(setup=True)
    space = document.modelspace()
    space.add_text("{{width}} x {{ height [in] }}, {{colour}}")
    space.add_mtext(r"{\C1;Mass} \{\{mass\}\} kg")
    document.blocks.new("TITLE").add_attdef("SIZE", text="")
    space.add_blockref("TITLE", (0, 0)).add_attrib("SIZE", "L = {{length}}")
    space.add_linear_dim((0, 5), (0, 0), (10, 0), text="{{width}}").render()
    document.layout("Layout1").add_text("{{width [kg]}}")
    document.saveas("mine.dxf")
    before = Path("mine.dxf").read_bytes()
    sizewright.run(beam_files())
    printed = cli("export", "runs/beam", "--template", "mine.dxf").stdout
    assert (
        "geometry is unchanged" in printed
        and "Left unfilled: {{colour}}, {{width [kg]}}" in printed
    )
    assert Path("mine.dxf").read_bytes() == before
    text, mtext, insert, dimension = opened("runs/beam/export/mine-filled.dxf").modelspace()
    assert (text.dxf.text, mtext.plain_text()) == ("22.7 x 2.480315, {{colour}}", "Mass 13.4715 kg")
    assert insert.get_attrib_text("SIZE") == "L = 1200"
    assert dimension.dxf.text == dimension.get_geometry_block().query("MTEXT")[0].text == "22.7"
    assert dimension.get_measurement() == 10
    with pytest.raises(InputError, match="DXF"):
        sizewright.export("runs/beam", template="beam.py")

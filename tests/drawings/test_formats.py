import json
import os
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import program, study_of, write

import sizewright
from sizewright import InputError, InputWarning
from sizewright.drawings.names import _RULES


def plate(width, slope, holes):
    return {"f": width + slope + holes, "span": 2.5 * width, "force": 1e3 + width}


@pytest.fixture
def run():
    variables = {
        "width": ("3.25 cm", "9 cm"),
        "slope": ("0.5 rad", "1 rad"),
        "holes": {"min": 3, "max": 5, "integer": True},
    }
    drawing = {
        "width": {"name": "plate_width", "tolerance": "0.1 mm"},
        "slope": {"step": "0.5 rad"},
        "span": {"step": "0.01 mm"},
        "force": {"step": "0.1 kN"},
    }
    return sizewright.run(study_of(plate, variables, drawing=drawing))


def rows(path):
    sheet = openpyxl.load_workbook(path).worksheets[0]
    return sheet.title, [list(row) for row in sheet.iter_rows(values_only=True)]


def test_each_program_gets_millimetres_and_degrees_in_its_own_layout(run):
    sizewright.export(run, "solidworks,fusion,inventor,kompas,openscad,csv,xlsx")
    folder, angle = run.folder / "export", 28.647889757
    assert (folder / "solidworks.txt").read_bytes().decode("utf-8").split("\r\n")[:3] == [
        '\ufeff"plate_width" = 32.5mm \'width; +/-0.1',
        f'"slope" = {angle}',
        '"holes" = 3',
    ]
    assert (folder / "fusion.csv").read_text(encoding="utf-8").splitlines() == [
        "Name,Unit,Expression,Value,Comments,Favorite",
        "plate_width,mm,32.5 mm,32.5,width; +/-0.1,false",
        f"slope,deg,{angle} deg,{angle},,false",
        "holes,,3,3,,false",
        "span,mm,81.25 mm,81.25,,false",
        "force,,1,1,in kN,false",
    ]
    assert [row[:3] for row in rows(folder / "inventor.xlsx")[1][:3]] == [
        ["plate_width", 32.5, "mm"],
        ["slope", angle, "deg"],
        ["holes", 3, "ul"],
    ]
    assert rows(folder / "kompas.xlsx") == (
        "VarTable",
        [
            [None, "plate_width", "slope", "holes", "span", "force"],
            ["optimum", 32.5, angle, 3, 81.25, 1],
        ],
    )
    assert rows(folder / "parameters.xlsx")[1][1][:5] == ["plate_width", 32.5, "mm", -0.1, 0.1]


def test_openscad_builds_the_exported_size(run):
    sizewright.export(run, "openscad")
    write(
        Path("plate.scad"),
        "plate_width = 1;\nspan = 1;\nholes = 1;\ncube([plate_width, span, holes]);",
    )
    command = [
        program("openscad"),
        "-o",
        "plate.stl",
        "-p",
        run.folder / "export/openscad.json",
        "-P",
        "optimum",
        "plate.scad",
    ]
    subprocess.run(
        command, check=True, capture_output=True, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    )
    lines = Path("plate.stl").read_text(encoding="utf-8").splitlines()
    corners = np.array([line.split()[1:] for line in lines if "vertex" in line], float)
    assert np.ptp(corners, axis=0).tolist() == [32.5, 81.25, 3]


def freecad(script):
    write(Path("script.py"), script)
    home = {"HOME": str(Path.cwd()), "PATH": "/usr/bin:/bin"}
    done = subprocess.run(
        [program("freecadcmd"), "script.py"], capture_output=True, env=home, timeout=120
    )
    assert Path("found.json").exists(), done.stdout + done.stderr
    return json.loads(Path("found.json").read_text(encoding="utf-8"))


def test_freecad_updates_a_solid_to_the_exported_size(run):
    sizewright.export(run, "freecad")
    found = freecad(f"""
        import json, FreeCAD
        document = FreeCAD.newDocument()
        sheet = document.addObject("Spreadsheet::Sheet", "Sizes")
        sheet.set("B1", "10 mm")
        sheet.setAlias("B1", "plate_width")
        box = document.addObject("Part::Box", "Box")
        box.setExpression("Length", "Sizes.plate_width")
        document.recompute()
        exec(open({str(run.folder / "export/freecad.FCMacro")!r}).read(), {{}})
        box.setExpression("Width", "Sizes.span")
        box.setExpression("Height", "Sizes.holes * sin(Sizes.slope) * 1 mm")
        document.recompute()
        size = box.Shape.BoundBox
        with open("found.json", "w") as file:
            json.dump([size.XLength, size.YLength, size.ZLength], file)
    """)
    assert found == pytest.approx([32.5, 81.25, 3 * np.sin(0.5)])


def test_freecad_takes_every_name_that_is_exported():
    names = [
        "W",
        "d1",
        "D1",
        "m",
        "h",
        "b",
        "t",
        "l",
        "L",
        "R",
        "R0",
        "Q",
        "mu",
        "z1",
        "N",
        "x",
        "e",
        "pi",
        "in",
        "ft",
        "AS",
        "T",
        "G",
        "C",
        "F",
        "H",
        "J",
        "K",
        "S",
        "V",
        "A",
    ]
    names += ["mm", "Pa", "a1", "dm", "ml", "Nm", "kg", "oz"]
    names = [name for name in names if name != "in"]
    write(Path("m.py"), "def m(**x):\n    return {'f': sum(x.values())}")
    result = sizewright.run(
        study_of("m.py:m", {name: {"values": [i + 1]} for i, name in enumerate(names)})
    )
    with pytest.warns(InputWarning, match="is exported as"):
        sizewright.export(result, "freecad")
    found = freecad(f"""
        import json
        exec(open({str(result.folder / "export/freecad.FCMacro")!r}).read(), names := {{}})
        sheet = names["sheets"][0]
        sheet.set("E1", "=" + " + ".join(alias for alias, _, _ in names["VALUES"]))
        names["document"].recompute()
        with open("found.json", "w") as file:
            json.dump(sheet.E1, file)
    """)
    assert found == len(names) * (len(names) + 1) / 2


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("freecad", "W"),
        ("freecad", "D1"),
        ("fusion", "mm"),
        ("solidworks", 'a"b'),
        ("openscad", "module"),
        ("kompas", "длина"),
    ],
)
def test_a_name_that_a_program_refuses_is_an_error_and_writes_nothing(run, target, name):
    with pytest.raises(InputError, match="cannot be its name"):
        sizewright.export(run, f"csv,{target}", set={"drawing.width.name": name})
    assert not (run.folder / "export").exists()


def test_labels_stay_text():
    label = '=HYPERLINK("x")\'); import os #'
    result = sizewright.run(
        study_of(lambda x, kind: {"f": x}, {"x": (-2, 1), "kind": {"values": [label]}})
    )
    sizewright.export(result, "csv,xlsx,freecad")
    folder = result.folder / "export"
    cell = openpyxl.load_workbook(folder / "parameters.xlsx").active["B3"]
    assert (cell.value, cell.data_type) == (label, "s")
    assert (
        "\nx,-2," in (text := (folder / "parameters.csv").read_text(encoding="utf-8"))
        and "\"'=HYPER" in text
    )
    assert repr("'" + label) in (folder / "freecad.FCMacro").read_text(encoding="utf-8")


def test_several_picks_become_configurations():
    result = sizewright.run("band-knife-front", set={"run.front_points": 12})
    data = sizewright.export(result, "kompas,openscad,solidworks", pick=["3,9", "best:speed"])
    labels = ["row_3", "row_9", "row_1"]
    assert list(data["configurations"]) == labels
    table = rows(result.folder / "export/kompas.xlsx")[1]
    assert [row[0] for row in table[1:]] == labels
    assert [row[1] for row in table[1:]] == pytest.approx(
        result.front.loc[[3, 9, 1], "speed"].tolist(), abs=0.7
    )
    assert (
        list(json.loads((result.folder / "export/openscad.json").read_bytes())["parameterSets"])
        == labels
    )
    assert (result.folder / "export/solidworks-row_9.txt").is_file()


def test_every_alias_that_freecad_refuses_is_known():
    refused = freecad("""
        import json, string
        sheet, refused = FreeCAD.newDocument().addObject("Spreadsheet::Sheet", "S"), []
        short = [a + b for a in string.ascii_letters for b in ["", *string.ascii_letters]]
        units = [*short, "Ohm", "Torr", "bar", "mol", "cal", "psi"]
        words = [*short, *(prefix + unit for prefix in "pnumkMGT" for unit in units)]
        for word in [*words, *sheet.PropertiesList]:
            try:
                sheet.setAlias("A1", word)
            except ValueError:
                refused.append(word)
        json.dump(refused, open("found.json", "w"))
    """)
    assert "mS" in refused and not [
        name for name in refused if not _RULES["freecad"].objection(name)
    ]


def test_a_macro_that_freecad_refuses_changes_nothing(run):
    sizewright.export(run, "freecad")
    macro = (run.folder / "export/freecad.FCMacro").read_text(encoding="utf-8")
    macro = macro.replace("]\ndocument =", "    ('mS', '1', ''),\n]\ndocument =")
    found = freecad(f"""
        import json
        document = FreeCAD.newDocument()
        sheet = document.addObject("Spreadsheet::Sheet", "Mine")
        try:
            exec({macro!r}, dict(FreeCAD=FreeCAD))
        except ValueError as error:
            found = [str(error), sheet.getContents("A1"), len(document.Objects)]
            json.dump(found, open("found.json", "w"))
    """)
    assert found == ["Nothing was set: FreeCAD refuses the aliases mS", "", 1]

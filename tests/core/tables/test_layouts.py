"""Tables as handbooks and catalogues lay them out."""

import contextlib
import csv
import io
import itertools
import random
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import cli, study_of, write

import sizewright
from sizewright import InputError, InputWarning
from sizewright.core.tables.table import read_table
from sizewright.core.units.quantities import parse_quantity
from sizewright.studies.reader import read_study


def book(rows, merged=(), formats=None):
    sheet = (made := openpyxl.Workbook()).active
    for row in rows:
        sheet.append([None if cell == "" else cell for cell in row])
    for cells in merged:
        sheet.merge_cells(cells)
    for place, text in (formats or {}).items():
        sheet[place].number_format = text
    made.save(data := io.BytesIO())
    return data.getvalue()


def values(data, model=lambda d: {"f": d}, name="d", **keys):
    Path("t").write_bytes(data if isinstance(data, bytes) else data.encode())
    space = read_study(study_of(model, {"p": {"catalogue": "t", **keys}})).question.space
    return dict(zip(space.owners["p"].tables["p"], space.owners["p"].tables[name], strict=True))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (book([["name", "d [%]"], ["A", 0.05]], formats={"B2": "0%"}), {"A": 0.05}),
        (book([["name", "d"], ["A", 10]], formats={"B2": '0" mm"'}), {"A": 0.01}),
        (book([["name", "d"], ["A", 1500]], formats={"B2": '0.0,\\ "kN"'}), {"A": 1500}),
        (book([["name", "t", "d"], ["", "mm"], ["A", 1, 10]], ["B2:C2", "A1:A2"]), {"A": 0.01}),
        (
            book(
                [["name", "Dimensions, mm", "", "Mass, kg"], ["", "d", "t"], ["A", 10, 1, 5]],
                ["B1:C1", "A1:A2", "D1:D2"],
            ),
            {"A": 0.01},
        ),
        (
            book([["name", "d [mm]", "t"], ["A", 10, 1], ["B", "", 2]], ["B2:B3"]),
            {"A": 0.01, "B": 0.01},
        ),
        ('name,"Sizes, mm",,Mass\n,t,d,\nA,1,10,5', {"A": 0.01}),
        ("name,d [in]\nA,1/2\nB,1 1/2", {"A": 0.0127, "B": 0.0381}),
        ('name,d\nA,"1/2"""\nB,"1 1/2"""', {"A": 0.0127, "B": 0.0381}),
        ("name,d\nUnits,mm\nA,10", {"A": 0.01}),
        ("name,d [10^3 mm^3]\nA,10", {"A": 1e-5}),
        ("name,d\nA,$1250.5", {"A": 1250.5}),
        ("name,d\n#8,4.2 mm\nM6,6 mm", {"#8": 0.0042, "M6": 0.006}),
        ("name,d [mm2],note\nP1,100,S355; hot rolled\nP2,200,S235; cold", {"P1": 1e-4, "P2": 2e-4}),
        *((f"name,{title}\nA,2700", {"A": 2700}) for title in ('"d\nkg/m3"', "d kg/m3", "d_kg_m3")),
        ("name,d in mm\nA,10", {"A": 0.01}),
        ("name,d\nmin,1\nnominal,2\nmax,3", {"min": 1, "nominal": 2, "max": 3}),
    ],
    ids=itertools.count(),
)
def test_a_layout_reads_like_a_clean_table(data, expected):
    assert values(data) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            book([["name", "d [mm]"], ["A", 10], ["B", "=B2/2"]]),
            "line 3: its formula has no stored",
        ),
        (
            book([["name", "d [cm]"], ["A", 10]], formats={"B2": '0" mm"'}),
            "shows mm, but the header says cm",
        ),
        ("name;d [mm];Werkstoff\nA;1,250;1.4301\nB;2,500;1.0038", 'decimal = ","'),
        ("name\td [mm]\nA\t980\nB\t1.250", 'decimal = ","'),
        ("name,d (min)\nA,10", '"min" is ambiguous'),
        ("name,d\nA,10...12\nB,~15", "is not a number"),
        *(
            (f"name,d\n{label},1\n".encode(page), f'"{page}"')
            for label, page in [
                ("不锈钢", "gbk"),
                ("铝", "gbk"),
                ("鋼板", "cp932"),
                ("ステンレス", "cp932"),
                ("강철", "cp949"),
                ("不鏽鋼", "cp950"),
            ]
        ),
    ],
    ids=itertools.count(),
)
def test_a_doubtful_table_names_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        values(data)


@pytest.mark.parametrize(
    "text", ["name,d,t\n1,2,3\nA,10,1\nB,20,2", "name,d\nA,10\nB,20\nAverage,15\nmax,20"]
)
def test_a_line_that_is_no_part_is_left_out_with_a_word(text):
    with pytest.warns(InputWarning, match="is not data"):
        assert values(text) == {"A": 10, "B": 20}


@pytest.mark.parametrize("title", ["ρ [kg/m3]", "density rho", "rho_0", "rho2"])
def test_a_near_name_never_loses_silently_to_a_default(title):
    with pytest.warns(InputWarning, match='Should it be named "rho"'):
        values(f"name,d,{title}\nA,1,2700", lambda d, rho=7850.0: {"f": d * rho})


def test_a_front_with_semicolons_in_its_labels_reads_back():
    kinds = {"values": ["a; b; c", "d;e|f"]}
    study = study_of(
        lambda x, kind: {"f": x, "g": 1 / x},
        {"x": (1, 2), "kind": kinds},
        "f g",
        run={"front_points": 5},
    )
    result = sizewright.run(study)
    assert [
        run["points"] for run in sizewright.compare(result, result.folder / "front.csv")["runs"]
    ] == [5, 5]


def test_check_shows_how_a_table_was_read():
    write(Path("m.py"), "def m(d, load): return {'f': d * load}")
    write(Path("t.csv"), "Stock\n\nname,d,note\n,mm,\nA,10,x\n# discontinued\nB,20,y")
    write(
        Path("s.toml"),
        'model = "m.py:m"\nparameters.load = "2 kip"\nvariables.p.catalogue = '
        '"t.csv"\nobjectives.f = "min"',
    )
    said = " ".join(cli("check", "s.toml").stdout.split())
    for words in (
        "2 kip = 8896.443 N",
        "header in lines 3 and 4; 2 rows kept, 1 skipped",
        "d [mm] feeds d",
        "line 6 skipped a comment",
    ):
        assert words in said


PARTS = {"T-20": (20, 1250.5), "Größe 2": (32.5, 980), "#8": (4.25, 12), "M6": (6, 0.75)}


def laid_out(rng):
    workbook, comma = rng.random() < 0.3, rng.random() < 0.5
    style = rng.choice(["[]", "()", ",", " ", "row", "labelled row", "cells", "group"])
    spell = (lambda x: x) if workbook else (lambda x: str(x).replace(".", "," if comma else "."))
    pattern = {"[]": "{} [{}]", "()": "{} ({})", ",": "{}, {}", " ": "{} {}"}.get(style, "{}")
    rows = [["name", pattern.format("d", "mm"), pattern.format("length", "mm"), "note"]]
    rows += {"row": [["", "mm", "mm"]], "labelled row": [["Unit", "[mm]", "[mm]"]]}.get(style, [])
    if style == "group":
        rows = [["name", "Sizes, mm", "", "note"], ["", "d", "length"]]
    rows += [[1, 2, 3, 4]] * (rng.random() < 0.3)
    for name, sizes in PARTS.items():
        cells = [f"{spell(x)} mm" if style == "cells" else spell(x) for x in sizes]
        rows += [[name, *cells, rng.choice(["1.4301", "hot; rolled", "a, b"])]] + [[]] * (
            rng.random() < 0.1
        )
    rows += rng.choice([[], [["Total", spell(62.75)]], [["Prices on request"]]])
    rows = rng.choice([[], [["Stock sections, rev 3"], []], [["Catalogue"]]]) + rows
    if workbook:
        return book(rows)
    csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t")).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.filterwarnings("ignore::sizewright.InputWarning")
def test_one_catalogue_in_random_layouts():
    rng = random.Random(0)
    for _ in range(400):
        data = laid_out(rng)
        found = values(data, lambda d, length: {"f": d}, "length")
        assert found == pytest.approx({name: sizes[1] / 1000 for name, sizes in PARTS.items()}), (
            data
        )


PIECES = [
    *"0123456789.,;/^*()[]-+ '\"#\n\t·°%²½$eE",
    "mm",
    "kg",
    "N",
    "K",
    "lb",
    "in",
    "d",
    "name",
    "10^",
    "\r\n",
    "м",
    "min",
    "\0",
]


@pytest.mark.filterwarnings("ignore::sizewright.InputWarning")
@pytest.mark.parametrize("reader", ["units", "tables"])
def test_only_input_errors_come_of_any_text(reader):
    rng, read = random.Random(1), 0
    for _ in range(50_000):
        text = "".join(rng.choices(PIECES, k=rng.randrange(1, 12 if reader == "units" else 25)))
        with contextlib.suppress(InputError):
            if reader == "units":
                assert np.isfinite(parse_quantity(rng.choice(["", "2 "]) + text).value)
            else:
                table = read_table(
                    (rng.choice(["", "name,d\n", "d [mm];e\n"]) + text).encode(
                        rng.choice(["utf-8", "cp1251"]), "ignore"
                    ),
                    ["d"],
                )
                assert all(
                    len(table.numbers(column)[0]) == len(table.lines)
                    for column in table.columns
                    if column.numeric
                )
            read += 1
    assert read > 1000

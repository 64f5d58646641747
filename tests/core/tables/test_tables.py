import io

import openpyxl
import pytest

from sizewright import InputError, InputWarning
from sizewright.core.tables.table import read_table

CLEAN = "name,area [mm^2],mass [kg/m]\nУ-20,1250.5,9.81\nУ-30,2000,15.7\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def content(data, **options):
    table = read_table(data, ["area", "mass"], **options)
    table = table.settled_by([table.column("area"), table.column("mass")])
    return table.column("name").texts, *(
        table.numbers(table.column(n))[0] for n in ("area", "mass")
    )


EXPECTED = (["У-20", "У-30"], [1250.5e-6, 2000e-6], [9.81, 15.7])


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1251")),
        *(
            text.encode()
            for text in (
                SEMICOLONS,
                "sep=;\n" + SEMICOLONS,
                SEMICOLONS.replace(";", "\t").replace("1250", "1 250"),
                CLEAN.replace("\n", "\r\n\r\n"),
                CLEAN.replace("\n", "\r"),
                "Stock sections, rev 3, 2024\n\n" + CLEAN + ",,\n",
                "Sections;;\n" + SEMICOLONS,
                CLEAN.replace(",", " , ").replace("area", " AREA ").replace("name", "Name"),
                CLEAN.replace("[", "(").replace("]", ")"),
                CLEAN.replace("1250.5", '"1,250.5"'),
                SEMICOLONS.replace("area [mm^2]", "area, мм²"),
                "name,area,mass\n-,mm2,kg/m\n" + CLEAN.partition("\n")[2],
                "name,area,mass\nУ-20,1250.5 mm2,9.81 kg/m\nУ-30,20 cm2,15.7 kg/m\n",
                ",name,area [mm^2],mass [kg/m],\n,У-20,1250.5,9.81,\n,У-30,2000,15.7,\n",
            )
        ),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(data):
    assert content(data) == EXPECTED


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


ROWS = [
    ["Title"],
    [],
    ["name", "area [mm^2]", "mass [kg/m]"],
    ["У-20", 1250.5, "9,81"],
    ["У-30", 2000, 15.7],
]


def test_a_workbook_reads_the_same():
    assert content(workbook(notes=[["Read me"]], parts=ROWS)) == EXPECTED


def test_several_tables_need_a_sheet():
    data = workbook(old=[["name", "area"], ["x", 1]], new=ROWS)
    with pytest.raises(InputError, match='sheet = "old"'):
        content(data)
    assert content(data, sheet="new") == EXPECTED


@pytest.mark.parametrize("cell", ["1,250", "1.250"])
def test_an_ambiguous_number_says_how_to_settle_it(cell):
    data = f"name;area;mass\na;{cell};1\nb;900;2\n".encode()
    with pytest.raises(InputError, match=r'line 2.*1\.250 or 1250.*decimal = ","'):
        content(data)
    found = {mark: content(data, decimal=mark)[1][0] for mark in ".,"}
    assert found[cell[1]] == 1.25 and set(found.values()) == {1.25, 1250}


def test_other_numbers_of_the_file_settle_it():
    assert content(b"name;area;mass\na;1,250;0,5\n")[1] == [1.25]


def test_one_column_with_decimal_commas():
    table = read_table(b"area [mm2]\n1,5\n2,25\n", ["area"])
    assert table.numbers(table.column("area"))[0] == [1.5e-6, 2.25e-6]


def test_a_total_is_not_a_row():
    with pytest.warns(InputWarning, match="Line 4"):
        assert content((CLEAN + "Total,3250.5,25.51\n").encode()) == EXPECTED


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"name,area,mass\n", "no rows"),
        (b"1,2,3\n4,5,6\n", "no header"),
        (b"name,area,mass\na,,1\n", "line 2: the cell is empty"),
        (b"name,area,mass\na,1,1\nb,n/a,1\n", 'line 3: "n/a" is not a number'),
        (b"name,area,mass\na,1,5,2,5\n", "5 cells.*semicolons"),
        (b"name,area [mmm],mass\na,1,1\n", "not a unit"),
        (b"name,area,area,mass\na,1,2,1\n", "two columns"),
        (b"name,area,mass\na,1 mm2,1\nb,2,1\n", "some cells have a unit"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (b"PK\x03\x04broken", "not a readable"),
        (b"a," * 3000 + b"\n1", "limit of 2,000 columns"),
    ],
)
def test_a_bad_table_names_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        content(data)

"""Parameter files for CAD programs and spreadsheets. A writer returns names and contents."""

import io
import json
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sizewright.core.tables.writing import Verbatim, csv_bytes
from sizewright.drawings.configuration import Configuration
from sizewright.drawings.figures import cad_unit, deviations, figure, is_number, tolerance_text
from sizewright.drawings.parameters import Parameter

Files = dict[str, bytes]


def per_configuration(
    name: str, content: Callable[[Configuration], bytes]
) -> Callable[[Sequence[Configuration]], Files]:
    """For a format that holds one design: a file for each."""
    stem, _, suffix = name.rpartition(".")
    return lambda designs: {
        name if len(designs) == 1 else f"{stem}-{d.label}.{suffix}": content(d) for d in designs
    }


def _numbers(design: Configuration) -> list[Parameter]:
    return list(filter(is_number, design.parameters))


def _geometric(parameter: Parameter) -> str:
    """mm or deg; empty for any other quantity, which CAD gets as a bare number."""
    text = cad_unit(parameter.unit).text
    return text if text in ("mm", "deg") else ""


def _comment(parameter: Parameter) -> str:
    unit = f"in {parameter.unit.text}" if parameter.unit.text and not _geometric(parameter) else ""
    parts = (
        parameter.meaning,
        unit,
        tolerance_text(parameter).replace("±", "+/-"),
    )
    return " ".join(re.sub(r"^\W+", "", "; ".join(filter(None, parts))).split())


def _solidworks(design: Configuration) -> bytes:
    lines = [
        f'"{p.name}" = {figure(p)}{"mm" * (_geometric(p) == "mm")}'
        + (f" '{_comment(p)}" if _comment(p) else "")
        for p in _numbers(design)
    ]
    return "".join(line + "\r\n" for line in lines).encode("utf-8-sig")


def _fusion(design: Configuration) -> bytes:
    rows = [
        [
            p.name,
            _geometric(p),
            Verbatim(f"{figure(p)} {_geometric(p)}".strip()),
            Verbatim(figure(p)),
            _comment(p),
            False,
        ]
        for p in _numbers(design)
    ]
    return csv_bytes(
        [["Name", "Unit", "Expression", "Value", "Comments", "Favorite"], *rows], mark=False
    )


def _workbook(title: str, rows: Iterable[Sequence[Any]]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = title
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(
                number,
                column,
                ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value,
            )
            if isinstance(value, str):
                cell.data_type = "s"  # Never a formula.
            width = sheet.column_dimensions[cell.column_letter]
            width.width = max(width.width, min(len(str(value or "")) + 2, 60))
    book.save(data := io.BytesIO())
    return data.getvalue()


def _cell(parameter: Parameter) -> Any:
    return float(figure(parameter)) if is_number(parameter) else parameter.value


def _inventor(design: Configuration) -> bytes:
    return _workbook(
        "Parameters",
        [[p.name, _cell(p), _geometric(p) or "ul", _comment(p)] for p in _numbers(design)],
    )


def _kompas(designs: Sequence[Configuration]) -> Files:
    rows = [
        [None, *(p.name for p in _numbers(designs[0]))],
        *([d.label, *map(_cell, _numbers(d))] for d in designs),
    ]
    return {"kompas.xlsx": _workbook("VarTable", rows)}


_MACRO = """\
# Sets these aliases in the active document's spreadsheets, adding any that is missing.
# Either all are set, or none is.
import FreeCAD

VALUES = [
{values}]
document = FreeCAD.ActiveDocument or FreeCAD.newDocument()
document.UndoMode = 1
document.openTransaction("Set parameters")
try:
    sheets = [item for item in document.Objects if item.TypeId == "Spreadsheet::Sheet"]
    probe, refused = document.addObject("Spreadsheet::Sheet", "Probe"), []
    for alias, _, _ in VALUES:
        try:
            probe.setAlias("A1", alias)
        except ValueError:
            refused.append(alias)
    document.removeObject(probe.Name)
    if refused:
        raise ValueError("Nothing was set: FreeCAD refuses the aliases " + ", ".join(refused))
    sheets = sheets or [document.addObject("Spreadsheet::Sheet", "Spreadsheet")]
    row = 1
    for alias, content, comment in VALUES:
        owners = [sheet for sheet in sheets if sheet.getCellFromAlias(alias)]
        for sheet in owners:
            sheet.set(sheet.getCellFromAlias(alias), content)
        if not owners:
            while any(sheets[0].getContents(column + str(row)) for column in "ABC"):
                row += 1
            sheets[0].set("A%d" % row, "'" + alias)
            sheets[0].set("B%d" % row, content)
            sheets[0].setAlias("B%d" % row, alias)
            if comment:
                sheets[0].set("C%d" % row, "'" + comment)
except Exception:
    document.abortTransaction()
    raise
document.commitTransaction()
document.recompute()
"""


def _freecad(design: Configuration) -> bytes:
    def content(p: Parameter) -> str:
        return (
            "'" + p.value
            if not is_number(p)
            else f"={figure(p)} {_geometric(p)}"
            if _geometric(p)
            else figure(p)
        )

    values = "".join(f"    {(p.name, content(p), _comment(p))!a},\n" for p in design.parameters)
    return _MACRO.format(values=values).encode()


def _openscad(designs: Sequence[Configuration]) -> Files:
    sets = {
        d.label: {
            p.name: str(p.value).lower() if isinstance(p.value, bool) else figure(p)
            for p in d.parameters
        }
        for d in designs
    }
    text = json.dumps(
        {"fileFormatVersion": "1", "parameterSets": sets}, indent=2, ensure_ascii=False
    )
    return {"openscad.json": (text + "\n").encode()}


def _table(designs: Sequence[Configuration]) -> list[list[Any]]:
    several = len(designs) > 1
    header = ["configuration"] * several + [
        "name",
        "value",
        "unit",
        "lower deviation",
        "upper deviation",
        "meaning",
    ]
    return [header] + [
        [
            *[d.label] * several,
            p.name,
            _cell(p),
            cad_unit(p.unit).text,
            *(deviations(p) or (None, None)),
            p.meaning,
        ]
        for d in designs
        for p in d.parameters
    ]


WRITERS: dict[str, Callable[[Sequence[Configuration]], Files]] = {
    "solidworks": per_configuration("solidworks.txt", _solidworks),
    "fusion": per_configuration("fusion.csv", _fusion),
    "inventor": per_configuration("inventor.xlsx", _inventor),
    "kompas": _kompas,
    "freecad": per_configuration("freecad.FCMacro", _freecad),
    "openscad": _openscad,
    "csv": lambda designs: {"parameters.csv": csv_bytes(_table(designs))},
    "xlsx": lambda designs: {"parameters.xlsx": _workbook("Parameters", _table(designs))},
}
NUMBERS_ONLY = ("solidworks", "fusion", "inventor", "kompas")

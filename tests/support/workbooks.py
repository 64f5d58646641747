"""Workbooks for tests. LibreOffice calculates them, so their stored values are not our own."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import openpyxl
from helpers import program
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula

_PROFILE = tempfile.TemporaryDirectory()


def workbook(path, sheets, names=None, *, calculate=True, finish=None):
    """`sheets` has each sheet's cells. A range as a key makes an array formula, or takes rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        page = book.create_sheet(title)
        for address, value in cells.items():
            first = page[address.partition(":")[0]]
            if isinstance(value, list):
                for i, row in enumerate(value):
                    for j, item in enumerate(row if isinstance(row, list) else [row]):
                        first.offset(i, j).value = item
            else:
                first.value = ArrayFormula(address, value) if ":" in address else value
    for name, target in (names or {}).items():
        book.defined_names[name] = DefinedName(name, attr_text=target)
    if finish:
        finish(book)
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    book.save(path)
    return calculated(path) if calculate else path


def calculated(path):
    with tempfile.TemporaryDirectory() as folder:
        words = [
            program("soffice"),
            f"-env:UserInstallation={Path(_PROFILE.name).as_uri()}",
            "--headless",
        ]
        subprocess.run(
            [*words, "--convert-to", "xlsx", "--outdir", folder, path],
            capture_output=True,
            check=True,
            timeout=600,
        )
        shutil.copy(Path(folder, Path(path).name), path)
    return Path(path)


def stored(path, sheet=0):
    page = openpyxl.load_workbook(path, data_only=True).worksheets[sheet]
    return {cell.coordinate: cell.value for row in page.iter_rows() for cell in row}

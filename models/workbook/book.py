"""The cells, names and tables of an .xlsx or .xlsm file. Nothing in it is ever run."""

import io
import math
import posixpath
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse

from sizewright.core.errors import InputError
from sizewright.core.files import check_unpacked

MAX_BYTES, MAX_UNPACKED, MAX_CELLS = 100 * 2**20, 500 * 2**20, 3_000_000
LAST_ROW, LAST_COLUMN = 2**20, 2**14

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_SHIFTED = re.compile(
    r""""[^"]*"|'[^']*'|\[(?:[^\[\]]|\[[^\]]*\])*\]|(?<![\w.$])(?:"""
    r"(\$?[A-Z]{1,3})(\$?[0-9]{1,7})|(\$?[A-Z]{1,3}):(\$?[A-Z]{1,3})|(\$?[0-9]{1,7}):(\$?[0-9]{1,7})"
    r")(?![\w.(\[!])"
)


@dataclass(frozen=True, slots=True)
class ErrorValue:
    text: str


Stored = float | str | bool | ErrorValue | None
Place = tuple[int, int]
"""A row and a column, counted from 1."""

Address = tuple[int, int, int]
"""A sheet's number, and a place on it."""


class Area(NamedTuple):
    sheet: int
    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top + 1, self.right - self.left + 1

    @property
    def cells(self) -> list[Address]:
        rows, columns = range(self.top, self.bottom + 1), range(self.left, self.right + 1)
        return [(self.sheet, row, column) for row in rows for column in columns]

    def holds(self, cell: Address) -> bool:
        sheet, row, column = cell
        inside = self.top <= row <= self.bottom and self.left <= column <= self.right
        return sheet == self.sheet and inside


class ListObject(NamedTuple):
    """One of Excel's tables. `area` includes its rows of headers and totals."""

    area: Area
    columns: list[str]
    headers: int
    totals: int


@cache
def column_number(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters.upper(), 0)


def column_letters(number: int) -> str:
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def place_of(text: str) -> Place:
    letters = text.rstrip("0123456789")
    return int(text[len(letters) :]), column_number(letters)


@dataclass
class Page:
    """`formulas` has the text of each; or for a shared one, its first cell.

    `arrays` gives each cell of an array formula the area that it fills.
    """

    name: str
    part: str
    values: dict[Place, Stored] = field(default_factory=dict)
    formulas: dict[Place, str | Place] = field(default_factory=dict)
    arrays: dict[Place, Area] = field(default_factory=dict)

    @cached_property
    def extent(self) -> Place:
        places = [(1, 1), *self.values, *self.formulas]
        return max(place[0] for place in places), max(place[1] for place in places)


class Book:
    """`names` are by the sheet that they belong to (None for the workbook) and in lower case."""

    def __init__(self, data: bytes) -> None:
        self.data, self.pages = data, list[Page]()
        self.names: dict[tuple[int | None, str], str] = {}
        self.spellings: dict[tuple[int | None, str], str] = {}
        self.tables: dict[str, ListObject] = {}
        self.settings: dict[str, str] = {}
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("it has a password, or is an old .xls. Save a plain copy as .xlsx.")
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_unpacked(archive, MAX_UNPACKED)
                self._read(archive)
        except (
            zipfile.BadZipFile,
            zlib.error,
            ParseError,
            LookupError,
            ValueError,
            EOFError,
            RuntimeError,
            StopIteration,
        ) as error:
            raise InputError(f"this is not a readable workbook ({error!r}).") from None
        self.numbers = {page.name.casefold(): i for i, page in enumerate(self.pages)}

    def _read(self, archive: zipfile.ZipFile) -> None:
        self.part = next(t for kind, t in _links(archive, "").values() if kind == "officeDocument")
        links, root = _links(archive, self.part), fromstring(_xml(archive, self.part))
        shared = [part for kind, part in links.values() if kind == "sharedStrings"]
        strings = [_text(item) for part in shared for item in fromstring(_xml(archive, part))]
        room = MAX_CELLS
        for number, entry in enumerate(root.iterfind("{*}sheets/{*}sheet")):
            kind, part = links[next(v for k, v in entry.attrib.items() if k.endswith("}id"))]
            self.pages.append(page := Page(entry.attrib["name"], part * (kind == "worksheet")))
            if page.part:
                _read_cells(page, number, _xml(archive, part), strings, room)
                room -= len(page.values)
                self._read_tables(archive, number, part)
        for entry in root.iterfind("{*}definedNames/{*}definedName"):
            scope, name = entry.get("localSheetId"), entry.attrib["name"]
            key = None if scope is None else int(scope), name.casefold()
            self.names[key], self.spellings[key] = entry.text or "", name
        for entry in root.iterfind("{*}calcPr"):
            self.settings = dict(entry.attrib)

    def _read_tables(self, archive: zipfile.ZipFile, sheet: int, part: str) -> None:
        for _, target in (link for link in _links(archive, part).values() if link[0] == "table"):
            table = fromstring(_xml(archive, target))
            columns = [_unescaped(c.attrib["name"]) for c in table.iterfind("*/{*}tableColumn")]
            self.tables[table.attrib["displayName"].casefold()] = ListObject(
                _area(sheet, table.attrib["ref"]),
                [name.casefold() for name in columns],
                int(table.get("headerRowCount", 1)),
                int(table.get("totalsRowCount", 0)),
            )

    def value(self, cell: Address) -> Stored:
        return self.pages[cell[0]].values.get(cell[1:])

    def is_computed(self, cell: Address) -> bool:
        return cell[1:] in self.pages[cell[0]].formulas

    def array_of(self, cell: Address) -> Area | None:
        return self.pages[cell[0]].arrays.get(cell[1:])

    def formula(self, cell: Address) -> str:
        """Without its equals sign. It is empty for all but the first cell of an array formula."""
        formulas = self.pages[cell[0]].formulas
        if isinstance(found := formulas[cell[1:]], str):
            return found
        return shifted(str(formulas[found]), cell[1] - found[0], cell[2] - found[1])

    def label(self, cell: Address) -> str:
        name = self.pages[cell[0]].name
        plain = re.fullmatch(r"(?![A-Za-z]{1,3}\d+$)[^\W\d]\w*", name)
        sheet = name if plain else "'" + name.replace("'", "''") + "'"
        return f"{sheet}!{column_letters(cell[2])}{cell[1]}"


def shifted(formula: str, rows: int, columns: int) -> str:
    """The formula as it is when copied so far. It wraps round, as references in a name do."""

    def moved(part: str) -> str:
        if part.startswith("$"):
            return part
        if part.isdigit():
            return str((int(part) + rows - 1) % LAST_ROW + 1)
        return column_letters((column_number(part) + columns - 1) % LAST_COLUMN + 1)

    def replaced(match: re.Match[str]) -> str:
        parts = [moved(part) for part in match.groups() if part]
        return ("" if match[1] else ":").join(parts) or match[0]

    return _SHIFTED.sub(replaced, formula)


def _xml(archive: zipfile.ZipFile, part: str) -> bytes:
    data = archive.read(part)
    if b"<!DOCTYPE" in data.replace(b"\0", b""):
        raise InputError(f"{part} declares XML entities, which no workbook does.")
    return data


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """By its id, the kind and the name of each part that this one refers to."""
    folder, name = posixpath.split(part)
    if (listed := posixpath.join(folder, "_rels", f"{name}.rels")) not in archive.namelist():
        return {}
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in fromstring(_xml(archive, listed))
    }


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _text(item: Element) -> str:
    parts = (*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t"))
    return _unescaped("".join(part.text or "" for part in parts))


def _area(sheet: int, text: str) -> Area:
    first, _, last = text.replace("$", "").partition(":")
    return Area(sheet, *place_of(first), *place_of(last or first))


def _read_cells(page: Page, sheet: int, xml: bytes, strings: list[str], room: int) -> None:
    too_many = InputError(f"it has more than the limit of {MAX_CELLS:,} cells.")
    if xml.count(b"</c>") + xml.count(b":c>") > room:
        raise too_many
    row, masters = 0, dict[str | None, Place]()
    for _, line in iterparse(io.BytesIO(xml)):
        if not line.tag.endswith("}row"):
            continue
        row, column = int(line.get("r", row + 1)), 0
        for cell in line:
            address = cell.get("r")
            column = column_number(address.rstrip("0123456789")) if address else column + 1
            for part in cell:
                if (tag := part.tag[-2:]) == "}v":
                    page.values[row, column] = _value(cell.get("t"), part.text, strings)
                elif tag == "is":
                    page.values[row, column] = _text(part)
                elif tag == "}f" and (kind := part.get("t")) in ("array", "dataTable"):
                    area = _area(sheet, part.attrib["ref"])
                    if (room := room - math.prod(area.shape)) < 0:
                        raise too_many
                    places = [member[1:] for member in area.cells]
                    page.arrays |= dict.fromkeys(places, area)
                    page.formulas |= dict.fromkeys(places, "")
                    page.formulas[row, column] = part.text or "TABLE()"
                elif tag == "}f" and part.text:
                    page.formulas[row, column] = part.text
                    if kind == "shared":
                        masters[part.get("si")] = row, column
                elif tag == "}f" and kind == "shared":
                    page.formulas[row, column] = masters[part.get("si")]
        line.clear()


def _value(kind: str | None, text: str | None, strings: list[str]) -> Stored:
    if kind == "str":
        return _unescaped(text or "")
    if not text:
        return None
    if kind in (None, "n"):
        return float(text)
    if kind == "s":
        return strings[int(text)]
    return text in ("1", "true") if kind == "b" else ErrorValue(text) if kind == "e" else text

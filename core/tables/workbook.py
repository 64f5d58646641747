"""The cells of a workbook, as they are shown: with the units in their formats."""

import functools
import io
import re
import warnings
import zipfile
from typing import Any

from sizewright.core.errors import InputError, suggest
from sizewright.core.files import check_unpacked
from sizewright.core.tables.cells import (
    INVISIBLE,
    MAX_TABLE_BYTES,
    Cell,
    Measured,
    Row,
    Sheet,
    Uncalculated,
    add_row,
)
from sizewright.core.units.choosing import is_unit

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3}\d{1,7})"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>'
    rb"|<v></v>)?</c>"
)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|([^\d#?.,Ee+\-@ ])')


def workbook_sheet(data: bytes, sheet: str | None) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked(archive, 4 * MAX_TABLE_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in pages:
                raise InputError(f'it has no sheet "{sheet}".{suggest(sheet, pages)}')
            shown = [name for name, page in pages.items() if page.sheet_state == "visible"]
            filled = {
                name: found
                for name in ([sheet] if sheet else shown)
                if (found := _sheet(book, pages[name])).rows
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets zip, XML and key errors through alike.
        raise InputError(f"this is not a readable .xlsx workbook ({error}).") from None
    tables = {name: s for name, s in filled.items() if any(len(r[1]) > 1 for r in s.rows)}
    if len(tables) > 1:
        raise InputError(
            f"it has tables on several sheets ({', '.join(tables)}). "
            f'Name one, as in sheet = "{next(iter(tables))}".'
        )
    return next(iter((tables or filled).values()), Sheet([]))


def _sheet(book: Any, page: Any) -> Sheet:
    from openpyxl.styles.numbers import BUILTIN_FORMATS
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    with page._get_source() as source:  # A sheet that is streamed tells neither of these.
        xml = source.read()
    ranges = (range_boundaries(found.decode()) for found in _MERGED.findall(xml))
    merged = [(top, bottom, left - 1, right - 1) for left, top, right, bottom in ranges]
    gaps: dict[int, list[int]] = {}
    for place in _UNCALCULATED.findall(xml) if b"<f" in xml else ():
        line, column = coordinate_to_tuple(place.decode())
        gaps.setdefault(line, []).append(column - 1)
    formats = [
        *book._number_formats,
        *(BUILTIN_FORMATS.get(s.numFmtId, "") for s in book._cell_styles),
    ]
    plain, rows = not any(map(_shown_unit, formats)), list[Row]()
    page.reset_dimensions()
    for line, found in enumerate(page.iter_rows(values_only=plain), 1):
        cells = list(map(_cell if plain else _formatted, found))
        for column in gaps.get(line, ()):
            cells[column : column + 1] = [Uncalculated("=...")]
        add_row(rows, line, cells)
    return Sheet(rows, merged=merged)


@functools.lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> tuple[str, float] | None:
    """The unit that a format prints after a number, and by what it multiplies the number."""
    section = re.sub(
        r"(?i)general", "0", re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', number_format[:255])[0]
    )
    bare = re.sub(r'"[^"]*"|\\.|\[[^\]]*\]', "", section)
    if "%" in bare:
        return "%", 100.0
    if not (digits := list(re.finditer(r'"[^"]*"|\\.|\[[^\]]*\]|([0#?])(,*)', section))) or not any(
        m[1] for m in digits
    ):
        return None
    last = [match for match in digits if match[1]][-1]
    text = "".join(
        m[1] or m[2] or m[3] or "" for m in _LITERAL.finditer(section, last.end())
    ).strip()
    # A price's format is mostly habit: the header says per what.
    if not text or text in "$€£₽-" or not is_unit(text) or re.search("[hmsdy]", bare):
        return None
    return text, 1000.0 ** -len(last[2])


def _formatted(cell: Any) -> Cell:
    value = _cell(cell.value)
    if type(value) in (int, float) and (shown := _shown_unit(cell.number_format or "")):
        return Measured(float(f"{float(value) * shown[1]:.15g}"), shown[0])
    return value


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value).translate(INVISIBLE).strip()

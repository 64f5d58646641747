"""The cells of a CSV file or a workbook, whatever program saved it."""

import csv
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from typing import Any

from sizewright.core.errors import InputError, suggest
from sizewright.core.text import NUMBER, decode

MAX_TABLE_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000

Cell = str | int | float | bool
Row = tuple[int, list[Cell]]
"""A line number, and that line's cells. An empty cell is ""."""

_DELIMITERS = "\t;|,"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    delimiter: str = ""


def read_sheet(data: bytes, sheet: str | None = None, encoding: str | None = None) -> Sheet:
    """All rows that are not blank, with stray spaces removed."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or a protected workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return Sheet(_workbook_rows(data, sheet))
    text = decode(data, encoding).translate(_INVISIBLE)
    if text.count("\n") > 2 * MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows.")
    if stated := re.match(r'"?sep=(.)"?\s*?\n', text, re.IGNORECASE):
        delimiter, text = stated[1], text[stated.end() - 1 :]
    else:
        delimiter = _detect_delimiter(text)
    return Sheet(_text_rows(text, delimiter), delimiter)


def _add(rows: list[Row], line: int, cells: list[Cell]) -> None:
    while cells and cells[-1] == "":
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"line {line} has more than the limit of {MAX_COLUMNS:,} columns.")
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows.")
    if cells:
        rows.append((line, cells))


def _text_rows(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    if delimiter == " ":
        for line, content in enumerate(text.split("\n"), 1):
            _add(rows, line, re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?", content))
        return rows
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            _add(rows, reader.line_num, [cell.strip() for cell in cells])
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Is a quote left open?") from None
    return rows


def _detect_delimiter(text: str) -> str:
    """The delimiter that splits most lines. Commas come last, as they may be decimal marks."""
    lines = [line for line in text[: 2**18].split("\n")[:400] if line.strip(" \t;,|")]
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    numeric = [line for line in unquoted if re.search(r"\d", line)] or unquoted
    for delimiter in _DELIMITERS[:-1]:
        if 2 * sum(delimiter in line for line in numeric) >= len(numeric) > 0:
            return delimiter
    lone = [bool(re.fullmatch(NUMBER, line)) for line in unquoted]
    if True in lone[1:] and all(lone[(first := lone.index(True, 1)) :]):
        # Every line reads as one number: "1,5" is two cells only under a header of two names.
        commas = [line.count(",") for line in unquoted[first - 1 :]]
        if commas[0] == 0 or (commas[0] == 1 and len(set(commas)) > 1):
            return "\t"
    spaced = [len(w) > 1 and all(re.fullmatch(NUMBER, x) for x in w) for w in map(str.split, lines)]
    return " " if spaced and 2 * sum(spaced) >= len(spaced) else ","


def _workbook_rows(data: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 4 * MAX_TABLE_BYTES:
                raise InputError(
                    f"it unpacks to more than the limit of {4 * MAX_TABLE_BYTES // 2**20} MB."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in pages:
                raise InputError(f'it has no sheet "{sheet}".{suggest(sheet, pages)}')
            shown = [name for name, page in pages.items() if page.sheet_state == "visible"]
            filled = {
                name: rows
                for name in ([sheet] if sheet else shown)
                if (rows := _page_rows(pages[name]))
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets zip, XML and key errors through alike.
        raise InputError(f"this is not a readable .xlsx workbook ({error}).") from None
    tables = {name: rows for name, rows in filled.items() if any(len(r[1]) > 1 for r in rows)}
    if len(tables) > 1:
        raise InputError(
            f"it has tables on several sheets ({', '.join(tables)}). "
            f'Name one, as in sheet = "{next(iter(tables))}".'
        )
    return next(iter((tables or filled).values()), [])


def _page_rows(page: Any) -> list[Row]:
    rows: list[Row] = []
    page.reset_dimensions()
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        _add(rows, line, [_cell(value) for value in values])
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return value
    return "" if value is None else str(value).translate(_INVISIBLE).strip()

"""The cells of a file, whatever program saved it."""

import contextlib
import csv
import io
import re
from collections.abc import Callable

from sizewright.core.errors import InputError
from sizewright.core.tables.cells import INVISIBLE, MAX_ROWS, Row, Sheet, add_row
from sizewright.core.tables.workbook import workbook_sheet
from sizewright.core.text import NUMBER, decode

_DELIMITERS = "\t;|,"


def read_sheet(
    data: bytes, sheet: str | None, encoding: str | None, hits: Callable[[list[Row]], int]
) -> Sheet:
    """All rows that are not blank, with stray spaces removed.

    `hits` counts the expected names in some rows: a delimiter that shows more of them is right.
    """
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or a protected workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return workbook_sheet(data, sheet)
    text = decode(data, encoding)
    text = text if text.isascii() else re.sub(f"[{''.join(map(chr, INVISIBLE))}]", "", text)
    if text.count("\n") > 2 * MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows.")
    if stated := re.match(r'"?sep=(.)"?\s*?\n', text, re.IGNORECASE):
        delimiter, text = stated[1], text[stated.end() - 1 :]
    else:
        top = "\n".join(text[: 2**16].split("\n")[:80])
        delimiter = max(
            [_detect_delimiter(text), *_DELIMITERS], key=lambda mark: hits(_tried(top, mark))
        )
    return Sheet(_text_rows(text, delimiter), delimiter)


def _text_rows(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    if delimiter == " ":
        for line, content in enumerate(text.split("\n"), 1):
            add_row(rows, line, re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?", content))
        return rows
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            add_row(rows, reader.line_num, [cell.strip() for cell in cells])
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Is a quote left open?") from None
    return rows


def _tried(text: str, delimiter: str) -> list[Row]:
    with contextlib.suppress(InputError):
        return _text_rows(text, delimiter)
    return []


def _detect_delimiter(text: str) -> str:
    """The delimiter that splits most lines. Commas come last, as they may be decimal marks."""
    lines = [line for line in text[: 2**18].split("\n")[:400] if line.strip(" \t;,|")]
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    numeric = [line for line in unquoted if re.search(r"\d", line)] or unquoted
    for delimiter in _DELIMITERS[:-1]:
        # One that is only inside a column of text is missing from the header, which has commas.
        first = next((i for i, line in enumerate(unquoted) if delimiter in line), 0)
        in_text = (
            first > 0
            and 0 < unquoted[first - 1].count(",") == unquoted[first].count(",")
            and any(re.fullmatch(NUMBER, cell.strip()) for cell in unquoted[first].split(",")[:-1])
        )
        if 2 * sum(delimiter in line for line in numeric) >= len(numeric) > 0 and not in_text:
            return delimiter
    lone = [bool(re.fullmatch(NUMBER, line)) for line in unquoted]
    if True in lone[1:] and all(lone[(first := lone.index(True, 1)) :]):
        # Every line reads as one number: "1,5" is two cells only under a header of two names.
        commas = [line.count(",") for line in unquoted[first - 1 :]]
        if commas[0] == 0 or (commas[0] == 1 and len(set(commas)) > 1):
            return "\t"
    spaced = [len(w) > 1 and all(re.fullmatch(NUMBER, x) for x in w) for w in map(str.split, lines)]
    return " " if spaced and 2 * sum(spaced) >= len(spaced) else ","
